package hindsight

import (
	"math"
	"slices"
)

// A floor shows the camera's clock, or else a queue that stood still or changed steadily. This file chooses. The bound
// covers the other reading for as long as the evidence leaves it open.

// expected is the rate that the track should have.
func (f *fitter) expected() Rate {
	if f.track.KnownRate.Known() {
		return f.track.KnownRate
	}
	return AnyCrystal
}

// findFloors finds the floors that show the camera's clock.
func (f *fitter) findFloors() {
	f.finder = newFloorFinder(f.points, f.slip)
	found := f.finder.find()
	if f.countable() {
		found = f.tryCounted(found)
	}
	f.findSeams()
	// A few points can hide how much they scatter.
	tolerance := f.finder.tolerance
	for tries := 1; !f.choose(found); tries++ {
		if tries == 3 {
			f.finder.tolerance = tolerance
			f.floors = []floor{f.guessFloor()}
			return
		}
		f.finder.tolerance *= 3
		found = f.finder.find()
	}
}

func (f *fitter) choose(found []floor) bool {
	for i := range found {
		f.finder.measure(&found[i])
	}
	expected := f.expected()
	main := longest(found, func(fl *floor) bool { return hasPace(fl, 1) || hasPace(fl, expected.slope()) })
	if main == nil {
		main = longest(found, func(fl *floor) bool { return f.showsPace(fl, 1, true) })
	}
	if main == nil {
		return false
	}
	if !main.measured.Agrees(expected) {
		expected = AnyCrystal
	}
	f.finder.tilt(main, main.measured.With(expected))
	for i := range found {
		switch fl := &found[i]; {
		case fl == main:
		case isChance(fl, main):
			continue
		case hasPace(fl, main.slope):
			f.finder.tilt(fl, fl.measured.With(main.rate.Later()))
			f.allowQueue(fl, main.queue, true)
			f.lastLevel = fl.from
			if f.track.Audio {
				// On a thin link, sound can wait behind the picture for minutes, and then arrives at the picture's rate.
				fl.slack += min(math.Abs(fl.slope-main.slope)*fl.span(), 2*coarsestTick)
			}
		case !f.showsPace(fl, main.slope, false):
			continue
		}
		// Frames that are sent on a tick arrive on stairs, and a floor may be only one of those.
		found[i].growth += f.tick * found[i].slope / found[i].span()
		f.floors = append(f.floors, found[i])
	}
	for i := 0; i+1 < len(f.floors); i++ {
		a, b := &f.floors[i], &f.floors[i+1]
		higher, rise := i+1, step(a, b)
		if rise < 0 {
			higher, rise = i, -rise
		}
		if fl := &f.floors[higher]; fl.span() < patience && rise > a.slack+b.slack && f.isDelay(a, b) {
			f.floors, i = slices.Delete(f.floors, higher, higher+1), -1
		}
	}
	return true
}

// isChance reports whether a short floor may be only a few points in a row that were a little late for the main one.
func isChance(fl, main *floor) bool {
	near := func(x float64) bool {
		above := fl.at(x) - main.at(x)
		return above >= -main.slack && above <= main.slack+fl.slack
	}
	return fl.span() < min(patience, main.span())/4 && near(fl.from) && near(fl.to)
}

func longest(floors []floor, eligible func(*floor) bool) (best *floor) {
	for i := range floors {
		if fl := &floors[i]; (best == nil || fl.span() > best.span()) && (eligible == nil || eligible(fl)) {
			best = fl
		}
	}
	return best
}

// hasPace reports whether a floor can belong to a crystal that should give a slope.
func hasPace(fl *floor, slope float64) bool {
	return math.Abs(fl.slope/slope-1) <= crystalRange+min(3e-6*fl.measured.Sigma, 4*crystalRange)
}

// step is how far b is above a, between the two. Floors of different paces that cross there have no step.
func step(a, b *floor) float64 {
	start, end := b.at(a.to)-a.at(a.to), b.at(b.from)-a.at(b.from)
	if start*end < 0 {
		return 0
	}
	return (start + end) / 2
}

