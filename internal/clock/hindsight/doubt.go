package hindsight

import (
	"cmp"
	"math"
	"slices"
)

// A frame whose arrival touches a floor is where the floor says. This file works out how far the others can be from it.

// doubt is for the frames after one place, up to another. shift corrects the floor there, and the result can be late
// and early by some more than the floor's slack.
type doubt struct{ from, to, shift, late, early float64 }

// findDoubts fills in the doubts, and says where each floor takes over.
func (f *fitter) findDoubts() {
	// Each point has the doubt of the frames since the point before.
	all := make([]doubt, len(f.points)+1)
	f.holdUp = f.worstHoldUp()
	f.doubtHead(all, &f.floors[0])
	for i := range f.floors[1:] {
		f.doubtGap(all, &f.floors[i], &f.floors[i+1])
	}
	f.doubtTail(all, &f.floors[len(f.floors)-1])
	f.doubtHoldUps(all)
	f.doubtStamps(all)
	f.doubtCount(all)
	if f.soundJitters() {
		f.doubtGaps(all)
	}
	// Arrivals that are still catching up may have any amount of backlog to go.
	if fl := &f.floors[0]; !fl.measured.Known() && fl.above(f.points[0]) > LargestSlip && fl.x > (fl.from+fl.to)/2 {
		for i := range all {
			all[i].late += patience
		}
	}
	for i, d := range all {
		if d == (doubt{}) {
			continue
		}
		d.from, d.to = math.Inf(-1), math.Inf(1)
		if i > 0 {
			d.from = f.points[i-1].x
		}
		if i < len(f.points) {
			d.to = f.points[i].x
		}
		f.doubts = append(f.doubts, d)
	}
}

// beside returns the doubt of a point that is outside a floor. No frame was captured later than it arrived.
func (f *fitter) beside(fl *floor, edge float64, p point) doubt {
	// A frame that is on time bears out the skips before it.
	period := f.period(math.MaxInt64) * fl.slope
	unsure := f.unsure(edge, p.x, math.Abs(fl.above(p)) > period/2) * fl.slope
	early := max(0, -fl.above(p))
	return doubt{shift: -early, late: early + unsure, early: early + unsure}
}

func (d *doubt) cover(o doubt) { d.late, d.early = max(d.late, o.late), max(d.early, o.early) }

// doubtHead covers the frames before the first floor. They are late because a backlog or a key frame held them up.
func (f *fitter) doubtHead(all []doubt, fl *floor) {
	var worst float64
	for i, p := range slices.Backward(f.points[:fl.first]) {
		d := f.beside(fl, f.points[min(fl.first+2, fl.last)].x, p) // the first two may touch it by chance
		if f.jumpsIn(p.x, fl.from) || f.guessed(i, fl.first) {
			// Where the stamps jumped, it is only a guess that no time was lost.
			d.late, d.early = d.late+math.Abs(fl.above(p)), d.early+math.Abs(fl.above(p))
		}
		period := cmp.Or(f.period(f.track.Points[i].Position), f.period(math.MaxInt64)) * fl.slope
		skipped := f.countable() &&
			(f.stampKind() == StampsCounted || math.Abs(math.Remainder(d.shift, period)) < period/8+fl.slack)
		if -d.shift > f.unsure(p.x, fl.from, true)*2 && -d.shift < LargestSlip && !skipped {
			// The sensor kept its pace, so a frame that came early was only sent sooner than the rest.
			d.late, d.shift = d.late-d.shift, 0
		}
		// A camera that counts may have passed over frames of the backlog.
		if worst = max(worst, math.Abs(fl.above(p))); worst > period/2 && f.mayCount(fl) {
			d.late += period * math.Round((fl.from-p.x)*max(1/fl.span(), f.passedShare(fl)/period))
			if f.stampKind() != StampsCounted {
				d.late += period
			}
		}
		all[i] = d
		all[i+1].cover(d)
	}
	all[0].cover(all[min(1, fl.first)])
}

// guessed reports whether the ruler has a seam between two points, or no beat at either.
func (f *fitter) guessed(from, to int) bool {
	beatless := func(i int) bool { return len(f.runs) > 0 && f.period(f.track.Points[i].Position) == 0 }
	return f.unsure(f.points[from].x, f.points[to].x, false) > 0 || beatless(from) || beatless(to)
}

// mayCount reports whether a floor leaves open that the camera counts frames, and passes over some.
func (f *fitter) mayCount(fl *floor) bool {
	return f.countable() && (fl.span()*fl.slope < patience || f.stampKind() == StampsCounted || f.hidesSkips)
}

// passedShare is the time that a floor's stamps leave out, for each second that they count.
func (f *fitter) passedShare(fl *floor) float64 {
	passed := f.passedBy(f.track.Points[fl.last].Position) - f.passedBy(f.track.Points[fl.first].Position)
	return max(passed/(fl.span()-passed), fl.slope-1)
}

