// Package gaps tells missing frames from a camera's own rhythm.
package gaps

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// window is how many steps on each side of a frame show the frame rate there.
const window = 7

// Step is the time from one frame to the next that is shown.
type Step struct {
	Length time.Duration
	// Lossy means that packets were lost or frames dropped during it.
	Lossy bool
}

// ShortestStep is that of 500 frames a second. Frames that are closer than this were stamped alike, and show no rate.
const ShortestStep = 2 * time.Millisecond

// Gap is a step with room for more frames.
type Gap struct {
	// Step is its index, and Usual the length of the steps around it.
	Step  int
	Usual time.Duration
	// Frames would fill it.
	Frames int64
	// Routine means that the camera passes over this frame as a matter of course, so that nothing is missing.
	Routine bool
}

// Find returns the gaps among some steps. counted says that the camera's stamps count the frames that it sends.
//
// A long step is a gap only if the frames both before and after it come faster. Otherwise the camera has changed its
// frame rate, as many do at night. A gap of one frame with no loss in it is routine if such gaps come at even
// distances, as when 20 frames a second are taken from a sensor at 25, or if the camera's own count has no hole there.
func Find(steps []Step, counted bool) (found []Gap) {
	// known is the last usual step, for where every step has a loss in it.
	known := usualStep(steps, 0)
	for i, s := range steps {
		from, to := max(0, i+1-window), min(len(steps), i+window)
		var usual time.Duration
		if s.Lossy {
			known = usualStep(steps[from:to], known)
			usual = known
		} else {
			usual = max(usualStep(steps[from:i+1], 0), usualStep(steps[i:to], 0))
		}
		if usual >= ShortestStep && s.Length > usual*7/4 {
			routine := s.skipsOne(usual) && (counted || recurs(steps, i, usual))
			found = append(found, Gap{Step: i, Usual: usual, Frames: beats(s.Length, usual) - 1, Routine: routine})
		}
	}
	return found
}

func beats(length, usual time.Duration) int64 { return int64((length + usual/2) / usual) }

func (s Step) skipsOne(usual time.Duration) bool { return !s.Lossy && beats(s.Length, usual) == 2 }

// recurs reports whether a skip is one of three at even distances. Those may differ by a beat, since one frame rate
// need not divide the other. A skip too many also lies evenly between two of a pattern, so the middle one of three
// counts only if there are no more.
func recurs(steps []Step, at int, usual time.Duration) bool {
	before, after := distances(steps, at, -1, usual), distances(steps, at, +1, usual)
	even := func(d []int64) bool { return len(d) == 2 && max(d[0]-d[1], d[1]-d[0]) <= 1 }
	return even(before) || even(after) || even(slices.Concat(before, after))
}

// distances returns the beats from a skip to the next in one direction, and from there to the one beyond.
func distances(steps []Step, at, direction int, usual time.Duration) (found []int64) {
	var distance int64
	for i := at + direction; i >= 0 && i < len(steps) && len(found) < 2; i += direction {
		if distance += beats(steps[i].Length, usual); steps[i].skipsOne(usual) {
			found, distance = append(found, distance), 0
		}
	}
	return found
}

// usualStep is the median of the steps with no loss in them. If there are none, it is the
// one given, or else the shortest.
func usualStep(steps []Step, otherwise time.Duration) time.Duration {
	var scratch [2 * window]time.Duration
	clean, shortest := scratch[:0], time.Duration(math.MaxInt64)
	for _, s := range steps {
		shortest = min(shortest, s.Length)
		if !s.Lossy {
			clean = append(clean, s.Length)
		}
	}
	if len(clean) == 0 {
		return cmp.Or(otherwise, shortest)
	}
	slices.Sort(clean)
	return clean[len(clean)/2]
}
