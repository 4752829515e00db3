package hindsight

import (
	"cmp"
	"math"
	"slices"
)

// ruler gives each position a media time x, in nominal seconds, that keeps step with the sensor or the microphone.
// Sound is counted in samples, which is its ruler already.
type ruler struct {
	beats
	// links has one entry for each run.
	links []link
	// passed are the places where the encoder passed over frames that the stamps do not show.
	passed []pass
}

// link says what x the time of a run's first frame has, and how x goes on from there.
type link struct {
	at, x, scale float64
	// counted means that the run goes on from the one before by the count of frames.
	counted bool
}

// pass has the time that is missing from the stamps of all frames after a position.
type pass struct {
	after int64
	total float64
}

// seam is a place where the ruler had to choose between readings. The others differ by up to size there, and by
// spread more for each second. A skip or a break is a seam too, which can be wrong by whole frames.
type seam struct {
	x, size, spread float64
	skip, jump      bool
}

func (r *ruler) runAt(position int64) int {
	last := len(r.runs) - 1
	if position >= r.runs[last].from {
		return last
	}
	return max(0, firstFrom(r.runs, position+1, func(r run) int64 { return r.from })-1)
}

// x returns the media time of the frame that has a position.
func (r *ruler) x(position int64) float64 {
	if len(r.runs) == 0 {
		return r.seconds(position)
	}
	i := r.runAt(position)
	at, _ := r.onBeat(&r.runs[i], position)
	return r.links[i].of(at) + r.passedBy(position)
}

// between returns the media time of a position that is no frame's.
func (r *ruler) between(position int64) float64 {
	if len(r.runs) == 0 {
		return r.seconds(position)
	}
	return r.links[r.runAt(position)].of(r.seconds(position)) + r.passedBy(position)
}

func (l link) of(at float64) float64 { return l.x + (at-l.at)*l.scale }

func (r *ruler) passedBy(position int64) float64 {
	if i := firstFrom(r.passed, position, func(p pass) int64 { return p.after }); i > 0 {
		return r.passed[i-1].total
	}
	return 0
}

// period returns the media time from one beat to the next, near a position, or 0 if the stamps keep no beat.
func (r *ruler) period(position int64) float64 {
	if len(r.runs) == 0 {
		return 0
	}
	i := r.runAt(position)
	if r.runs[i].period == 0 && i > 0 {
		i--
	}
	return r.runs[i].period * r.links[i].scale
}

// lay makes a track's ruler. Where one run ends, either the frame rate has changed and the stamps are right, or the
// stamps have jumped or changed their pace and the count of frames is right. The arrivals decide.
func (f *fitter) lay() {
	t := f.track
	f.beats = beats{stamps: &t.Stamps, origin: t.Points[0].Position, rate: float64(t.Rate)}
	if last := t.Points[len(t.Points)-1]; len(t.Stamps) > 0 {
		minPace := f.seconds(last.Position) / ((last.Arrival - t.Points[0].Arrival).Seconds() + longestBacklog)
		f.coarsest = (coarsestTick + 2*steadyWithin) * max(1, minPace)
		f.findRuns()
	}
	runs := f.runs
	for i, r := range runs {
		at := f.stamp(r.first)
		if r.period > 0 {
			at = r.origin
		}
		f.runs, f.links = runs[:i+1], append(f.links, link{at, at, 1, false})
		if i > 0 {
			f.join(i)
		}
	}
	f.points = f.place(f.points, t.Points)
	if len(runs) == 1 || len(f.links) == 0 || len(f.points) < 2 {
		return
	}
	// A nominal second is that of the longest run, among those whose stamps have the expected pace if any has.
	pace, unit, best := under(f.points, &f.hull).slope/f.expected().slope(), 1.0, 0
	for i, r := range runs {
		weight := r.end - r.first
		if math.Abs(f.links[i].scale*pace-1) < crystalRange {
			weight += len(t.Stamps)
		}
		if weight > best {
			unit, best = f.links[i].scale, weight
		}
	}
	for i := range f.links {
		f.links[i].x, f.links[i].scale = f.links[i].x/unit, f.links[i].scale/unit
	}
	f.points = f.place(f.points, t.Points)
}

// reading is one way to go on from the run before.
type reading struct {
	run
	link
}

// readings returns the ways to join a run to the one before. The first believes the stamps.
func (f *fitter) readings(i int) []reading {
	r, own, before := f.runs[i], f.links[i], f.links[i-1]
	last := (*f.stamps)[r.first-1]
	x, period := f.x(last), f.period(last)
	step := before.of(own.at) - x
	all := []reading{{r, link{own.at, x + step, before.scale, false}}}
	if before.scale != 1 {
		all = append(all, reading{r, link{own.at, x + step/before.scale, 1, false}})
	}
	if period == 0 {
		return all
	}
	if r.period == 0 {
		r.origin, r.period, r.uneven = own.at, max(f.meanPeriod(i), period/catchUp), true
	}
	for _, beats := range slices.Compact([]float64{1, 2, max(2, math.Round(step/period))}) {
		all = append(all, reading{r, link{own.at, x + beats*period, period / r.period, beats == 1}})
	}
	if stamped := all[0]; stamped.period > 0 && math.Abs(stamped.period*before.scale/period-1) > crystalRange {
		// The frame rate may have changed between two frames whose stamps are rough, or too far apart to say when.
		all = append(all, reading{r, link{own.at, x + period, before.scale, false}})
	}
	return all
}

