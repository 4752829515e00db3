package segment

import (
	"slices"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/settle"
	"genlock/internal/media/gaps"
)

// settled returns the member's record as a result leaves it. Gaps are counted again, since first times can be uneven
// where no frame is missing. But a file does not say where packets were lost, so a count that was settled with that
// knowledge is not replaced by one without.
func (m *member) settled(result *settle.Result) Record {
	r := m.record.settled(m.Header, result)
	if m.lossy == nil && m.record.Settled {
		return r
	}
	shown := append(slices.Sorted(slices.Values(result.Frames)), result.End)
	steps := make([]gaps.Step, len(result.Frames))
	for i := range steps {
		steps[i] = gaps.Step{Length: shown[i+1].Sub(shown[i]), Lossy: i < len(m.lossy) && m.lossy[i]}
	}
	r.countGaps(steps)
	return r
}

// losses says of each step whether packets were lost in it.
func losses(steps []gaps.Step) []bool {
	lossy := make([]bool, len(steps))
	for i, s := range steps {
		lossy[i] = s.Lossy
	}
	return lossy
}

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
