package hindsight

import (
	"math"
	"sort"
	"time"
)

// curve gives the time of any position.
type curve struct {
	epoch   Instant
	cadence *cadence
	pieces  []piece
	spells  []spell
}

func (c *curve) seconds(i Instant) float64 { return (i - c.epoch).Seconds() }

func (c *curve) pieceAt(x float64) *piece {
	last := len(c.pieces) - 1
	if x >= c.pieces[last].x {
		return &c.pieces[last]
	}
	return &c.pieces[max(0, sort.Search(last, func(i int) bool { return c.pieces[i].x > x+1e-9 })-1)]
}

func (p *piece) doubtAt(x float64) float64 { return p.doubt + p.growth*math.Abs(x-p.x) }

// Dating is the result of a fit for one track.
type Dating struct {
	curve
	// coarse is added to every bound.
	coarse float64
	latest line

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
	last, spell := &f.floors[len(f.floors)-1], &f.spells[len(f.spells)-1]
	coarseness := f.spread.coarseness(f.othersSpread)
	d := &Dating{
		curve: f.curve, latest: last.line,
		Offset: f.correction.offset, Calibration: f.correction.Calibration, Reported: f.basis == BasisReports,
		// Stamps are whole ticks.
		coarse: (f.cadence.scatter + f.cadence.span(1)) * max(1, last.slope),
		Steady: last.measured.Known(), Rate: last.rate, Measured: last.measured,
		Since: f.epoch + duration(last.at(last.from)), Until: f.epoch + duration(last.at(last.to)),
		Sure: f.position(last.to), Tolerance: duration(f.finder.tolerance),
		Stamps: StampsSteady, Basis: f.basis, Reports: f.verdict, Evidence: len(f.agreed), Tied: f.tied,
		Delay:  Delay{Value: duration(spell.encoder.value), Slack: duration(spell.encoder.slack + last.slack)},
		HoldUp: duration(f.holdUp.height), HoldUpLength: duration(f.holdUp.length),
		Scatter: duration(f.cadence.scatter), Coarseness: duration(coarseness),
	}
	// A clock that is too coarse for the reports is as coarse for the stamps, even where they look even. Sound is
	// counted, so it suffers only through its reports.
	if f.track.Audio {
		coarseness /= 4
	}
	d.coarse = max(d.coarse, coarseness) + f.correction.slack.Seconds()
	if d.Calibration.Standing == Current {
		d.Basis = BasisMeasured
	}
	if n := len(f.floors); n > 1 {
		d.Change = f.change(&f.floors[n-2], last)
	}
	return d
}

func (f *fitter) position(x float64) int64 {
	return f.cadence.origin + int64(math.Round(x*float64(f.track.Rate)))
}

func (f *fitter) change(a, b *floor) Change {
	// Less than these is a crystal that warms up, or a delay that wanders.
	const leastPPM, leastStep = 200, 0.010
	rise, apart := step(a, b), math.Abs(a.rate.PPM-b.rate.PPM)
	c := Change{Position: f.position(b.from), Size: duration(rise)}
	switch {
	case apart > leastPPM && apart*1e-6*b.span() > a.slack+b.slack && !a.measured.Agrees(b.measured):
		c.Kind = PaceChanged
	case math.Abs(rise) < leastStep+a.slack+b.slack || len(f.cadence.breaksIn(a.to, b.from)) > 0:
	case math.Abs(rise) > LargestSlip || f.track.Device || f.countLinks(a, b):
		c.Kind, c.Size = StampsJumped, -c.Size
	default:
		c.Kind = DelayChanged
	}
	return c
}

// Capture returns when a position was captured, and the most that this is off.
func (d *Dating) Capture(position int64) (Instant, Bound) {
	x := d.cadence.frameAt(position)
	p := d.pieceAt(x)
	s := &d.spells[p.spell]
	lead, slack := s.encoder.value+s.path.value, s.encoder.slack+s.path.slack
	if p.share > 0 {
		next := &d.spells[p.spell+1]
		change := next.encoder.value + next.path.value - lead
		lead += change * (x - p.x) / max(p.reach, 1e-9)
		slack = max(slack, next.encoder.slack+next.path.slack) + math.Abs(change)
	}
	wander := duration(p.doubtAt(x) + d.coarse)
	return d.epoch + duration(p.at(x)-lead) - d.Offset, Bound{Late: duration(slack), Early: duration(slack)}.Widen(wander)
}

// Envelope returns when a position would arrive with no queue in its way.
func (d *Dating) Envelope(position int64) Instant {
	x := d.cadence.frameAt(position)
	return d.epoch + duration(d.pieceAt(x).at(x))
}

// Foretell returns when the last floor has a position arrive.
func (d *Dating) Foretell(position int64) Instant {
	return d.epoch + duration(d.latest.at(d.cadence.frameAt(position)))
}

// Between returns the time from one position to another at the latest rate.
func (d *Dating) Between(from, to int64) float64 {
	return (d.cadence.frameAt(to) - d.cadence.frameAt(from)) * d.latest.slope
}
