package hindsight

import (
	"math"
	"slices"
)

// Media that arrives this much faster than it was captured is a backlog, whatever line it lies on.
const flattest = 0.05

// floor is a straight line that a stretch of arrivals rests on: they can be later than it, but never earlier.
type floor struct {
	line
	// first and last are the outermost points that touch it, and support is the number that do.
	first, last, support int
	from, to             float64
	// measured comes from the floor's own points. rate has other knowledge in it too, and is that of the line.
	measured, rate Rate
	// slack is the most that the line is off between from and to, and growth is added for each second beyond.
	slack, growth float64
	// queue is how much of its slope may be a filling queue's.
	queue float64
	// A frame was captured encoder and path before the floor has it arrive. rise is how far the floor is above the one
	// before.
	encoder, path estimate
	rise          float64
	// until is where the next floor takes over.
	until float64
}

func (f *floor) span() float64 { return f.to - f.from }

func (f *floor) slackAt(x float64) float64 { return f.slack + f.growth*max(0, f.from-x, x-f.to) }

// floorFinder finds the floors under a track's points.
type floorFinder struct {
	points []point
	// tolerance is how far above a floor a point still touches it.
	tolerance float64
	shortest  float64
	// tick is that of a camera which may send on it too.
	tick float64
	hull hull
}

// newFloorFinder takes the tolerance from how far points lie off the line between their neighbours.
func newFloorFinder(points []point, tick float64) *floorFinder {
	const maxSamples = 128
	f := &floorFinder{points: points, tolerance: steadyWithin, tick: tick}
	f.shortest = min(shortestFloor, (points[len(points)-1].x-points[0].x)/2)
	bends := make([]float64, 0, 2*maxSamples)
	for i := 1; i < len(points)-1; i += len(points)/maxSamples | 1 {
		before, p, after := points[i-1], points[i], points[i+1]
		if min(slope(before, p), slope(p, after)) > flattest {
			bends = append(bends, math.Abs(line{before, slope(before, after)}.above(p)))
		}
	}
	if len(bends) > 0 {
		// The low quartile is that of the quiet times, even if the link is in trouble for most of the rest.
		f.tolerance = max(steadyWithin, 6*quantile(bends, 0.25))
	}
	f.tolerance = max(f.tolerance, 1.2*tick)
	return f
}

// find returns the floors in order. Where arrivals come back to a line, it is one floor, and what lay between
// was delay.
func (f *floorFinder) find() []floor {
	floors := f.merge(f.search(0, len(f.points)))
	// The search cuts at arbitrary places, which can hide a short floor.
	var all []floor
	next := 0
	for _, fl := range floors {
		all = append(append(all, f.search(next, fl.first)...), fl)
		next = fl.last + 1
	}
	if len(floors) > 0 {
		all = append(all, f.search(next, len(f.points))...)
	}
	if len(all) > len(floors) {
		return f.merge(all)
	}
	return floors
}

// search halves a range of points until one line runs under most of it, and is touched in all its quarters.
func (f *floorFinder) search(from, to int) []floor {
	if to-from < minSupport || f.points[to-1].x-f.points[from].x < f.shortest {
		return nil
	}
	fl := f.under(from, to)
	even := fl.support >= minSupport && fl.span() >= f.shortest && fl.slope > flattest
	length := fl.last + 1 - fl.first
	even = even && 2*length > to-from
	for quarter := 0; even && quarter < 4; quarter++ {
		even = f.touching(fl.line, fl.first+length*quarter/4, fl.first+length*(quarter+1)/4) > 0
	}
	if !even {
		return append(f.search(from, (from+to)/2), f.search((from+to)/2, to)...)
	}
	return slices.Concat(f.search(from, fl.first), []floor{fl}, f.search(fl.last+1, to))
}

// under returns the floor under a range of points.
func (f *floorFinder) under(from, to int) floor {
	fl := floor{line: under(f.points[from:to], &f.hull)}
	for i := from; i < to; i++ {
		if fl.above(f.points[i]) > f.tolerance {
			continue
		}
		if fl.support == 0 {
			fl.first, fl.from = i, f.points[i].x
		}
		fl.last, fl.to, fl.support = i, f.points[i].x, fl.support+1
	}
	return fl
}

func (f *floorFinder) touching(l line, from, to int) (count int) {
	for _, p := range f.points[from:to] {
		if l.above(p) <= f.tolerance {
			count++
		}
	}
	return count
}

// merge makes one of any two floors on the same line, and then lengthens each as far as its line holds.
func (f *floorFinder) merge(floors []floor) []floor {
	var joined []floor
	for _, next := range floors {
		for i := len(joined) - 1; i >= 0; i-- {
			if both, same := f.union(joined[i], next); same {
				joined, next = joined[:i], both
			}
		}
		joined = append(joined, next)
	}
	for i := range joined {
		from, to := 0, len(f.points)
		if i > 0 {
			from = joined[i-1].last + 1
		}
		if i+1 < len(joined) {
			to = joined[i+1].first
		}
		joined[i] = f.lengthen(joined[i], from, to)
	}
	return joined
}

