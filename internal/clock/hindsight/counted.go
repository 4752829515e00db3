package hindsight

import (
	"math"
	"slices"
)

// Some cameras add one interval to the stamp for each frame that they send. When the encoder passes over a frame, the
// stamps show nothing, and all later frames arrive one beat late. Arrivals then rest on a flight of stairs.

// countable reports whether a track's stamps are even enough to be counted ones.
func (f *fitter) countable() bool { return f.period(math.MaxInt64) > 0 && !f.rough() && f.peak == 0 }

// tryCounted puts the missing beats into the ruler, if the arrivals then rest on one floor as they did not before.
func (f *fitter) tryCounted(found []floor) []floor {
	known := f.track.KnownDelay.Stamps == StampsCounted
	for i := range found {
		f.finder.measure(&found[i])
	}
	plain, finder := longest(found, nil), f.finder
	level := longest(found, func(fl *floor) bool { return hasPace(fl, 1) })
	slopes := []float64{1}
	switch {
	case level != nil && len(found) == 1 && level.last-level.first > len(f.points)/2 && !known:
		return found
	case level != nil:
		slopes = append(slopes, level.slope)
	case plain != nil && f.points[len(f.points)-1].y-f.points[0].y > longestBacklog:
		slopes = append(slopes, plain.slope, f.stairSlope(plain.slope))
	}
	var best *floor
	var passed []pass
	for _, slope := range slopes {
		if f.passed = f.stairs(slope); len(f.passed) == 0 {
			continue
		}
		f.finder = newFloorFinder(f.place(nil, f.track.Points), 0)
		main := longest(f.finder.find(), nil)
		if main == nil || !f.climbs(main, known) || math.Abs(main.slope-1) >= crystalRange && !f.linkIsClear(main) {
			continue
		}
		if (best == nil || main.support > best.support) &&
			(plain == nil || main.support > finder.touchingWithin(plain, min(finder.tolerance, f.finder.tolerance))) {
			f.pullStairs(main)
			best, passed = main, f.passed
		}
	}
	if f.passed, f.finder = passed, finder; best == nil {
		return found
	}
	f.points = f.place(f.points, f.track.Points)
	f.finder = newFloorFinder(f.points, 0)
	return f.finder.find()
}

// minLate returns for each point the least that it or any later one is above a line.
func minLate(points []point, l line) []float64 {
	late, smallest := make([]float64, len(points)), math.Inf(1)
	for i, p := range slices.Backward(points) {
		smallest = min(smallest, l.above(p))
		late[i] = smallest
	}
	return late
}

// stairSlope returns the slope that arrivals have on each stair, given the one that they have in all.
func (f *fitter) stairSlope(overall float64) float64 {
	points, period := slices.Clone(f.points), f.period(math.MaxInt64)
	var passed float64
	for i, before := range f.points[:len(points)-1] {
		p := &points[i+1]
		if late := (p.y-before.y)/overall - (p.x - before.x); late > period/4 && p.x-before.x < catchUp*period {
			passed += period
		}
		p.x += passed
	}
	return under(points, &f.hull).slope
}

// mayHideSkips reports whether a floor's odd pace may come of skips that have not been found.
func (f *fitter) mayHideSkips(fl floor) bool {
	if f.period(math.MaxInt64) == 0 || f.rough() || hasPace(&fl, 1) {
		return false
	}
	// They would leave many frames much of a beat late.
	late := 0
	for i := fl.first; i <= fl.last; i++ {
		if fl.above(f.points[i]) > f.period(f.track.Points[i].Position)*fl.slope/6 {
			late++
		}
	}
	return 8*f.finder.tolerance > f.period(math.MaxInt64)*fl.slope || 16*late > fl.last+1-fl.first
}

// stairs finds where arrivals fall whole beats behind for good.
func (f *fitter) stairs(slope float64) (passed []pass) {
	late := minLate(f.points, line{f.points[0], slope})
	level, total := late[0], 0.0
	for i, p := range f.track.Points[1:] {
		period, margin := f.period(p.Position)*slope, 0.1
		// A point that the next does not bear out may be a slow frame from the stair before.
		if i+2 < len(late) && late[i+2]-late[i+1] < period/8 {
			margin = 0.4
		}
		if beats := math.Floor((late[i+1]-level)/period + margin); period > 0 && beats > 0 {
			total, level = total+beats*period/slope, level+beats*period
			passed = append(passed, pass{f.track.Points[i].Position, total})
		}
		level = min(late[i+1], level+crystalRange*(f.points[i+1].x-f.points[i].x))
	}
	return passed
}

// climbs reports whether nearly all stairs within a floor touch it. A filling queue touches few, by chance.
func (f *fitter) climbs(fl *floor, known bool) bool {
	index := func(p pass) int {
		return firstFrom(f.track.Points, p.after+1, func(p Point) int64 { return p.Position })
	}
	var stairs, touched int
	for i, p := range f.passed {
		from, to := index(p), fl.last+1
		if i+1 < len(f.passed) {
			to = min(to, index(f.passed[i+1]))
		}
		if from > fl.first && from <= fl.last {
			stairs, touched = stairs+1, touched+min(1, f.finder.touching(fl.line, from, to))
		}
	}
	sharp := f.finder.tolerance < f.period(math.MaxInt64)*fl.slope/4
	return sharp && (stairs >= 2 || known && stairs > 0) && 3*touched >= 2*stairs
}