// doubtTail covers the frames after the last floor. If they are late, it is too soon to know whether they will catch
// up, so the doubt covers their lateness too. A hold-up like those that have passed before is taken for another.
func (f *fitter) doubtTail(all []doubt, fl *floor) {
	points := f.points[fl.last:]
	late, last := minLate(points, fl.line), points[len(points)-1]
	if n := len(points) - 1; f.mayCount(fl) {
		// One frame alone may be on time because the stamps have jumped past the skips.
		copy(late, minLate(points[:n], fl.line))
	}
	usual := holdUp{length: shortestFloor / 4, height: longestSweep}
	if period := f.period(math.MaxInt64) * fl.slope; period > 0 {
		usual.height = max(usual.height, period/2) // frames are counted, and are not a whole one behind
	}
	// A gap that the stamps do not show makes what follows look held up.
	if !f.mayCount(fl) && !f.soundJitters() {
		usual = holdUp{max(usual.length, f.holdUp.length), max(usual.height, 1.5*f.holdUp.height)}
	}
	if last.x-fl.to <= 2*usual.length && fl.above(last) <= usual.height && f.lastLevel <= fl.from {
		// A clock that has just begun to slew would look the same.
		for i, p := range points {
			late[i] = min(late[i], crystalRange*(p.x-fl.to)*fl.slope) - fl.slack
		}
	}
	var before doubt
	for i, p := range points[1:] {
		d := f.beside(fl, fl.to, p)
		// A queue also hides a clock that runs ahead meanwhile.
		d.late, d.early = d.late+max(0, late[i+1]), d.early+max(0, late[i+1])
		if f.guessed(max(fl.first, fl.last-2), fl.last+1+i) { // the last two may touch it by chance
			d.early = max(d.early, fl.above(p))
		}
		all[fl.last+1+i] = d
		all[fl.last+1+i].cover(before)
		before = d
	}
	if stamps := f.track.Stamps; len(stamps) > 0 {
		unsure := f.unsure(last.x, f.x(stamps[len(stamps)-1]), false)
		before.late, before.early = before.late+unsure, before.early+unsure
	}
	all[len(f.points)] = before
}

// holdUp is a time when arrivals left a floor and came back to it.
type holdUp struct{ length, height float64 }

// worstHoldUp returns the greatest length and the greatest height among a track's hold-ups.
func (f *fitter) worstHoldUp() (worst holdUp) {
	for i := range f.floors {
		fl := &f.floors[i]
		touched := fl.from
		for _, p := range f.points[fl.first : fl.last+1] {
			if fl.above(p) <= f.finder.tolerance {
				touched = p.x
			}
			worst = holdUp{max(worst.length, p.x-touched), max(worst.height, fl.above(p))}
		}
	}
	return worst
}

// doubtHoldUps covers frames that were held up while the ruler had to choose. It may have gone wrong twice, in ways
// that cancel.
func (f *fitter) doubtHoldUps(all []doubt) {
	if len(f.seams) == 0 {
		return
	}
	swept, touched := 0, 0
	for i, p := range f.points {
		fl := f.floorAt(p.x)
		if fl.above(p) <= fl.slack+longestSweep {
			// Jumps that are taken for skips give a floor an odd pace, and seem to end hold-ups.
			unsure := f.unsure(f.points[swept].x, p.x, !hasPace(fl, 1)) * fl.slope
			for j := swept + 1; j <= i && i > swept+2; j++ {
				all[j].cover(doubt{late: unsure, early: unsure})
			}
			swept = i
		}
		if fl.above(p) > fl.slack+f.finder.tolerance {
			continue
		}
		// Near a seam, a frame that looks late may have been put too early. Rough stamps have a doubt of their own.
		if unsure := f.unsure(f.points[touched].x, p.x, false); unsure > 0 && !f.rough() {
			for j := touched + 1; j < i; j++ {
				largest := (unsure + f.period(f.track.Points[j].Position)) * fl.slope
				late := doubt{early: min(largest, f.floorAt(f.points[j].x).above(f.points[j]))}
				all[j].cover(late)
				all[j+1].cover(late)
			}
		}
		touched = i
	}
}

// soundJitters reports whether the stamps of sound are too rough to show a short gap, or just where a longer one is.
func (f *fitter) soundJitters() bool {
	n := len(f.track.Reports)
	return n > 0 && f.track.Reports[n-1].Blur > 0
}

// doubtGaps covers the packets before a gap in rough sound, which may belong after it.
func (f *fitter) doubtGaps(all []doubt) {
	index := func(x float64) int { return firstFrom(f.points, x, func(p point) float64 { return p.x }) }
	for _, s := range f.seams {
		for i := index(s.x - s.size - catchUp*f.track.Packet.Seconds()); i <= index(s.x) && !s.jump; i++ {
			all[i].cover(doubt{early: s.size})
		}
	}
}

// doubtGap covers the frames between two floors, which can belong to either. The higher floor has all that no arrival
// refutes, unless a seam shows the place.
func (f *fitter) doubtGap(all []doubt, a, b *floor) {
	points := f.points[a.last : b.first+1]
	start, end := b.at(a.to)-a.at(a.to), b.at(b.from)-a.at(b.from)
	a.until = a.to
	for i, p := range points[1:] {
		if end > 0 && b.above(p) < -b.slack {
			a.until = p.x
		} else if end < 0 && a.above(p) < -a.slack {
			a.until = points[i].x
			break
		}
	}
	if f.track.Audio {
		a.until -= 1e-7 // a packet's point is at its end, where the next begins
	}
	if start*end < 0 {
		a.until = a.to + (b.from-a.to)*start/(start-end)
	}
	var widest float64
	for _, s := range f.seamsIn(a.to, b.from) {
		if s.size > widest && (!s.skip || end < 0) {
			a.until, widest = s.x-1e-7, s.size
		}
	}
	// The ruler may have gone wrong twice, in ways that cancel.
	unsure := f.unsure(a.to, b.from, true) * max(a.slope, b.slope)
	for i := range points[1:] {
		all[a.last+1+i].cover(doubt{late: unsure, early: unsure})
	}
}
