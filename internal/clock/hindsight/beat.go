package hindsight

import (
	"math"
	"slices"
	"sort"
)

// beats is what a video track's stamps say of its sensor, with no help from arrivals. A sensor is steadier than the
// stamps that it is given, so each frame is put on a whole beat. Times are seconds of RTP time since origin.
type beats struct {
	// stamps may be added to after the fit.
	stamps *[]int64
	// fitted is the number that there were, and last the last of those.
	fitted int
	last   int64
	origin int64
	rate   float64
	// coarsest is coarsestTick, as stamps that run too fast would count it.
	coarsest float64
	// scatter is how far most stamps are from their beat, and peak how late the rest have been.
	scatter, peak float64
	// tick is that of the clock that the stamps are read from, if it shows. slip is the same, if it seldom shows.
	tick, slip float64
	runs       []run
}

// run is a stretch of frames whose stamps fit one beat. Where none fits, its period is 0 and the stamps stand.
type run struct {
	first, end     int
	from           int64
	origin, period float64
	// skips are the frames before which beats went by with no frame.
	skips []skip
	// uneven means that the frames are spaced evenly although their stamps are not.
	uneven bool
}

// skip has the number of empty beats from the start of a run up to a frame.
type skip struct{ frame, beats int32 }

// samples is the most steps between stamps that their usual size is taken from.
const samples = 64

func (b *beats) seconds(position int64) float64 { return float64(position-b.origin) / b.rate }

func (b *beats) stamp(n int) float64 { return b.seconds((*b.stamps)[n]) }

// frameAt returns the number of the first frame from a position on.
func (b *beats) frameAt(position int64) int {
	n, _ := slices.BinarySearch(*b.stamps, position)
	return n
}

func (b *beats) step(n int) float64 { return float64((*b.stamps)[n]-(*b.stamps)[n-1]) / b.rate }

// rough reports whether stamps are off their beats by enough to matter.
func (b *beats) rough() bool { return b.scatter > steadyWithin }

// findRuns cuts the frames into the longest runs that fit.
func (b *beats) findRuns() {
	n := len(*b.stamps)
	b.fitted, b.last = n, (*b.stamps)[n-1]
	b.measureScatter()
	b.cut()
	// A tick that is nearly in step with the sensor shows only when it slips.
	for i := 1; i < len(b.runs) && b.tick == 0 && !b.rough(); i++ {
		before, r := &b.runs[i-1], &b.runs[i]
		slip := math.Abs(b.step(r.first) - before.period)
		inStep := math.Abs(b.step(min(r.first+1, n-1))-before.period) < steadyWithin/4 || r.first == n-1
		if inStep && slip > steadyWithin && slip < before.period/3 &&
			math.Abs(math.Remainder(before.period, slip)) < steadyWithin/2 {
			b.tick, b.slip, b.scatter, b.runs = slip, slip, slip, nil
			b.cut()
		}
	}
}

func (b *beats) cut() {
	n := len(*b.stamps)
	for first := 0; first < n; {
		r, found := b.longestRun(first)
		if !found {
			r = run{first: first, end: first + 1}
		}
		if last := len(b.runs) - 1; !found && last >= 0 && b.runs[last].period == 0 {
			b.runs[last].end = r.end
		} else {
			r.from = (*b.stamps)[first]
			b.runs = append(b.runs, r)
		}
		first = r.end
	}
}

// longestRun doubles the length of a run until it does not fit, and then bisects. Most tracks are one run.
func (b *beats) longestRun(first int) (best run, found bool) {
	n, peak := len(*b.stamps), 0.0
	try := func(end int) bool {
		r, late, fits := b.fit(b.count(first, end, b.usualStep(first, end)))
		if !fits && found && b.rough() {
			r, late, fits = b.fit(b.count(first, end, best.period))
		}
		if m := end - min(catchUp, (end-first)/2); !fits && b.rough() {
			// Very rough steps hide their usual size. With no skips, the ends give it.
			mean := (b.stamp(end-1) - b.stamp(first)) / float64(end-1-first)
			mean = (b.earliest(m, end, mean) - b.earliest(first, end, mean)) / float64(m-first)
			r, late, fits = b.fit(b.count(first, end, mean))
		}
		if fits {
			best, peak, found = r, late, true
		}
		return fits
	}
	// A few rough stamps fit any beat.
	good, bad := first+catchUp, n
	if b.rough() {
		good += 3 * catchUp
	}
	if first > 0 && good > n || n <= catchUp/2 {
		return best, false
	}
	if good = min(good, n); (first > 0 || !try(n)) && try(good) {
		for end := good; end < n && bad == n; {
			if end = min(n, 2*end-first); try(end) {
				good = end
			} else if bad = end; end == n {
				break
			}
		}
		for bad-good > 1 {
			if middle := (good + bad) / 2; try(middle) {
				good = middle
			} else {
				bad = middle
			}
		}
	}
	// A stamp that is off the beat, or after a skip, belongs to the next run.
	for last := best.end - 1; found && best.end < n && last > first; last-- {
		if math.Abs(b.stamp(last)-best.at(last)) <= b.scatter && best.empty(last) == best.empty(last-1) {
			break
		}
		best.end = last
	}
	b.peak = max(b.peak, peak)
	return best, found
}