// linkIsClear reports whether round trips show no queue of a frame's length on a floor.
func (f *fitter) linkIsClear(fl *floor) bool {
	trips := f.tripsIn(fl.at(fl.from), math.Inf(1))
	return len(trips) > 0 && trips[len(trips)-1].Length.Seconds() < f.period(math.MaxInt64)*fl.slope
}

// pullStairs gives each frame the latest beat that no arrival refutes.
func (f *fitter) pullStairs(fl *floor) {
	late := make([]float64, len(f.points))
	for i, p := range f.finder.points {
		late[i] = (fl.above(p)+f.finder.tolerance/4)/fl.slope + f.passedBy(f.track.Points[i].Position)
	}
	for i := len(late) - 2; i >= 0; i-- {
		late[i] = min(late[i], late[i+1])
	}
	f.passed = f.passed[:0]
	var total float64
	for i, p := range f.track.Points[1:] {
		period := f.period(p.Position)
		if beats := math.Floor((late[i+1] - total) / period); period > 0 && beats > 0 {
			total += beats * period
			f.passed = append(f.passed, pass{f.track.Points[i].Position, total})
		}
	}
}

func (f *floorFinder) touchingWithin(fl *floor, tolerance float64) int {
	other := floorFinder{points: f.points, tolerance: tolerance}
	return other.touching(fl.line, fl.first, fl.last+1)
}

// doubtCount covers the frames of a camera that counts. Each skip is put as early as the arrivals allow, so a queue
// makes it too early, and a queue that fills looks like more skips.
func (f *fitter) doubtCount(all []doubt) {
	if len(f.passed) == 0 {
		return
	}
	points, slope, period := f.points, longest(f.floors, nil).slope, math.Inf(1)
	for i := range f.runs {
		period = min(period, f.meanPeriod(i))
	}
	passed := func(i int) float64 { return f.passedBy(f.track.Points[i].Position) }
	index := func(x float64) int { return firstFrom(points, x, func(p point) float64 { return p.x }) }
	cover := func(from, to int, d doubt) {
		for i := from; i <= min(to, len(points)); i++ {
			all[i].cover(doubt{late: d.late * slope, early: max(d.early, min(d.late, period)) * slope})
		}
	}

	// Up to the last fast round trip, all that was passed over was skips. After it, more than usual may be a queue.
	sure, slow := 0, false
	for _, t := range f.trips {
		if slow = t.Length.Seconds() > longestSweep+period*slope/4; !slow {
			sure = max(0, firstFrom(f.track.Points, t.End, func(p Point) Instant { return p.Arrival })-1)
		}
	}
	share := 1.25 * (passed(sure) + period) / max(points[sure].x-points[0].x, period)
	for i := sure; i < len(points); i++ {
		unproven := passed(i) - passed(sure)
		if slow = slow || unproven > min(share, 0.5)*(points[i].x-points[sure].x)+period; slow {
			cover(sure, len(points), doubt{late: passed(len(points)-1) - passed(sure)})
			break
		}
	}
	// The skips that fall in a hold-up are put at its start, or before it.
	timely := 0
	for i, p := range points {
		if i < len(points)-1 && f.floorAt(p.x).above(p) > period*slope*3/4 {
			continue
		}
		if i > timely+1 || passed(i)-passed(timely) > 1.5*period {
			first, hidden := timely, 0.0
			for ; first > 0; first-- {
				if hidden = share*(p.x-points[first].x) + period; passed(timely)-passed(first) > hidden {
					break
				}
			}
			if hidden = min(max(hidden, passed(i)-passed(timely)), passed(i)-passed(first)); p.x-points[timely].x > 2*period {
				cover(first, i+1, doubt{late: hidden})
			}
		}
		timely = i
	}
	// Outside the floors, nothing bears the skips out.
	from := 0
	for _, fl := range f.floors {
		if unproven := passed(fl.first) - passed(from); fl.first > from+1 {
			for i := from; i <= fl.first; i++ {
				all[i].late, all[i].early = all[i].late+unproven*slope, all[i].early+unproven*slope
			}
		}
		from = fl.last
	}
	// Where frames are further apart than usual, so are the places that a skip can have.
	for _, s := range f.seams {
		if !s.jump {
			cover(index(s.x-shortestFloor), index(s.x+shortestFloor), doubt{late: s.size + period, early: s.size + period})
		}
	}
	for i, r := range f.runs {
		if own := f.meanPeriod(i); own > period*(1+crystalRange) {
			cover(index(f.x(r.from)), index(f.x(f.track.Stamps[r.end-1]))+1, doubt{late: own, early: own})
		}
	}
}