// isDelay reports whether the step between two floors is better put down to a change of delay than to the ruler.
func (f *fitter) isDelay(a, b *floor) bool {
	rise, higher := step(a, b), b
	if rise < 0 {
		higher = a
	}
	fastest, measured := f.fastestTrip(higher.at(higher.from), higher.at(higher.to))
	switch period := f.period(f.track.Points[b.first].Position); {
	case f.track.Device || !hasPace(b, a.slope) && !hasPace(a, b.slope):
		return false
	case measured && fastest >= math.Abs(rise) && math.Abs(rise) > longestSweep:
		return true // the round trip has room for all of it
	case f.countable() && math.Abs(rise-period*a.slope) <= a.slack+b.slack:
		return false
	default:
		return math.Abs(rise) <= LargestSlip && f.unsure(a.to, b.from, true) < math.Abs(rise)/2
	}
}

// showsPace reports whether a floor's odd slope is the clock's and not a queue's. If that is only likely, it widens the
// floor's slack by as much queue as could hide in it.
func (f *fitter) showsPace(fl *floor, usual float64, alone bool) bool {
	excess, lasted := math.Abs(fl.slope-usual), fl.span()*fl.slope
	if lasted < longestBacklog {
		return false
	}
	// A queue on the link would hold up round trips too, whether it fills or drains.
	first, last := f.points[fl.first].y, f.points[fl.last].y
	witness := func(shortest float64) (hidden float64) {
		hidden = math.Inf(1)
		for _, t := range f.tripsIn(first, last) {
			if away := math.Abs(f.since(t.End) - shortest); away > shortestFloor/2 {
				hidden = min(hidden, max(t.Length.Seconds(), f.finder.tolerance)/away*fl.slope)
			}
		}
		return hidden
	}
	hidden := witness(first)
	if fl.slope < usual && (!alone || math.IsInf(hidden, 1) || witness(last) > hidden) {
		hidden = witness(last)
	}
	witnessed := !math.IsInf(hidden, 1)
	hidden = min(hidden, excess)
	// Reports give the pace of the stamps against the camera's own clock, with no queue in it.
	own, reported := f.ownPace(fl.from, fl.to)
	if alone && !reported {
		own, reported = f.ownPace(math.Inf(-1), math.Inf(1))
	}
	switch {
	case reported && math.Abs(own.slope()-fl.slope) < min(excess, fl.slope)/4:
		hidden = min(hidden, math.Abs(own.slope()-fl.slope))
	case witnessed && hidden >= excess/4:
		return false
	case lasted >= patience:
	case !witnessed, reported && math.Abs(own.slope()-usual) < excess/4:
		return false
	case !reported && !alone && (f.track.Audio || f.reportsPace()):
		return false // the next reports will tell
	case reported:
		hidden = max(hidden, math.Abs(own.slope()-fl.slope))
	}
	f.allowQueue(fl, hidden, alone)
	return true
}

// allowQueue widens a floor by a queue that may grow at some rate. Where no floor has the usual pace, the queue may
// be as old as the evidence.
func (f *fitter) allowQueue(fl *floor, rate float64, alone bool) {
	from := fl.from
	if alone {
		from = f.points[0].x
	}
	fl.queue, fl.slack, fl.growth = rate, fl.slack+rate*(fl.to-from), fl.growth+rate
}

// reportsPace reports whether sender reports can be expected to show the pace of the stamps.
func (f *fitter) reportsPace() bool {
	_, reported := f.ownPace(math.Inf(-1), math.Inf(1))
	return reported
}

// guessFloor stands in where arrivals rest on no line yet. Its slack covers them all.
func (f *fitter) guessFloor() floor {
	rate, points := f.expected(), f.points
	fl := floor{
		line: lowest(points, rate.slope()), rate: rate,
		last: len(points) - 1, from: points[0].x, to: points[len(points)-1].x,
	}
	for _, p := range points {
		fl.slack = max(fl.slack, fl.above(p))
	}
	var slowest float64
	for _, t := range f.tripsIn(points[0].y, math.Inf(1)) {
		slowest = max(slowest, t.Length.Seconds())
	}
	fl.slack += slowest + 3*f.finder.tolerance + crystalRange*fl.span() + f.unsure(fl.from, fl.to, false)
	fl.growth = max(crystalRange, fl.slack/max(fl.span(), shortestFloor))
	return fl
}

// tripsIn returns the round trips that ended between two times.
func (f *fitter) tripsIn(from, to float64) []Trip {
	end := func(t Trip) float64 { return f.since(t.End) }
	trips := f.trips[firstFrom(f.trips, from, end):]
	return trips[:firstFrom(trips, to, end)]
}

func (f *fitter) fastestTrip(from, to float64) (length float64, measured bool) {
	length = math.Inf(1)
	for _, t := range f.tripsIn(from, to) {
		length, measured = min(length, t.Length.Seconds()), true
	}
	return length, measured
}
