package scene

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// grain covers the rounding of stored times.
const grain = 500 * time.Microsecond

// disagreement is how far some pairs contradict each other.
func disagreement(pairs []pair) time.Duration {
	common := anyLag
	for _, p := range pairs {
		common = span{max(common.low, p.low), min(common.high, p.high)}
	}
	return max(0, common.low-common.high)
}

// sharpen narrows each pair of changes of light to the readouts of the two sensors that let the pairs agree.
func sharpen(pairs []pair, wrong int) []pair {
	if pairs[0].own.byReadout == nil {
		return pairs
	}
	// times has those of the two events of each pair, after the Earliest of each.
	times := make([][2]span, len(pairs))
	for i, p := range pairs {
		times[i] = [2]span{hull(p.own.byReadout), hull(p.other.byReadout)}
	}
	with := func(i int, t [2]span) pair {
		p := pairs[i]
		base := p.own.Earliest.Sub(p.other.Earliest)
		p.span = span{base + t[0].low - t[1].high, base + t[0].high - t[1].low}
		return p
	}
	trial := make([]pair, len(pairs))
	for _, side := range [...]int{0, 1, 0, 1} {
		spans := func(i int) []span { return [...]*Event{pairs[i].own, pairs[i].other}[side].byReadout }
		strains := make([]time.Duration, len(spans(0)))
		for r := range strains {
			unexplained := 0
			for i, t := range times {
				if s := spans(i)[r]; s.empty() {
					unexplained++
				} else {
					t[side] = s
				}
				trial[i] = with(i, t)
			}
			if strains[r] = disagreement(trial); unexplained > wrong {
				strains[r] = time.Hour
			}
		}
		// Wander strains even the true readout.
		limit := 2*slices.Min(strains) + 2*grain
		for i := range times {
			var kept []span
			for r, s := range spans(i) {
				if strains[r] <= limit {
					kept = append(kept, s)
				}
			}
			if narrowed := hull(kept); !narrowed.empty() {
				times[i][side] = narrowed
			}
		}
	}
	for i, t := range times {
		trial[i] = with(i, t)
	}
	return trial
}

// middleOfEnds is the median of the pairs' ends. If some lags suit all pairs, it is the middle of those.
func middleOfEnds(pairs []pair) time.Duration {
	lows, highs := ends(spansOf(pairs, 0))
	all := slices.Sorted(slices.Values(append(lows, highs...)))
	return (all[len(pairs)-1] + all[len(pairs)]) / 2
}

// fit returns the lag of pairs that agree, and its bound. So many of them may be wrong.
func fit(pairs []pair, wrong int) (lag, bound time.Duration) {
	lows, highs := ends(spansOf(pairs, 0))
	n := len(pairs)
	lag = middleOfEnds(pairs)
	if low, high := lows[n-1], highs[0]; low < high {
		// Frames that keep in step leave a wide range however many events there are. The mean then says more.
		var mean, variance float64
		for _, p := range pairs {
			mean += float64(p.middle()) / float64(n)
			variance += math.Pow(float64(p.high-p.low)/float64(n), 2)
		}
		weight := 1 / (1 + variance/math.Pow(float64(high-low), 2))
		lag = min(high, max(low, lag+time.Duration(weight*(mean-float64(lag)))))
	}
	// Wander moves the intervals, by about as much as they contradict the lag.
	left := supported(spansOf(pairs, 0), wrong)
	byMiss := slices.SortedFunc(slices.Values(pairs), func(a, b pair) int { return cmp.Compare(b.miss(lag), a.miss(lag)) })
	return lag, max(0, lag-left.low, left.high-lag) + byMiss[n/10].miss(lag) + grain
}
