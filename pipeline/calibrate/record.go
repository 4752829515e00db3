package calibrate

import (
	"time"

	"genlock/internal/storage/segment"
)

func micros(us int64) time.Duration { return time.Duration(us) * time.Microsecond }

// transit is how long after their times, with no offset taken off, a segment's quickest frames arrived.
func transit(r *segment.Record) (time.Duration, bool) {
	video := r.Track("video")
	if video == nil {
		return 0, false
	}
	return micros(video.DelayUS + r.RoundTripUS/2), true
}
