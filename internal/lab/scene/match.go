package scene

import (
	"cmp"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mathext"

	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
)

const (
	// fluke is the greatest probability with which unrelated events may agree as well as those that give a figure.
	fluke = 1e-5
	// leastEachWay is how many switchings on, and off, must agree. Two lamps on one switch may come on a steady time
	// apart, but then go out another time apart. An error of the tone curve also cancels between the two.
	leastEachWay = 2
	// leastSounds is how many sounds must agree.
	leastSounds = 5
	// crowding is how far around a lag other pairs are counted, to tell how often they would agree by chance.
	crowding = 2500 * time.Millisecond
	// grain covers the rounding of stored times.
	grain = 500 * time.Microsecond
)

// pair is two cameras' events that may be one. If they are, the first camera's lag is between low and high.
type pair struct {
	own, other *Event
	low, high  time.Duration
}

func (p pair) at() model.Wall { return p.own.middle() }

func (p pair) middle() time.Duration { return (p.low + p.high) / 2 }

// miss is how far a lag is from those that the pair allows.
func (p pair) miss(lag time.Duration) time.Duration { return max(0, p.low-lag, lag-p.high) }

// pairUp returns all pairs, in order of time.
func pairUp(own, other []Event) (pairs []pair) {
	for i := range own {
		a := &own[i]
		for len(other) > 0 && a.middle().Sub(other[0].middle()) > optical.LongestDelay {
			other = other[1:]
		}
		for j := 0; j < len(other) && other[j].middle().Sub(a.middle()) <= optical.LongestDelay; j++ {
			if b := &other[j]; a.Kind == b.Kind {
				pairs = append(pairs, pair{a, b, a.Earliest.Sub(b.Latest), a.Latest.Sub(b.Earliest)})
			}
		}
	}
	return pairs
}

func only(pairs []pair, keep func(pair) bool) []pair {
	return slices.DeleteFunc(slices.Clone(pairs), func(p pair) bool { return !keep(p) })
}

// matcher finds the pairs that are one event. It holds how far the times of a true pair may stray from the lag.
type matcher struct{ tolerance time.Duration }

func (m matcher) agreeing(pairs []pair, lag time.Duration) []pair {
	return only(pairs, func(p pair) bool { return p.miss(lag) <= m.tolerance })
}

// vote returns the largest set of pairs that allow one lag.
func (m matcher) vote(pairs []pair) []pair {
	lows, highs := ends(pairs)
	best, most, closed := time.Duration(0), 0, 0
	for i, low := range lows {
		for highs[closed]+m.tolerance < low-m.tolerance {
			closed++
		}
		if i+1-closed > most {
			best, most = low-m.tolerance, i+1-closed
		}
	}
	return m.agreeing(pairs, best)
}

func ends(pairs []pair) (lows, highs []time.Duration) {
	for _, p := range pairs {
		lows, highs = append(lows, p.low), append(highs, p.high)
	}
	slices.Sort(lows)
	slices.Sort(highs)
	return lows, highs
}

// convincing reports whether some pairs that agree are too many for chance, among all.
func (m matcher) convincing(agreed, all []pair) bool {
	kinds := map[Kind]int{}
	for _, p := range agreed {
		kinds[p.own.Kind]++
	}
	if kinds[Sound] < leastSounds && min(kinds[Brighter], kinds[Darker]) < leastEachWay {
		return false
	}
	// Unrelated pairs fall on one lag in a Poisson number, and each of many lags is another try.
	var expected, tries float64
	for _, p := range all {
		if (p.middle() - agreed[0].middle()).Abs() <= crowding {
			expected += float64(p.high-p.low+2*m.tolerance) / float64(2*crowding)
		}
	}
	for _, p := range agreed {
		tries += float64(2*optical.LongestDelay) / float64(p.high-p.low+2*m.tolerance)
	}
	return tries*mathext.GammaIncReg(float64(len(agreed)), expected) < fluke
}

// besides returns the pairs that have no event in common with some others.
func besides(pairs, taken []pair) []pair {
	used := map[*Event]bool{}
	for _, p := range taken {
		used[p.own], used[p.other] = true, true
	}
	return only(pairs, func(p pair) bool { return !used[p.own] && !used[p.other] })
}

// newest returns the latest lag that is convincing, with all the pairs that allow it. If there is none, regular says
// that this is because other lags fit about as well, as with a lamp that blinks.
func (m matcher) newest(pairs []pair) (agreed []pair, regular bool) {
	for count := 2 * leastEachWay; count*2/3 < len(pairs); count += (count + 1) / 2 {
		from := pairs[max(0, len(pairs)-count)].at()
		recent := only(pairs, func(p pair) bool { return p.at() >= from })
		best := m.vote(recent)
		if !m.convincing(best, recent) {
			continue
		}
		lag := middleOfEnds(best)
		rivals := only(recent, func(p pair) bool { return p.at() >= best[0].at() && p.miss(lag) > slowestLamp })
		if regular = 2*len(m.vote(rivals)) > len(best); !regular {
			return m.agreeing(pairs, lag), false
		}
	}
	return nil, regular
}

// link is how far one camera is behind another.
type link struct {
	lag, bound time.Duration
	// pairs are the events that show it, and earlier those of another lag that came before them.
	pairs, earlier []pair
	// moved is how much the lag has grown since those.
	moved time.Duration
}

// match returns the present lag between two cameras' events, or nil. Its second result is that of newest.
func (m matcher) match(own, other []Event) (*link, bool) {
	pairs := pairUp(own, other)
	agreed, regular := m.newest(pairs)
	if regular && own[0].Kind == Sound {
		// Sounds that come at even intervals may still differ.
		pairs = only(pairs, func(p pair) bool { return soundAlike(p.own, p.other) })
		agreed, _ = m.newest(pairs)
	}
	if agreed == nil {
		return nil, regular
	}
	l := &link{pairs: agreed}
	if l.earlier, _ = m.newest(besides(pairs, agreed)); l.earlier != nil {
		until := l.earlier[len(l.earlier)-1].at()
		later := func(p pair) bool { return p.at() > until }
		if l.pairs = only(agreed, later); !m.convincing(l.pairs, only(pairs, later)) {
			return nil, false
		}
		l.moved = middleOfEnds(l.pairs) - middleOfEnds(l.earlier)
	}
	l.lag, l.bound = fit(l.pairs)
	return l, false
}

// middleOfEnds is the median of the pairs' ends. If some lags suit all pairs, it is the middle of those.
func middleOfEnds(pairs []pair) time.Duration {
	lows, highs := ends(pairs)
	all := slices.Sorted(slices.Values(append(lows, highs...)))
	return (all[len(pairs)-1] + all[len(pairs)]) / 2
}

// fit returns the lag of pairs that agree, and its bound.
func fit(pairs []pair) (lag, bound time.Duration) {
	lows, highs := ends(pairs)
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
	// Some of the intervals may be wrong, and the rest are as wrong as they contradict the lag.
	wrong := max(1, n/5)
	byMiss := slices.SortedFunc(slices.Values(pairs), func(a, b pair) int { return cmp.Compare(b.miss(lag), a.miss(lag)) })
	return lag, max(0, lag-lows[n-1-wrong], highs[wrong]-lag) + byMiss[n/10].miss(lag) + grain
}
