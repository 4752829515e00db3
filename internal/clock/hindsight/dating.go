package hindsight

import (
	"math"
	"math/cmplx"
	"time"
)

// curve gives the time of any position. Its times are seconds since epoch.
type curve struct {
	epoch Instant
	ruler
	floors []floor
	doubts []doubt
	// constant is the part of the encoder delay that is the same for all floors, if reports do not show it.
	constant estimate
}

func (c *curve) since(i Instant) float64 { return (i - c.epoch).Seconds() }

func (c *curve) floorIndex(x float64) int {
	last := len(c.floors) - 1
	if x >= c.floors[last].from {
		return last
	}
	return firstFrom(c.floors[:last], x, func(fl floor) float64 { return fl.until })
}

func (c *curve) floorAt(x float64) *floor { return &c.floors[c.floorIndex(x)] }

func (c *curve) doubtAt(x float64) doubt {
	if i := firstFrom(c.doubts, x, func(d doubt) float64 { return d.to }); i < len(c.doubts) && c.doubts[i].from < x {
		return c.doubts[i]
	}
	return doubt{}
}

// envelope returns when a place would arrive with no queue in its way.
func (c *curve) envelope(x float64) float64 { return c.floorAt(x).at(x) + c.doubtAt(x).shift }

// capture returns the time of a place by one floor, without the constant.
func (f *floor) capture(x float64) estimate {
	lead := f.encoder.plus(f.path)
	return around(f.at(x), f.slackAt(x)).plus(estimate{-lead.value, -lead.upper, -lead.lower})
}

// capture returns the time of a place, without the constant. Between two floors, it can belong to either.
func (c *curve) capture(x float64) estimate {
	i := c.floorIndex(x)
	at, other := c.floors[i].capture(x), i
	if x < c.floors[i].from {
		other = max(0, i-1)
	} else if x > c.floors[i].to {
		other = min(len(c.floors)-1, i+1)
	}
	if other != i {
		o := c.floors[other].capture(x)
		at.lower, at.upper = min(at.lower, o.lower), max(at.upper, o.upper)
	}
	d := c.doubtAt(x)
	return at.plus(estimate{d.shift, d.shift - d.late, d.shift + d.early})
}

// Dating is the result of a fit for one track.
type Dating struct {
	curve
	// blur is added to every bound. steadyPath is the part of the doubt about the path that never changes.
	blur       Bound
	steadyPath float64

	// Steady is false while the arrivals rest on no floor, and the rate is only a guess.
	Steady bool
	// Rate is that of the last floor with all that is known of it, and Measured comes from its arrivals alone.
	Rate, Measured Rate
	// Since and Until are the first and last arrivals on that floor, and Sure is the last position on it.
	Since, Until Instant
	Sure         int64
	// Tolerance is how late a point may be and still count as undelayed.
	Tolerance time.Duration

	Basis   Basis
	Stamps  StampKind
	Reports Verdict
	// Reported means that the reports have shown the encoder delay.
	Reported bool
	// Offset is the correction that is taken off every time. Calibration says whether it is a measured one.
	Offset      time.Duration
	Calibration Calibration
	// Delay is the encoder delay at the end. Evidence is the number of reports that agree on it.
	Delay    Delay
	Evidence int
	// Tied means that reports which do not show the present have still tied this track to the other.
	Tied bool

	// HoldUp is the longest that frames were held up and then caught up, and HoldUpLength how long that went on.
	HoldUp, HoldUpLength time.Duration
	// Scatter is how far stamps stray from a steady frame rate, and Coarseness how coarsely the reports' clock ticks.
	Scatter, Coarseness time.Duration
	// Lookahead is the number of later frames that it takes to tell a frame's beat.
	Lookahead int
	// Change is how the last floor came about. Its kind is empty if it is the only one.
	Change Change
}

// ChangeKind says how one floor differs from the one before.
type ChangeKind string

// The kinds of change. They are the kinds of the events that report them.
const (
	StampsJumped ChangeKind = "rtp_jump"
	PaceChanged  ChangeKind = "pace_change"
	DelayChanged ChangeKind = "delay_change"
)

// Change is a step from one floor to the next.
type Change struct {
	Kind ChangeKind
	// Position is the first on the new floor.
	Position int64
	// Size is positive if the stamps moved ahead, or the delay grew.
	Size time.Duration
}

