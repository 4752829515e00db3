package optical

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"genlock/internal/clock/model"
)

const (
	// LongestDelay is the most, either way, that a camera's times may be off and still be measured.
	LongestDelay = 10 * time.Second

	minSightings = 20
	minChirps    = 5
	// stall is how far a frame may contradict the fit before it is put down to a screen that was held up.
	stall = 12 * time.Millisecond
	// grain covers the rounding of the page's clock and of stored times.
	grain = 500 * time.Microsecond
	// soundGrain also covers a distance that is a hand's length off.
	soundGrain = time.Millisecond
	// Chirps that agree within chirpAgreement show the delay, and all within chirpReach of it then count.
	chirpAgreement = 6 * time.Millisecond
	chirpReach     = 30 * time.Millisecond
	// A long run is also fitted in at most maxWindows parts, none shorter than shortestWindow.
	maxWindows     = 120
	shortestWindow = 10 * time.Second
)

// fit is how long after the page's own times a camera saw or heard it. That includes the screen's delay.
type fit struct {
	lag, bound time.Duration
	count      int
	from, to   model.Wall
	// windows has the lag in each part of the run.
	windows []Point
	// chirps has the lag of each chirp, by when it was played. way is the part of the bound that allows for an unknown
	// distance.
	chirps map[model.Wall]time.Duration
	way    time.Duration
}

// bracket is what one frame says: the lag is between low and high, because a certain code was showing.
type bracket struct {
	at        model.Wall
	low, high time.Duration
	// phase is how long after a refresh of the screen the frame was taken.
	phase time.Duration
}

func brackets(sightings []Sighting, shown Shown) (all []bracket) {
	for _, s := range sightings {
		i, found := slices.BinarySearchFunc(shown.Changes, s.Code.SlotNear(s.At.Time()),
			func(c Change, slot int64) int { return cmp.Compare(c.Slot, slot) })
		if !found || i+1 == len(shown.Changes) {
			continue
		}
		change := shown.Changes[i]
		b := bracket{at: s.At, low: s.At.Sub(shown.Changes[i+1].Drawn), high: s.At.Sub(change.Drawn),
			phase: s.At.Sub(change.Refreshed)}
		// A code that stayed for long is that of a page which had stopped.
		if b.high.Abs() <= LongestDelay && b.high-b.low < time.Second/2 {
			all = append(all, b)
		}
	}
	return all
}

// fitPictures takes the median of all the brackets' ends. As many frames then show a code too early as too late,
// and if none does, the median is the middle of the range that all allow.
func fitPictures(all []bracket, refresh time.Duration) (fit, bool) {
	kept, tolerance := all, max(stall, refresh*3/4)
	var ends []time.Duration
	var lag time.Duration
	for range 4 {
		if len(kept) < max(minSightings, len(all)*2/3) {
			return fit{}, false
		}
		ends = ends[:0]
		for _, b := range kept {
			ends = append(ends, b.low, b.high)
		}
		slices.Sort(ends)
		lag = (ends[len(kept)-1] + ends[len(kept)]) / 2
		kept = slices.DeleteFunc(slices.Clone(all), func(b bracket) bool {
			return lag < b.low-tolerance || lag > b.high+tolerance
		})
	}
	if len(kept) < minSightings {
		return fit{}, false
	}
	contrary := 0
	for _, b := range kept {
		if lag < b.low || lag > b.high {
			contrary++
		}
	}
	// The numbers of early and late frames differ by chance, by about the root of their sum.
	half := len(ends) / 2
	ranks := min(2+int(3*math.Sqrt(float64(contrary))), half-1)
	chance := max(lag-ends[half-1-ranks], ends[half+ranks]-lag)
	return fit{lag: lag, bound: chance + phaseBias(kept, refresh) + grain, count: len(kept), from: kept[0].at,
		to: kept[len(kept)-1].at}, true
}

// phaseBias is the most by which a screen that changes only at its refreshes can bias the lag. A camera that catches
// every phase of the refresh has none. One that keeps in step, as at 30 frames a second, may be half a refresh off.
func phaseBias(all []bracket, refresh time.Duration) (worst time.Duration) {
	const tries = 32
	if refresh <= 0 {
		return 0
	}
	phases := make([]time.Duration, len(all))
	for try := range time.Duration(tries) {
		for i, b := range all {
			phases[i] = ((b.phase+refresh*try/tries)%refresh + refresh) % refresh
		}
		slices.Sort(phases)
		worst = max(worst, (phases[len(phases)/2] - refresh/2).Abs())
	}
	return worst + refresh/tries/2
}

