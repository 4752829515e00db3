package pipeline

import "time"

const (
	// askAgain is the longest wait after a camera has answered that it has no stream now.
	askAgain = time.Second
	// A camera is taken to sleep between events if it has no stream, then has one for no more than longestWake, and then
	// has none again. After longestSleep it counts as down.
	longestWake  = 10 * time.Minute
	longestSleep = 24 * time.Hour
)

// sleeper tells a battery camera, which streams only while something moves, from one that has failed.
type sleeper struct {
	// absent is set while the camera has no stream, and woke is when it last had one after that.
	absent bool
	woke   time.Time
	// slept is when its last short spell ended, if it has had one.
	slept time.Time
}

// note takes the end of an attempt, and reports whether that is to be expected of the camera.
func (s *sleeper) note(began, now time.Time, recorded, notNow bool) bool {
	switch {
	case recorded:
		if s.absent {
			s.woke = began
		}
		if s.absent, s.slept = false, now; now.Sub(s.woke) > longestWake {
			s.slept = time.Time{}
		}
	case notNow:
		s.absent = true
	default:
		return false
	}
	return now.Sub(s.slept) < longestSleep
}