func (f *fitter) result() *Dating {
	last := &f.floors[len(f.floors)-1]
	coarseness, delay := f.spread.coarseness(f.othersSpread), last.encoder.plus(f.constant)
	d := &Dating{
		curve:  f.curve,
		Offset: f.correction.offset, Calibration: f.correction.Calibration, Reported: f.basis == BasisReports,
		Steady: last.measured.Known(), Rate: last.rate, Measured: last.measured,
		Since: f.epoch + duration(last.at(last.from)), Until: f.epoch + duration(last.at(last.to)),
		Sure: f.track.Points[last.last].Position, Tolerance: duration(f.finder.tolerance),
		Stamps: f.stampKind(), Basis: f.basis, Reports: f.verdict, Evidence: f.witnesses, Tied: f.tied,
		HoldUp: duration(f.holdUp.height), HoldUpLength: duration(f.holdUp.length),
		Coarseness: duration(coarseness), Change: f.change(),
	}
	d.Delay = Delay{
		Value: duration(delay.value), Slack: duration(max(delay.upper-delay.value, delay.value-delay.lower) + last.slack),
		Reports: d.Reports, Stamps: d.Stamps,
	}
	if d.Calibration.Group != "" {
		d.Basis = BasisAligned
	} else if d.Calibration.Standing == Current {
		d.Basis = BasisMeasured
	}
	if len(f.trips) > 0 && !f.track.Device {
		lengths := make([]float64, len(f.trips))
		for i, t := range f.trips {
			lengths[i] = t.Length.Seconds()
		}
		// Another few minutes may have a fastest trip that is as slow as this.
		usual := quantile(lengths, 0.25)
		d.steadyPath = max(0, lengths[0]/2-(usual-lengths[0]))
	}
	period := f.period(math.MaxInt64) * last.slope
	if f.rough() {
		d.Scatter = duration(f.scatter * last.slope)
	}
	if period > 0 && (f.peak+f.scatter)*last.slope > period {
		d.Lookahead = min(catchUp-1, int((f.peak+f.scatter)*last.slope/period)+1)
	}

	// Reports are placed among the stamps, so they are off the beat by as much. A clock that is too coarse for the reports
	// is as coarse for the stamps, even where they look even.
	tick := max(coarseness, f.tick)
	if f.other != nil {
		tick = max(tick, f.other.tick)
	}
	d.blur = Bound{}.Widen(duration(last.slope / f.rate))
	if d.Reported {
		// Reports that come close together refute a tick.
		all, hidden := f.spread.all, f.hiddenTick()
		if len(all) > 0 && (len(all) <= minWitnesses || all[len(all)/2] > hidden/8) {
			tick = max(tick, hidden)
		}
		// A floor that has seen the tick slip has some of it in its slack.
		d.blur = d.blur.Widen(max(d.Scatter, duration(tick)) - duration(min(f.slip, f.minSlack)))
	}
	if !d.Reported && d.Stamps != StampsCounted {
		d.blur.Wander += duration(max(0, f.hiddenTick()/2+steadyWithin-last.slack/2))
	}
	d.blur.Late, d.blur.Early = d.blur.Late+f.correction.slack+f.correction.onlyLate, d.blur.Early+f.correction.slack
	// On a camera that counts, any frame may be on the wrong side of a skip. Jitter can hide the skips altogether.
	if d.Stamps == StampsCounted {
		d.blur.Late, d.blur.Wander = d.blur.Late+duration(period), d.blur.Wander+duration(period/2)
	}
	if f.hidesSkips {
		d.blur = d.blur.Widen(duration(period))
	}
	return d
}

// hiddenTick returns how far the floor can drift unseen if the camera sends only on the ticks of a clock. Frames that
// are a whole number of ticks apart then all wait alike, while the wait changes slowly.
func (f *fitter) hiddenTick() float64 {
	fl, period := longest(f.floors, nil), f.interval()
	if beat := f.period(math.MaxInt64); beat > 0 {
		period = beat * fl.slope
	}
	for parts := 1.0; parts <= 4; parts++ {
		tick := UsualTick / parts
		if math.Abs(math.Remainder(period, tick)) > crystalRange*period {
			continue
		}
		// The other track would be sent on the same ticks.
		if o := f.other; o != nil && f.tick < UsualTick/2 && o.minSlack < tick/4 && fl.slack < tick/2 {
			tick := period / math.Round(period/tick)
			var phases complex128
			some := o.points[max(0, len(o.points)-2*samples):]
			for _, p := range some {
				near := f.points[min(firstFrom(f.points, p.y, func(p point) float64 { return p.y }), len(f.points)-1)]
				phases += cmplx.Rect(1, 2*math.Pi*(p.y-near.y)/tick)
			}
			if cmplx.Abs(phases) < float64(len(some))/3 {
				break
			}
		}
		return tick
	}
	return 0
}

