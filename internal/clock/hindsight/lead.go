package hindsight

import (
	"math"
	"slices"
)

// A frame was captured some time before its floor has it arrive: the encoder delay, and then the path. Arrivals cannot
// show either. This file bounds both, from reports and round trips or else from what is assumed.

// estimate is a time in seconds, with the least and the most that it can be.
type estimate struct{ value, lower, upper float64 }

var unknown = estimate{lower: math.Inf(-1), upper: math.Inf(1)}

func around(value, slack float64) estimate { return estimate{value, value - slack, value + slack} }

func (e estimate) width() float64 { return e.upper - e.lower }

func (e estimate) known() bool { return !math.IsInf(e.width(), 1) }

func (e estimate) plus(o estimate) estimate {
	return estimate{e.value + o.value, e.lower + o.lower, e.upper + o.upper}
}

// doubts reports whether e leaves open that reports are of the kind that gave an earlier delay.
func (e estimate) doubts(known Delay) bool {
	return !e.known() || e.value < known.Value.Seconds()+4*shortestDelay
}

// moveTo changes the value, and makes room for it.
func (e *estimate) moveTo(value float64) {
	*e = estimate{value, min(e.lower, value), max(e.upper, value)}
}

// Basis names the evidence that a track's offset rests on.
type Basis string

// The bases, from best to worst.
const (
	BasisMeasured Basis = "measured"
	BasisReports  Basis = "reports"
	BasisDevice   Basis = "device"
	BasisManual   Basis = "manual"
	BasisAligned  Basis = "aligned"
	BasisArrivals Basis = "arrivals"
)

// boundPaths takes half of the fastest round trip. The way here lies between nothing and the whole of it.
func (f *fitter) boundPaths() {
	var height, lowest float64
	for i := range f.floors {
		fl := &f.floors[i]
		if i > 0 && math.Abs(step(&f.floors[i-1], fl)) <= longestDelay {
			fl.rise = step(&f.floors[i-1], fl)
		}
		if height += fl.rise; height < lowest {
			lowest, f.reference = height, i
		}
	}
	borrow := func(fl *floor, from, to float64, points []point) {
		// Round trips from beside a floor count, less surely, where the link was as fast as on it.
		var below float64
		for _, p := range points {
			below = max(below, -fl.above(p))
		}
		if fastest, measured := f.fastestTrip(from, to); measured && fastest+below < fl.path.width() {
			fl.path = estimate{fastest / 2, 0, fastest + below}
		}
	}
	for i := range f.floors {
		fl := &f.floors[i]
		fl.path = unknown
		borrow(fl, fl.at(fl.from), fl.at(fl.to), nil)
		if i == 0 {
			borrow(fl, math.Inf(-1), fl.at(fl.from), f.points[:fl.first])
		}
		if i == len(f.floors)-1 {
			borrow(fl, fl.at(fl.to), math.Inf(1), f.points[fl.last:])
		}
	}
	if fl := &f.floors[f.reference]; !slices.ContainsFunc(f.floors, func(fl floor) bool { return fl.path.known() }) {
		fl.path = estimate{upper: unknownPath}
		if f.track.Device {
			fl.path = around(0, deviceSlack)
		}
	}
	f.shareEstimates(func(fl *floor) *estimate { return &fl.path }, func(_, _ *floor) float64 { return 0 })
}

// shareEstimates lets each floor use its neighbour's estimate if that is the surer one. The step between them may be a
// change in the very thing that is estimated, and taken says how much of it is taken for one.
func (f *fitter) shareEstimates(of func(*floor) *estimate, taken func(a, b *floor) float64) {
	pass := func(from, to int, way float64) {
		a, b := &f.floors[min(from, to)], &f.floors[max(from, to)]
		rise := way * b.rise
		lent := of(&f.floors[from]).plus(estimate{way * taken(a, b), min(0, rise), max(0, rise)})
		if own := of(&f.floors[to]); lent.width() < own.width() && (!f.track.Device || !own.known()) {
			*own = lent
			if f.track.Device {
				*own = *of(&f.floors[from])
			}
		}
	}
	for i := 1; i < len(f.floors); i++ {
		pass(i-1, i, 1)
	}
	for i := len(f.floors) - 1; i > 0; i-- {
		pass(i, i-1, -1)
	}
}

