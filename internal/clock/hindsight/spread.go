package hindsight

import (
	"cmp"
	"math"
	"slices"
)

// spread is how much later than the earliest of a track's honest reports each of them came, in seconds. The reports of
// a camera's two tracks take the same way, so each track's spread also tells of the other's.
type spread struct {
	// all is in rising order.
	all []float64
	// timely leaves out the reports that followed a late frame, and frames is how late the frames before the rest were.
	timely, frames []float64
}

// spreadOf measures some reports. One that followed a frame which was later than timely may have waited in the same
// queue. If all did, their arrivals prove nothing.
func spreadOf(reports []sighting, timely float64) spread {
	best, n := leastDelayed(reports), len(reports)
	s := spread{all: make([]float64, n), timely: make([]float64, 0, n), frames: make([]float64, 0, n)}
	for i, r := range reports {
		s.all[i] = math.Abs(best.low - r.low)
		if r.behind <= timely {
			s.timely, s.frames = append(s.timely, s.all[i]), append(s.frames, r.behind)
		}
	}
	if len(s.timely) == 0 {
		return spread{}
	}
	slices.Sort(s.all)
	return s
}

func leastDelayed(reports []sighting) sighting {
	return slices.MaxFunc(reports, func(a, b sighting) int { return cmp.Compare(a.low-a.blur, b.low-b.blur) })
}

// later returns the spread as it is if the earliest report was late by some seconds.
func (s spread) later(by float64) spread {
	all := slices.Clone(s.all)
	for i := range all {
		all[i] += by
	}
	return spread{all: all}
}

func (s spread) with(others spread) spread {
	all := slices.Concat(s.all, others.all)
	slices.Sort(all)
	return spread{all: all}
}

// unseen returns how late even the earliest report may have been. Near its least, any delay is spread about like an
// exponential one, for which this is exact.
func (s spread) unseen(others spread) float64 {
	all := s.with(others).all
	// The earliest of each track is late by nothing, which shows no spread.
	earliest := 1 + min(1, len(others.all))
	largest, sum := math.Inf(1), 0.0
	if len(s.all) < 3 {
		return largest
	}
	// On a busy link all of one track's reports may have waited, unless some came close together.
	third := s.all[2]
	for i, late := range all {
		sum += late
		if late >= third {
			samples := float64(max(1, i+1-earliest))
			waited := sum + float64(len(all)-i-1)*late
			largest = min(largest, math.Expm1(-math.Log(risk)/samples)*waited/float64(len(s.all)))
		}
	}
	return largest
}

// coarseness is the tick of a clock that would make the reports spread as they do, beyond what the network does to
// frames. A coarse clock makes a report look late by half a tick on average.
func (s spread) coarseness(others spread) float64 {
	const ticksPerMedian = 2.5 // 2, and a margin
	timely := slices.Concat(s.timely, others.timely)
	if len(timely) < 4 {
		return 0
	}
	return max(0, ticksPerMedian*(median(timely)-median(slices.Concat(s.frames, others.frames))))
}
