package lab

import (
	"slices"
	"time"

	"genlock/internal/lab/stability"
	"genlock/internal/media/gaps"
)

// surroundings is how many steps on each side of one are looked at to judge it.
const surroundings = 1024

// steps sorts the times from one frame to the next into intervals and gaps, as the recorder does.
type steps struct {
	interval stability.Spread
	gaps     int64
	missing  time.Duration
	// skipped counts the frames that the camera passed over as a matter of course. Sound has no such thing.
	skipped int64
	audio   bool

	// recent are the latest steps, and stamped their lengths by the camera's stamps. judged of them have been sorted.
	recent  []gaps.Step
	stamped []time.Duration
	judged  int
}

// add takes a step by the camera's stamps and by genlock's times. A gap shows in both: stamps that scatter, and times
// that are being corrected, show in one.
func (s *steps) add(stamped, dated time.Duration, lossy bool) {
	s.recent = append(s.recent, gaps.Step{Length: max(0, min(stamped, dated)), Lossy: lossy})
	s.stamped = append(s.stamped, stamped)
	if n := len(s.recent); n == 4*surroundings {
		s.judge(n - surroundings)
		old := s.judged - surroundings
		s.recent, s.stamped, s.judged = slices.Delete(s.recent, 0, old), slices.Delete(s.stamped, 0, old), surroundings
	}
}

// flush sorts the steps that wait for more after them.
func (s *steps) flush() { s.judge(len(s.recent)) }

func (s *steps) judge(until int) {
	isGap := map[int]bool{}
	for _, g := range gaps.Find(s.recent, false) {
		switch {
		case g.Step < s.judged || g.Step >= until:
		case g.Routine && !s.audio:
			s.skipped++
		default:
			s.gaps, s.missing, isGap[g.Step] = s.gaps+1, s.missing+s.stamped[g.Step]-g.Usual, true
		}
	}
	for ; s.judged < until; s.judged++ {
		if !isGap[s.judged] {
			s.interval.Add(s.stamped[s.judged])
		}
	}
}
