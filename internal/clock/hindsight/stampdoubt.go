package hindsight

import "math"

// coverFunc adds a doubt of some media time to the frames from one number to another.
type coverFunc func(first, last int, size float64)

// doubtStamps covers frames whose stamps leave their beat in doubt.
func (f *fitter) doubtStamps(all []doubt) {
	stamps, slope := f.track.Stamps, f.floors[len(f.floors)-1].slope
	if len(stamps) == 0 {
		return
	}
	index := func(frame int) int {
		position := stamps[max(0, min(frame, len(stamps)-1))]
		return firstFrom(f.track.Points, position, func(p Point) int64 { return p.Position })
	}
	cover := func(first, last int, size float64) {
		for i, end := index(first), index(last); i <= end; i++ {
			all[i].cover(doubt{late: size * slope, early: size * slope})
		}
	}
	f.doubtBreaks(cover)
	f.doubtRuns(cover)
}

// doubtBreaks covers the frames around a jump or a wild stamp, whose places were guessed.
func (f *fitter) doubtBreaks(cover coverFunc) {
	stamps, slope := f.track.Stamps, f.floors[len(f.floors)-1].slope
	for _, b := range f.track.Breaks {
		// A frame with a wild stamp can be on any beat between its neighbours.
		n := f.frameAt(b.Position)
		period := min(f.period(stamps[max(0, n-catchUp)]), f.period(stamps[min(n+catchUp, len(stamps)-1)]))
		gap := func(n int) float64 { return f.x(stamps[max(0, n)]) - f.x(stamps[max(0, n-1)]) }
		if n+1 >= len(stamps) {
			cover(n, n, max(period, gap(len(stamps)-2)))
		} else if room := max(gap(n), period) + max(gap(n+1), period) - 2*period; room > steadyWithin {
			cover(n, n, room)
		}
		// Among B-frames, a jump that is as small as their reordering or a queue may have begun at another frame.
		reach, size := 2*(f.track.reorder+int64(period*f.rate)), math.Abs(float64(b.Jump))/f.rate
		if i := firstFrom(f.track.Points, b.Position, func(p Point) int64 { return p.Position }); f.track.reorder > 0 {
			p := f.points[min(i, len(f.points)-1)]
			if size < float64(reach)/f.rate+(LargestSlip+f.floorAt(p.x).above(p))/slope {
				cover(f.frameAt(b.Position-reach), f.frameAt(b.Position+reach), size+period)
			} else if size > longestDelay {
				// A wild stamp does not show whether its frame is a B-frame.
				cover(f.frameAt(b.Position-reach), f.frameAt(b.Position+reach), float64(reach)/f.rate)
			}
		}
	}
}

// doubtRuns covers the frames of each run that its beat does not explain.
func (f *fitter) doubtRuns(cover coverFunc) {
	stamps, stray := f.track.Stamps, 2*f.scatter+f.peak
	for i, r := range f.runs {
		scale := f.links[i].scale
		// Stamps that leave their beat among B-frames may have jumped, and put frames in each other's places.
		if reach := 2 * (float64(f.track.reorder)/f.rate + f.period(r.from)); f.track.reorder > 0 &&
			(r.period == 0 || f.peak > max(r.period/8, 2*f.scatter)) {
			cover(r.first-catchUp, r.end+catchUp, reach)
		}
		if r.period == 0 {
			var uneven float64
			for n := max(r.first, 2); f.rough() && n < min(r.end+1, len(stamps)); n++ {
				uneven = max(uneven, math.Abs(f.step(n)-f.step(n-1)))
			}
			// The stamps jumped somewhere among these frames, if the next run does not go on from them.
			if i+1 < len(f.runs) {
				uneven += math.Abs(f.links[i+1].x-f.links[max(0, i-1)].of(f.links[i+1].at)) / scale
			}
			cover(r.first, r.end-1, (stray+uneven)*scale)
			continue
		}
		if i > 0 {
			if !f.links[i].counted || len(r.skips)+len(f.runs[i-1].skips) > 0 {
				cover(r.first-catchUp, r.first+catchUp, stray*scale)
			}
			// The stamps may have been right about frames whose arrivals say nothing: B-frames, and those between points.
			before, period := f.links[i-1], r.period*scale
			moved := func(n int) float64 { return math.Abs(f.links[i].of(r.at(n)) - before.of(f.stamp(n))) }
			if f.track.reorder > 0 && moved(r.first) > stray {
				cover(r.first-catchUp, r.first+catchUp, period)
			}
			for n := r.first; r.uneven && stray < period/4 && n < r.end; n++ {
				cover(n, n, min(period, moved(n)))
			}
		}
		if f.rough() && len(r.skips) == 0 {
			cover(r.first, r.end-1, f.periodicLag(&r)*scale)
		}
		// Slow frames at its start can hide a skip.
		if len(r.skips) > 0 && f.peak > r.period {
			cover(r.first, r.first+catchUp, r.period*scale)
		}
		// A frame after a skip may be a slow one from before it.
		for _, s := range r.skips {
			if n := int(s.frame); n < r.end && r.period+f.stamp(n)-r.at(n) < f.peak+f.scatter*3/4 {
				cover(n-1, n+catchUp, r.period*scale)
			}
		}
		// At its ends, a stamp that is far off the beat may be right.
		for n := r.first; n < r.end; n = max(n+1, r.end-catchUp) {
			if off := math.Abs(f.stamp(n) - r.at(n)); off > f.scatter+f.peak {
				cover(n, n, off*scale)
			}
		}
	}
}
