package model

import (
	"math"
	"time"
)

const (
	// MaxSlewPPM bounds how fast an error is worked off.
	MaxSlewPPM = 500
	// slewTime smooths corrections that are below the bound.
	slewTime = 500 * time.Millisecond
	// closestFrames is the least time between two frames, so that any container can tell them apart.
	closestFrames = time.Millisecond
)

// Slew works off the error of times that cannot be corrected afterwards. A small error is slewed away. A large one is
// stepped, and since time must not run backward, a step back is made by crowding the frames until they have caught up.
type Slew struct{ crowding bool }

// Take returns how much of an error to correct at a frame that is some advance after the one before. All three are in
// nanoseconds. stepped marks the frame at which a step begins.
func (s *Slew) Take(off, advance float64) (change float64, stepped bool) {
	if math.Abs(off) > float64(StepSize) || s.crowding {
		change = max(off, min(0, float64(closestFrames)-advance))
		stepped, s.crowding = !s.crowding, change != off
		return change, stepped
	}
	limit := advance * MaxSlewPPM * 1e-6
	return max(-limit, min(limit, off*min(1, advance/float64(slewTime)))), false
}