func (f *floorFinder) union(a, b floor) (floor, bool) {
	// This rough check spares most pairs the hull.
	chord := line{point{a.from, a.at(a.from)}, (b.at(b.to) - a.at(a.from)) / (b.to - a.from)}
	if !f.holds(chord, a, 4) || !f.holds(chord, b, 4) {
		return floor{}, false
	}
	both := f.under(a.first, b.last+1)
	// The line of a short floor may be tilted by chance, while its points are on the common one.
	takes := func(fl floor) bool {
		short := fl.span() < both.span()/4
		return f.holds(both.line, fl, 1) || short && 2*f.touching(both.line, fl.first, fl.last+1) > fl.support
	}
	return both, takes(a) && takes(b) && both.first <= a.last && both.last >= b.first
}

// holds reports whether a line runs within some tolerances of a floor.
func (f *floorFinder) holds(l line, fl floor, tolerances float64) bool {
	return max(math.Abs(l.at(fl.from)-fl.at(fl.from)), math.Abs(l.at(fl.to)-fl.at(fl.to))) <= tolerances*f.tolerance
}

// lengthen takes in the points on either side that are on the floor's line, up to any that is well below it.
func (f *floorFinder) lengthen(fl floor, from, to int) floor {
	reach := func(edge, way, end int) int {
		// One point may be on the line by chance, as a queue drains past it. Two in a row are not.
		onLine := true
		for i := edge + way; i != end; i += way {
			above := fl.above(f.points[i])
			if above < -f.tolerance {
				break
			}
			if above <= f.tolerance && (onLine || i+way == end) {
				edge = i
			}
			onLine = above <= f.tolerance
		}
		return edge
	}
	for {
		first, last := reach(fl.first, -1, from-1), reach(fl.last, 1, to)
		if first == fl.first && last == fl.last {
			return fl
		}
		longer := f.under(first, last+1)
		if longer.support <= fl.support || !f.holds(longer.line, fl, 1) {
			return fl
		}
		fl = longer
	}
}

// measure gives a floor its rate and its slack.
func (f *floorFinder) measure(fl *floor) {
	if f.tick > 0 {
		f.smooth(fl)
	}
	// The envelope is no higher than the lowest of any few points in a row, and is taken to be no further below.
	const few = 8
	var sum, height, unsure float64
	var recent [few]float64
	touched, count := fl.from, 0
	for _, p := range f.points[fl.first : fl.last+1] {
		if fl.above(p) > f.tolerance {
			continue
		}
		if recent[count%few], count = fl.above(p), count+1; count >= few {
			height = max(height, slices.Min(recent[:]))
		}
		// Where nothing touches it, the line is only as sure as its longer side makes it.
		unsure = max(unsure, 2*(p.x-touched)/max(touched-fl.from, fl.to-p.x, shortestFloor/2))
		sum, touched = sum+fl.above(p), p.x
	}
	fl.slack = max(steadyWithin, min(f.tolerance, height+f.tolerance*2*few/float64(count))) + f.tolerance*unsure
	// Every point has some delay in it, so the true line is a little lower still.
	n := float64(fl.support)
	lower := f.tolerance * min(3, 12/n)
	fl.slack += lower
	fl.growth = (f.tolerance + 2*lower) / fl.span()

	// Two points lie on the line by construction. The uncertainty is cautious: it shrinks with the root of the
	// number of points, where a delay with a hard floor would let it shrink in proportion.
	const wander = 20e-6
	scatter := 4 * sum / (n - 2) / math.Sqrt(n-2)
	fl.measured = Rate{PPM: (1/fl.slope - 1) * 1e6, Sigma: (scatter + wander) / fl.span() / fl.slope / fl.slope * 1e6}
	fl.rate = fl.measured
}

// smooth gives a floor the least-squares slope of its points. The hull of a sawtooth with few teeth is a poor guide.
func (f *floorFinder) smooth(fl *floor) {
	var n, sumX, sumY, sumXX, sumXY float64
	for _, p := range f.points[fl.first : fl.last+1] {
		if x, y := p.x-fl.from, fl.above(p); y <= f.tolerance {
			n, sumX, sumY, sumXX, sumXY = n+1, sumX+x, sumY+y, sumXX+x*x, sumXY+x*y
		}
	}
	fl.line = lowest(f.points[fl.first:fl.last+1], fl.slope+(n*sumXY-sumX*sumY)/(n*sumXX-sumX*sumX))
}

// tilt gives a floor a rate that is known better than its own points show it.
func (f *floorFinder) tilt(fl *floor, rate Rate) {
	change := math.Abs(rate.slope() - fl.slope)
	fl.rate, fl.slack, fl.growth = rate, fl.slack+change*fl.span(), fl.growth+change
	fl.line = lowest(f.points[fl.first:fl.last+1], rate.slope())
}
