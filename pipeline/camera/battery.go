package camera

import "time"

const (
	// askAgain is the longest wait after a camera has answered that it has no stream now.
	askAgain = time.Second
	// A camera is taken to sleep between events if it has no stream, then has one, and then has none again, unless it
	// has ever streamed for more than longestWake. After longestSleep it counts as down.
	longestWake  = 10 * time.Minute
	longestSleep = 24 * time.Hour
)

// sleeper tells a battery camera, which streams only while something moves, from one that has failed.
type sleeper struct {
	// absent is set once the camera has had no stream, and tireless once it has had one for long.
	absent, tireless bool
	// slept is when its last stream ended, if it had been absent before.
	slept time.Time
}

// note takes the end of an attempt, and reports whether that is to be expected of the camera.
func (s *sleeper) note(began, now time.Time, recorded, notNow bool) bool {
	switch {
	case recorded:
		if s.tireless = s.tireless || now.Sub(began) > longestWake; s.absent {
			s.slept = now
		}
	case notNow:
		s.absent = true
	default:
		return false
	}
	return !s.tireless && now.Sub(s.slept) < longestSleep
}