// boundEncoder completes what the reports have shown with what was known before, or else with what is assumed.
func (f *fitter) boundEncoder() {
	known := f.track.KnownDelay
	first := &f.floors[0].encoder
	shown := f.verdict == ReportsUsable || f.verdict == ReportsFrozen
	if e := around(known.Value.Seconds(), known.Slack.Seconds()); known.shown() && f.verdict != ReportsAtSend &&
		f.verdict != ReportsLastPacket && e.width() < first.width() && f.allows(e) {
		*first, shown = e, true
	}
	f.basis = BasisReports
	if !shown || !slices.ContainsFunc(f.floors, func(fl floor) bool { return fl.encoder.known() }) {
		f.assume()
	}
	f.applyMeasurement()
	if f.basis != BasisReports {
		for i := range f.floors {
			f.floors[i].encoder = unknown
		}
		f.floors[f.reference].encoder = estimate{}
	}
	f.shareEstimates(func(fl *floor) *estimate { return &fl.encoder }, func(a, b *floor) float64 {
		if f.isDelay(a, b) {
			return b.rise - (b.path.value - a.path.value)
		}
		return 0
	})
	// A camera's own queue delays frames and reports alike, and may spare the replies to requests.
	var height float64
	for i := range f.floors[:f.reference+1] {
		height -= f.floors[i].rise
	}
	for i := range f.floors {
		height += f.floors[i].rise
		if f.basis == BasisReports {
			f.floors[i].path.upper += min(height, LargestSlip)
		}
	}
	// Reports that do not show the capture leave the constant to be chosen, and one choice serves all connections.
	kept := known.Slack > 0 && !known.shown() && f.basis == BasisArrivals && !f.pinned
	same := f.verdict == known.Reports && math.Abs(f.constant.value-known.Value.Seconds()) <= sameDelay
	if kept && (f.witnesses < minWitnesses || same || f.verdict == ReportsLastPacket) {
		f.pinned = true
		f.constant.upper += max(0, known.Value.Seconds()-f.constant.value)
		f.constant.moveTo(known.Value.Seconds())
	}
}

// assume chooses the encoder delay of the lowest floor where no report shows it.
func (f *fitter) assume() {
	t := f.track
	f.basis, f.constant = BasisArrivals, estimate{upper: max(UnknownDelay.Seconds(), 2*f.claimed)}
	if own := f.floors[len(f.floors)-1].encoder; f.verdict == ReportsAtSend && own.known() {
		f.constant.moveTo(max(-t.Packet.Seconds(), own.value))
		f.constant.upper += max(0, f.constant.value)
	}
	switch {
	case t.Device:
		f.basis, f.constant = BasisDevice, around(t.Latency.Seconds(), 0)
	case t.Latency > 0 || t.Offset != 0:
		// Nothing can check the figure, so allow for half of it being wrong.
		f.basis = BasisManual
		if t.Latency > 0 {
			f.constant.value = t.Latency.Seconds()
		}
		f.constant = around(f.constant.value, (t.Latency+t.Offset.Abs()).Seconds()/2)
	}
}

// allows reports whether the first floor's reports leave room for a delay.
func (f *fitter) allows(e estimate) bool {
	if own := f.floors[0].encoder; own.lower > e.upper || own.upper < e.lower {
		return false
	}
	return !slices.ContainsFunc(f.agreed, func(s sighting) bool {
		slack := s.blur + f.minSlack
		return s.floor == 0 && (s.low > e.upper+slack || s.high+UsualTick < e.lower-slack)
	})
}
