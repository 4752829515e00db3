package scene

import (
	"slices"
	"time"

	"gonum.org/v1/gonum/mathext"

	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
)

const (
	// fluke is the greatest probability with which unrelated events may agree as well as those that give a figure.
	fluke = 1e-5
	// minEachWay is how many switchings on, and off, must agree. Two lamps on one switch may come on a steady time
	// apart, but then go out another time apart. An error of the tone curve also cancels between the two.
	minEachWay = 2
	// minSounds is how many sounds must agree.
	minSounds = 5
	// crowding is how far around a lag other pairs are counted, to tell how often they would agree by chance.
	crowding = 2500 * time.Millisecond
)

var anyLag = span{-2 * optical.LongestDelay, 2 * optical.LongestDelay}

// pair is two cameras' events that may be one. If they are, the first camera's lag is in the span.
type pair struct {
	own, other *Event
	span
}

func (p pair) at() model.Wall { return p.own.middle() }

func (p pair) reversed() pair { return pair{p.other, p.own, span{-p.high, -p.low}} }

// pairUp returns all pairs, in order of time.
func pairUp(own, other []Event) (pairs []pair) {
	for i := range own {
		a := &own[i]
		for len(other) > 0 && a.middle().Sub(other[0].middle()) > optical.LongestDelay {
			other = other[1:]
		}
		for j := 0; j < len(other) && other[j].middle().Sub(a.middle()) <= optical.LongestDelay; j++ {
			if b := &other[j]; a.Kind == b.Kind {
				pairs = append(pairs, pair{a, b, span{a.Earliest.Sub(b.Latest), a.Latest.Sub(b.Earliest)}})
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

// vote returns the largest set of pairs that allow one lag in a span.
func (m matcher) vote(pairs []pair, in span) []pair {
	var spans []span
	for _, p := range pairs {
		if s := (span{max(in.low, p.low-m.tolerance), min(in.high, p.high+m.tolerance)}); !s.empty() {
			spans = append(spans, s)
		}
	}
	return m.agreeing(pairs, supported(spans, 0).low)
}

// supported returns the hull of the values that lie in the most spans, or in all but a few of that many.
func supported(spans []span, few int) span {
	lows, highs := ends(spans)
	// Each stretch runs from where a span begins to where enough have ended.
	counts, largest, ended := make([]int, len(spans)), 0, 0
	for i, low := range lows {
		for highs[ended] < low {
			ended++
		}
		counts[i] = i + 1 - ended
		largest = max(largest, counts[i])
	}
	found, needed := nothing, max(1, largest-few)
	for i, count := range counts {
		if count >= needed {
			found = span{min(found.low, lows[i]), max(found.high, highs[i+1-needed])}
		}
	}
	return found
}

func spansOf(pairs []pair, widened time.Duration) (spans []span) {
	for _, p := range pairs {
		spans = append(spans, span{p.low - widened, p.high + widened})
	}
	return spans
}

func ends(spans []span) (lows, highs []time.Duration) {
	for _, s := range spans {
		lows, highs = append(lows, s.low), append(highs, s.high)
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
	if kinds[Sound] < minSounds && min(kinds[Brighter], kinds[Darker]) < minEachWay {
		return false
	}
	// Unrelated pairs fall on one lag in a Poisson number, and each of many lags is another try.
	var tries float64
	for _, p := range agreed {
		tries += float64(2*optical.LongestDelay) / float64(p.high-p.low+2*m.tolerance)
	}
	return tries*mathext.GammaIncReg(float64(len(agreed)), m.byChance(all, agreed[0].middle())) < fluke
}

// byChance is how many of some pairs would agree on a lag if their events were unrelated.
func (m matcher) byChance(pairs []pair, lag time.Duration) (expected float64) {
	for _, p := range pairs {
		if (p.middle() - lag).Abs() <= crowding {
			expected += float64(p.high-p.low+2*m.tolerance) / float64(2*crowding)
		}
	}
	return expected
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
	for count := 2 * minEachWay; count*2/3 < len(pairs); count += (count + 1) / 2 {
		from := pairs[max(0, len(pairs)-count)].at()
		recent := only(pairs, func(p pair) bool { return p.at() >= from })
		best := m.vote(recent, anyLag)
		if !m.convincing(best, recent) {
			continue
		}
		lag := middleOfEnds(best)
		rivals := only(recent, func(p pair) bool { return p.at() >= best[0].at() && p.miss(lag) > slowestLamp })
		if regular = 2*len(m.vote(rivals, anyLag)) > len(best); !regular {
			return m.vote(pairs, supported(spansOf(best, m.tolerance), 1)), false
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
		// Events that suit both lags do not say that the move has come.
		until, former := l.earlier[len(l.earlier)-1].at(), middleOfEnds(l.earlier)
		first := slices.IndexFunc(agreed, func(p pair) bool { return p.at() > until && p.miss(former) > m.tolerance })
		if first < 0 {
			return nil, false
		}
		later := only(pairs, func(p pair) bool { return p.at() >= agreed[first].at() })
		if l.pairs = m.vote(later, hull(spansOf(agreed[first:], m.tolerance))); !m.convincing(l.pairs, later) {
			return nil, false
		}
		l.moved = middleOfEnds(l.pairs) - former
	}
	// An event may be misread, and a lamp that only one camera sees may be switched at nearly the same moment.
	since := only(pairs, func(p pair) bool { return p.at() >= l.pairs[0].at() })
	wrong := 1 + len(l.pairs)/32 + int(2*m.byChance(since, l.pairs[0].middle()))
	l.pairs = sharpen(l.pairs, wrong)
	l.lag, l.bound = fit(l.pairs, wrong)
	return l, false
}
