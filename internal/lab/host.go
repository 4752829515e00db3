package lab

import (
	"cmp"
	"math"

	"genlock/internal/lab/trace"
)

// disciplinedPPM is how far the rate of a clock that NTP or PTP steers is taken to be off, over a short time.
const disciplinedPPM = 1

// hostPPM returns the most by which a reference clock's mean rate over some seconds is off.
func hostPPM(r trace.Reference, span float64) float64 {
	switch {
	case r.Clock == "raw" || r.Clock == "":
		return 0 // the oscillator is the measure by choice
	case r.Synced == nil || !*r.Synced:
		return crystalPPM
	case r.BoundUS > 0:
		// It was within its bound at both ends of the run.
		return min(disciplinedPPM, 2*float64(r.BoundUS)/span)
	default:
		return disciplinedPPM
	}
}

// allowForHost widens the interval of each rate that was measured against the reference. given may be nil.
func (c *Camera) allowForHost(r trace.Reference, given *float64) {
	widen := func(d *Drift, span float64) {
		if d != nil {
			d.HostPPM = *cmp.Or(given, new(hostPPM(r, max(span, 1))))
			d.CI95 = math.Hypot(d.CI95, d.HostPPM)
		}
	}
	for _, t := range c.Tracks {
		widen(t.Drift, t.Span)
	}
	if c.WallClock != nil && len(c.Tracks) > 0 {
		widen(c.WallClock.Drift, c.Tracks[0].Span)
	}
}
