package model

import (
	"math"
	"slices"
	"time"

	"genlock/internal/clock/hindsight"
)

const (
	// smallestStep is the least change in a camera's wall clock called a step.
	smallestStep = 100 * time.Millisecond
	// longestSilence is how long the lead track may go without a report.
	longestSilence = 30 * time.Second
	// anchorSpan is how far back the clock's offset looks.
	anchorSpan = 32 * time.Second
)

// wallClock follows the wall clock that a camera shows in its reports. It is treated as a counter of microseconds,
// against the host's bare oscillator. It reads one track only, because some cameras give each track a different origin.
type wallClock struct {
	lead     *Track
	heard    hindsight.Instant
	pairs    []Pair
	line     Line
	prior    Rate
	rate     Rate
	readings int

	// late is a report that came long after its time: either it was held up,
	// or the clock was set back. The next one tells.
	late    Pair
	hasLate bool
}

// readWallClock takes the time that a report shows, which may be that of as much as stale ago.
func (c *Camera) readWallClock(t *Track, shown CameraTime, arrival hindsight.Instant, stale time.Duration) {
	w := &c.wallClock
	p := Pair{MSC: MSC(shown / 1000), UST: UST(arrival)}
	if w.lead != t && w.lead != nil && arrival-w.heard < longestSilence {
		return
	}
	w.lead, w.heard = t, arrival
	if w.readings == 0 {
		w.restart(p, hindsight.AnyCrystal)
		return
	}

	latest := w.pairs[len(w.pairs)-1]
	tolerance := smallestStep + stale + 6*t.log.jitter + nanos(3e-6*w.rate.Sigma*float64(p.UST-latest.UST))
	residual := w.line.Residual(p)
	switch {
	case residual.Abs() <= tolerance:
		if p.MSC > latest.MSC {
			w.add(p)
		}
	case residual > 0 && t.log.frames > 0 && t.log.residual > residual/2:
		// The frames are late too, so it waited in the same queue.
	case residual > 0 && (!w.hasLate || (w.line.Residual(w.late)-residual).Abs() > tolerance):
		w.late, w.hasLate = p, true
		return
	case w.readings == 1 && residual.Abs() < HoldLimit:
		// Nothing has confirmed the first report, which may have been held up.
		w.restart(p, w.prior)
	default:
		at, _ := c.oscillator.UST(arrival)
		c.record(Event{Kind: EventCameraClockStep, At: at, Size: -residual})
		w.restart(p, w.rate.Later())
	}
	w.hasLate = false
}

func (w *wallClock) restart(p Pair, prior Rate) {
	w.pairs, w.prior, w.readings, w.line.NanosPerTick = nil, prior, 0, 1000
	w.add(p)
}

// add fits the lower envelope of the reports' arrivals.
func (w *wallClock) add(p Pair) {
	const minPairs, maxPairs, wander = 4, 256, 20 * time.Microsecond
	w.readings++
	w.pairs = append(w.pairs, p)
	for len(w.pairs) > maxPairs || len(w.pairs) > minPairs && p.UST.Sub(w.pairs[0].UST) > evidenceSpan {
		w.pairs = slices.Delete(w.pairs, 0, 1)
	}
	pairs := w.pairs
	w.rate = w.prior
	if line, ok := LowerEnvelope(pairs); ok && len(pairs) >= minPairs {
		residuals := make([]time.Duration, 0, maxPairs)
		for _, earlier := range pairs {
			residuals = append(residuals, line.Residual(earlier))
		}
		// Two of the pairs lie on the line by construction.
		scatter := 4 * float64(upperMedian(residuals)) / math.Sqrt(float64(len(pairs)-2))
		w.rate = Rate{
			PPM:   (1000/line.NanosPerTick - 1) * 1e6,
			Sigma: (scatter + float64(wander)) / float64(max(p.UST.Sub(pairs[0].UST), 1)) * 1e6,
		}.With(w.prior)
	}
	w.line = Line{Pair: p, NanosPerTick: 1000 / w.rate.Pace()}
	for _, earlier := range pairs {
		if p.UST.Sub(earlier.UST) <= anchorSpan && w.line.Residual(earlier) < 0 {
			w.line.Pair = earlier
		}
	}
}

// Reading is a wall clock compared with UST.
type Reading struct {
	At UST
	// Wall is what the clock showed at that instant.
	Wall Wall
	Rate Rate
	// Bound is the most that Wall can be off from what the clock showed.
	Bound time.Duration
}

// CameraClock returns the camera's wall clock at now. It fails if the camera
// has not shown a running clock lately.
func (c *Camera) CameraClock(now UST) (Reading, bool) {
	w, raw := &c.wallClock, c.oscillator.Raw(now)
	if w.readings == 0 || raw-w.heard > 4*longestSilence {
		return Reading{}, false
	}
	oneWay := c.roundTrips.best().value / 2
	elapsed := float64(UST(raw).Sub(w.line.UST) + oneWay)
	hostPPM := (c.oscillator.pace(len(c.oscillator.Readings)) - 1) * 1e6
	if math.Abs(hostPPM) <= hostCrystalRange*1e6 {
		hostPPM = c.oscillator.UsualPPM()
	}
	return Reading{
		At:   now,
		Wall: Wall(w.line.MSC * 1000).Add(nanos(elapsed * 1000 / w.line.NanosPerTick)),
		Rate: Rate{PPM: ((1e6+w.rate.PPM)/(1e6+hostPPM) - 1) * 1e6, Sigma: w.rate.Sigma},
		Bound: oneWay + nanos(3e-6*w.rate.Sigma*elapsed).Abs() +
			7*w.lead.log.jitter/time.Duration(min(w.readings, 8)),
	}, true
}
