package segment

import (
	"genlock/internal/clock/hindsight"
	"genlock/internal/media/gaps"
)

// countGaps notes the number of places where video frames are missing, and of frames that would fill them.
func (r *Record) countGaps(steps []gaps.Step) {
	track := r.Track("video")
	r.Video.Gaps, r.Video.Missing = 0, 0
	for _, g := range gaps.Find(steps, track != nil && track.Stamps == string(hindsight.StampsCounted)) {
		if !g.Routine {
			r.Video.Gaps, r.Video.Missing = r.Video.Gaps+1, r.Video.Missing+g.Frames
		}
	}
}