// fit checks a run, and returns how far the worst stamp is off its beat. The frames fit if each stamp that is off its
// beat is alone, or the start of a delay that the encoder then makes up for.
func (b *beats) fit(r run) (_ run, peak float64, fits bool) {
	first, end, scatter := r.first, r.end, b.scatter
	if len(r.skips) > 0 {
		scatter = min(scatter, 0.4*r.period) // or else any stamp is near some beat
	}
	var empty, lastGap int32
	var before float64
	skips, lastOff, slower := r.skips, -catchUp, 0
	for n := first; n < end; n++ {
		var gap int32
		if len(skips) > 0 && int(skips[0].frame) == n {
			gap, empty, skips = skips[0].beats-empty, skips[0].beats, skips[1:]
		}
		// The same skip before every frame is another frame rate.
		if slower++; gap == 0 || gap != lastGap {
			slower = 0
		}
		late := b.stamp(n) - r.origin - r.period*float64(n-first+int(empty))
		if off := !(math.Abs(late) <= scatter); off {
			draining := lastOff == n-1 && gap == 0 && late > 0 && late < before-r.period/4
			if !draining && n-lastOff < catchUp || !(late < catchUp*r.period) {
				return r, 0, false
			}
			lastOff = n
			if n > 0 && n+catchUp < end { // the first frame may be an old one
				peak = max(peak, math.Abs(late))
			}
		}
		if slower >= catchUp/2 {
			return r, 0, false
		}
		before, lastGap = late, gap
	}
	return r, peak, r.period > 0
}

// count gives each frame the latest beat that its stamp allows and that leaves room for the frames after it. The run's
// line is the least-squares one through the stamps that are on their beats.
func (b *beats) count(first, end int, period float64) run {
	r := run{first: first, end: end, period: period}
	margin, gate := min(r.period/2, b.scatter+r.period/16), 2*b.scatter+r.period/64
	phase := b.earliest(first, end, r.period) + b.scatter/2 - r.period
	start := phase + r.period
	var peak, beat, n, sumK, sumS, sumKK, sumKS float64
	for i := first; i < end; i++ {
		phase += r.period
		late := b.stamp(i) - phase
		// The last frames have none after them to show that they were only slow, as others have been.
		slow := i+catchUp > end && len(r.skips) == 0 && late < peak+b.scatter
		if late > r.period-margin && i > first && !slow {
			room := min(late+margin, b.earliest(i, end, r.period)-phase+r.period/2)
			if gap := math.Floor(min(room/r.period, math.MaxInt16)); gap > 0 {
				beat, phase, late = beat+gap, phase+gap*r.period, late-gap*r.period
				r.skips = append(r.skips, skip{int32(i), int32(int(beat) - (i - first))})
			}
		}
		if math.Abs(late) <= gate {
			s := phase + late - start - beat*r.period
			n, sumK, sumS, sumKK, sumKS = n+1, sumK+beat, sumS+s, sumKK+beat*beat, sumKS+beat*s
			phase += late / 4
		}
		if beat++; i+catchUp <= end {
			peak = max(peak, late)
		}
	}
	tilt := (n*sumKS - sumK*sumS) / (n*sumKK - sumK*sumK)
	r.origin, r.period = start+(sumS-tilt*sumK)/n, r.period+tilt
	return r
}

// earliest is the latest time of a frame that is not after its own stamp, nor those of the next few.
func (b *beats) earliest(n, end int, period float64) float64 {
	at := b.stamp(n)
	for i := n + 1; i < min(end, n+catchUp); i++ {
		at = min(at, b.stamp(i)-float64(i-n)*period)
	}
	return at
}

// sample returns the ith of some frames between two, none of which is the first. They come in pairs, since a late
// stamp makes one step long and the next short. The pairs are spaced unevenly, so as to miss no pattern.
func sample(i, first, end int) int {
	if end-first-1 <= samples {
		return first + 1 + i
	}
	_, share := math.Modf(float64(i/2) * math.Phi)
	return first + 1 + int(share*float64(end-first-2)) + i%2
}