// join takes the reading by which the frames around a run's start were least delayed.
func (f *fitter) join(i int) {
	const near = 64 // points
	points := f.track.Points
	index := func(frame int) int {
		return firstFrom(points, (*f.stamps)[frame]+1, func(p Point) int64 { return p.Position })
	}
	start := index(f.runs[i].first - 1)
	points = points[max(0, start-near):min(start+near, index(f.runs[i].end-1))]
	all, smallest := f.readings(i), math.Inf(1)
	best := all[0]
	for _, r := range all {
		f.runs[i], f.links[i] = r.run, r.link
		f.points = f.place(f.points, points)
		// Another reading has to be better by more than chance.
		if delay := f.delayOf(f.points); delay < smallest-1 {
			best, smallest = r, delay
		}
	}
	f.runs[i], f.links[i] = best.run, best.link
}

// delayOf adds up how far some points are above the line under them. A queue weighs little, however long it is.
func (f *fitter) delayOf(points []point) (sum float64) {
	if len(points) < 3 {
		return 0
	}
	l := under(points, &f.hull)
	for _, p := range points {
		sum += math.Log1p(max(0, l.above(p)) / steadyWithin)
	}
	return sum
}

// place puts points on the ruler, in the room of some that are no longer needed.
func (f *fitter) place(room []point, points []Point) []point {
	room = slices.Grow(room[:0], len(points))
	for _, p := range points {
		x := f.x(p.Position)
		if n := len(room); n > 0 {
			x = max(x, room[n-1].x+1e-9)
		}
		room = append(room, point{x, f.since(p.Arrival)})
	}
	return room
}

// findSeams lists the places where the ruler may be wrong, in order.
func (f *fitter) findSeams() {
	for i, r := range f.runs {
		own, x := f.links[i], f.x(r.from)
		if i > 0 {
			s, stamped := seam{x: x}, f.links[i-1].of(own.at)
			before := f.x((*f.stamps)[r.first-1]) - f.passedBy(r.from)
			period := f.period((*f.stamps)[r.first-1])
			s.size = max(math.Abs(stamped-own.x), math.Abs(before+period-own.x))
			s.spread = math.Abs(f.links[i-1].scale/own.scale - 1)
			if period > 0 {
				s.spread = max(s.spread, math.Abs(period/f.meanPeriod(i)-1))
			}
			f.seams = append(f.seams, s)
		}
		var empty int32
		for _, s := range r.skips {
			if int(s.frame) < r.end {
				size := float64(s.beats-empty) * r.period * own.scale
				f.seams, empty = append(f.seams, seam{x: f.x((*f.stamps)[s.frame]), size: size, skip: true}), s.beats
			}
		}
	}
	for _, b := range f.track.Breaks {
		size := max(float64(b.Gap)/f.rate, f.period(b.Position), f.track.Packet.Seconds())
		if ahead := float64(b.Jump) / f.rate; ahead < longestDelay {
			size = max(size, ahead) // the stamps may have been right
		}
		f.seams = append(f.seams, seam{x: f.x(b.Position), size: size, skip: true, jump: b.Jump != 0})
	}
	slices.SortFunc(f.seams, func(a, b seam) int { return cmp.Compare(a.x, b.x) })
}

// meanPeriod returns the media time from one frame of a run to the next, skips left out.
func (f *fitter) meanPeriod(i int) float64 {
	r := f.runs[i]
	if r.period == 0 {
		return (f.stamp(r.end-1) - f.stamp(max(0, r.first-1))) / float64(r.end-r.first) * f.links[i].scale
	}
	return r.period * f.links[i].scale
}

// seamsIn returns the seams after one place, up to another.
func (f *fitter) seamsIn(from, to float64) []seam {
	at := func(s seam) float64 { return s.x }
	seams := f.seams[firstFrom(f.seams, min(from, to)+1e-7, at):]
	return seams[:firstFrom(seams, max(from, to)+1e-7, at)]
}

// jumpsIn reports whether the stamps jumped after one place, up to another.
func (f *fitter) jumpsIn(from, to float64) bool {
	return slices.ContainsFunc(f.seamsIn(from-1e-6, to), func(s seam) bool { return s.jump })
}

// unsure returns the most that the ruler can be wrong from a place where it is right to another.
func (f *fitter) unsure(from, to float64, skips bool) (sum float64) {
	for _, s := range f.seamsIn(from, to) {
		if skips || !s.skip {
			sum += s.size + s.spread*math.Abs(to-s.x)
		}
	}
	return sum
}