// stampKind names the stamps. Those that are read on fetch are earliest where the arrivals are.
func (f *fitter) stampKind() StampKind {
	known, young := f.track.KnownDelay.Stamps, f.points[len(f.points)-1].y-f.points[0].y < patience
	switch {
	case len(f.passed) > 0 || known == StampsCounted && f.countable() && young:
		return StampsCounted
	case f.tick > 2*steadyWithin*1.5 && f.scatter < 1.5*f.tick:
		return StampsOnTick
	case f.scatter > 3*steadyWithin || f.peak > 3*steadyWithin:
		return StampsOnFetch
	default:
		return StampsSteady
	}
}

// change returns the last change of the ruler or of the floors.
func (f *fitter) change() (c Change) {
	// Less than these is a crystal that warms up, or a delay that wanders.
	const minPPM, minStep = 200, 0.010
	if n := len(f.runs); n > 1 && f.meanPeriod(n-1)*float64(f.runs[n-1].end-f.runs[n-1].first) > shortestFloor {
		before, own := f.links[n-2], f.links[n-1]
		c = Change{Position: f.runs[n-1].from, Size: duration(before.of(own.at) - own.x)}
		if math.Abs(own.scale/before.scale-1) > crystalRange {
			c.Kind = PaceChanged
		} else if c.Size.Abs().Seconds() > minStep+2*f.scatter && len(f.seamsIn(own.x-LargestSlip, own.x)) == 1 {
			c.Kind = StampsJumped
		}
	}
	n := len(f.floors)
	if n == 1 || c.Kind != "" && c.Position > f.track.Points[f.floors[n-2].last].Position {
		return c
	}
	a, b := &f.floors[n-2], &f.floors[n-1]
	rise, apart := step(a, b), math.Abs(a.rate.PPM-b.rate.PPM)
	c = Change{Position: f.track.Points[b.first].Position, Size: duration(rise)}
	switch {
	case apart > minPPM && apart*1e-6*b.span() > a.slack+b.slack && !a.measured.Agrees(b.measured):
		c.Kind = PaceChanged
	case math.Abs(rise) < minStep+a.slack+b.slack || f.jumpsIn(a.to, b.from) ||
		f.track.Audio && f.unsure(a.to, b.from, true) > 0:
	case f.isDelay(a, b):
		c.Kind = DelayChanged
	default:
		c.Kind, c.Size = StampsJumped, -c.Size
	}
	return c
}

// Capture returns when a position was captured, and the most that this is off.
func (d *Dating) Capture(position int64) (Instant, Bound) {
	x := d.x(position)
	at := d.capture(x)
	late, early := at.value-at.lower, at.upper-at.value
	wander := max(late, early) - d.steadyPath
	late, early = late+d.constant.upper-d.constant.value, early+d.constant.value-d.constant.lower
	return d.epoch + duration(at.value-d.constant.value) - d.Offset,
		Bound{d.blur.Late + duration(late), d.blur.Early + duration(early), d.blur.Wander + duration(wander)}
}

// Envelope returns when a position would arrive with no queue in its way.
func (d *Dating) Envelope(position int64) Instant {
	return d.epoch + duration(d.envelope(d.x(position)))
}

// Foretell returns when the last floor has a position arrive.
func (d *Dating) Foretell(position int64) Instant {
	return d.epoch + duration(d.floors[len(d.floors)-1].at(d.x(position)))
}

// Between returns the time from one position to another at the latest rate.
func (d *Dating) Between(from, to int64) float64 {
	return (d.x(to) - d.x(from)) * d.floors[len(d.floors)-1].slope
}

// Beat returns the number of positions from one frame to the next, or 0 if the stamps keep no beat.
func (d *Dating) Beat() float64 {
	if n := len(d.runs); n > 0 {
		return d.runs[n-1].period * d.rate
	}
	return 0
}

// Skips reports whether beats have lately gone by with no frame.
func (d *Dating) Skips() bool { return len(d.runs) > 0 && len(d.runs[len(d.runs)-1].skips) > 0 }

// OnBeat reports whether the stamp of a frame that has come since the fit is on the last beat.
func (d *Dating) OnBeat(position int64) bool {
	if len(d.runs) == 0 {
		return true
	}
	_, fits := d.onBeat(&d.runs[len(d.runs)-1], position)
	return fits
}