// fitChirps finds the lag on which most chirps agree. They are unevenly spaced, so no other lag gathers as many.
func fitChirps(heard, played []model.Wall) (fit, bool) {
	var pairs []Point
	for _, at := range heard {
		first, _ := slices.BinarySearch(played, at.Add(-LongestDelay))
		for i := first; i < len(played) && played[i] <= at.Add(LongestDelay); i++ {
			pairs = append(pairs, Point{at, at.Sub(played[i])})
		}
	}
	slices.SortFunc(pairs, func(a, b Point) int { return cmp.Compare(a.Value, b.Value) })
	best := largestGroup(pairs)
	if len(best) < minChirps {
		return fit{}, false
	}
	lag := best[len(best)/2].Value
	isNear := func(p Point) bool { return (p.Value - lag).Abs() <= chirpReach }
	if rival := largestGroup(slices.DeleteFunc(slices.Clone(pairs), isNear)); 2*len(rival) > len(best) {
		return fit{}, false
	}
	near := slices.DeleteFunc(pairs, func(p Point) bool { return !isNear(p) })
	f := fit{count: len(near), from: near[0].At, to: near[0].At, chirps: map[model.Wall]time.Duration{}}
	for _, p := range near {
		f.from, f.to = min(f.from, p.At), max(f.to, p.At)
		f.chirps[p.At.Add(-p.Value)] = p.Value
	}
	f.lag, f.bound = middle(slices.Collect(maps.Values(f.chirps)))
	return f, true
}

// middle returns the median of some lags, and how far from it all but the outer tenths reach.
func middle(lags []time.Duration) (median, reach time.Duration) {
	slices.Sort(lags)
	n := len(lags)
	median = lags[n/2]
	return median, max(median-lags[n/10], lags[n-1-n/10]-median) + soundGrain
}

// behind compares two cameras chirp by chirp, if they heard enough of the same. However unsteady the loudspeaker's
// delay is, it then drops out.
func (f fit) behind(other fit) (lag, bound time.Duration, ok bool) {
	var lags []time.Duration
	for played, own := range f.chirps {
		if theirs, heard := other.chirps[played]; heard {
			lags = append(lags, own-theirs)
		}
	}
	if len(lags) < minChirps {
		return 0, 0, false
	}
	lag, bound = middle(lags)
	return lag, bound + f.way + other.way, true
}

func largestGroup(sorted []Point) (best []Point) {
	first := 0
	for i, p := range sorted {
		for p.Value-sorted[first].Value > chirpAgreement {
			first++
		}
		if i+1-first > len(best) {
			best = sorted[first : i+1]
		}
	}
	return best
}

// fitOverTime fits all the items, which are in order of time, and then each part of them. If the lag has moved during
// the run, the bound grows to cover that.
func fitOverTime[T any](items []T, at func(T) model.Wall, fitSome func([]T) (fit, bool)) (fit, bool) {
	whole, ok := fitSome(items)
	if !ok {
		return fit{}, false
	}
	span := at(items[len(items)-1]).Sub(at(items[0])) + 1
	length := span/min(max(span/shortestWindow, 1), maxWindows) + 1
	for len(items) > 0 {
		end, _ := slices.BinarySearchFunc(items, at(items[0]).Add(length), func(item T, t model.Wall) int {
			return cmp.Compare(at(item), t)
		})
		part, ok := fitSome(items[:end])
		items = items[end:]
		if !ok {
			continue
		}
		whole.windows = append(whole.windows, Point{part.from.Add(part.to.Sub(part.from) / 2), part.lag})
		if moved := (part.lag - whole.lag).Abs(); moved > part.bound+whole.bound {
			whole.bound = moved + part.bound
		}
	}
	return whole, true
}

func (o *Observed) fitVideo(shown Shown) (fit, bool) {
	all := brackets(o.Sightings, shown)
	slices.SortFunc(all, func(a, b bracket) int { return cmp.Compare(a.at, b.at) })
	return fitOverTime(all, func(b bracket) model.Wall { return b.at },
		func(some []bracket) (fit, bool) { return fitPictures(some, shown.Refresh) })
}

func (o *Observed) fitAudio(shown Shown) (fit, bool) {
	return fitOverTime(slices.Sorted(slices.Values(o.Chirps)), func(at model.Wall) model.Wall { return at },
		func(some []model.Wall) (fit, bool) { return fitChirps(some, shown.Chirps) })
}

// Hears reports whether some chirps that a camera heard are those that were played.
func Hears(heard, played []model.Wall) bool {
	_, ok := fitChirps(heard, played)
	return ok
}