// usualStep returns the period of some frames, roughly.
func (b *beats) usualStep(first, end int) float64 {
	steps := make([]float64, 0, samples)
	for i := range min(samples, end-first-1) {
		steps = append(steps, b.step(sample(i, first, end)))
	}
	// Ten frames a second from a sensor at 25 are two and three beats apart.
	short := quantile(steps, 0.25)
	for beats := 1.0; short/beats > b.coarsest && beats <= 4; beats++ {
		if period, share := meanStep(steps, short/beats, 3*steadyWithin); share >= 0.9 {
			return period
		}
	}
	var sum, count float64
	single := 1.75 * steps[len(steps)*2/5]
	if _, share := meanStep(steps, UsualTick, steadyWithin/4); share >= 0.9 {
		single = max(1.75*short, short+1.5*UsualTick)
	}
	if short < b.coarsest {
		single = 1.75 * steps[len(steps)*3/5]
	}
	for _, step := range steps {
		if step < single {
			sum, count = sum+step, count+1
		}
	}
	period, _ := meanStep(steps, sum/count, math.Inf(1))
	return period
}

// meanStep returns the mean period of the steps that are within some time of a whole number of periods, and their
// share.
func meanStep(steps []float64, period, within float64) (mean, share float64) {
	var sum, beats float64
	for _, step := range steps {
		if whole := math.Round(step / period); math.Abs(step-whole*period) <= within {
			sum, beats, share = sum+step, beats+whole, share+1/float64(len(steps))
		}
	}
	return sum / beats, share
}

// measureScatter goes by how far each step is both from the one before, and from a whole number of periods.
func (b *beats) measureScatter() {
	n := len(*b.stamps)
	if b.scatter = steadyWithin; n < 3 {
		return
	}
	period := b.usualStep(0, n)
	steps, bends := make([]float64, 0, samples), make([]float64, 0, samples)
	tick, bent := math.Inf(1), 0
	for i := range min(samples, n-2) {
		at := sample(i, 1, n)
		step := b.step(at)
		bend := math.Abs(step - b.step(at-1))
		if bend > steadyWithin {
			tick, bent = min(tick, bend), bent+1
		}
		steps, bends = append(steps, step), append(bends, min(bend, 1.7*math.Abs(math.Remainder(step, period))))
	}
	if usual := 1.2 * quantile(bends, 0.8); usual > b.scatter {
		b.scatter = usual
	}
	if _, share := meanStep(steps, tick, steadyWithin/4); share >= 0.9 && bent > 3 && tick < min(b.coarsest, 0.9*period) {
		b.tick, b.scatter = tick, max(b.scatter, 0.75*tick)
	}
}

// periodicLag returns how far every second, third or fourth stamp of a run is behind the others, if that is much of a
// beat. Rough stamps can hide that the sensor has a faster beat, with regular skips.
func (b *beats) periodicLag(r *run) (largest float64) {
	for every := 2; every <= 4; every++ {
		earliest := slices.Repeat([]float64{math.Inf(1)}, every)
		for n := r.first; n < min(r.end, r.first+samples); n++ {
			earliest[n%every] = min(earliest[n%every], b.stamp(n)-r.at(n))
		}
		if by := slices.Max(earliest) - slices.Min(earliest); by > r.period/4 && by > 1.5*b.tick && by < r.period {
			largest = max(largest, by)
		}
	}
	return largest
}

// empty returns the number of beats with no frame, up to a frame.
func (r *run) empty(n int) int {
	i := sort.Search(len(r.skips), func(i int) bool { return int(r.skips[i].frame) > n })
	if i == 0 {
		return 0
	}
	return int(r.skips[i-1].beats)
}

// at returns the time of a frame's beat.
func (r *run) at(n int) float64 { return r.origin + r.period*float64(n-r.first+r.empty(n)) }

// onBeat returns the time of the frame that has a position, and whether a beat explains its stamp.
func (b *beats) onBeat(r *run, position int64) (float64, bool) {
	stamp, stamps := b.seconds(position), *b.stamps
	if r.period == 0 {
		return stamp, true
	}
	n := len(stamps)
	if b.rough() || b.peak > 0 || r.uneven {
		// Most frames that are asked for are the newest.
		if n--; position != stamps[n] {
			n = b.frameAt(position)
		}
		// B-frames may have come between the last frames since.
		same := n < b.fitted-catchUp || b.last == stamps[b.fitted-1]
		if n < r.end && n >= r.first && stamps[n] == position && same {
			return r.at(n), true
		}
	}
	// A frame that has come since the fit gets the latest beat that it can have.
	room := stamp + min(r.period/2, b.scatter)
	if n < len(stamps) && b.peak > 0 {
		room = min(room, b.earliest(n, len(stamps), r.period)+r.period/2)
	}
	at := r.origin + r.period*math.Floor((room-r.origin)/r.period)
	if stamp-at > b.scatter+b.peak {
		return stamp, false
	}
	return at, stamp-at <= b.scatter
}
