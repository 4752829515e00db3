package lab

import (
	"fmt"
	"math"
	"slices"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/quality"
)

// This file turns rates into words. Each verdict says no more than the rate's interval allows.

const (
	// crystalPPM is the tolerance of an ordinary crystal, and brokenPPM is beyond any.
	crystalPPM = 50
	brokenPPM  = 2000
	// Lips are worth a word if they are 45 ms apart within a day.
	lipsPPM = 45e3 / 86400
	// minSpan is the shortest measurement, in seconds, whose interval is relied on.
	minSpan = 15
)

// wanted is the widest interval with which a rate is stated as a fact.
func (d *Drift) wanted() float64 { return max(10, (math.Abs(d.PPM)-d.AgainstHost())/10) }

func (d *Drift) firm(span float64) bool { return d.AgainstHost() <= d.wanted() && span >= minSpan }

// measureLonger says how long it takes to narrow an interval. With the noise as it is, that is in proportion at most.
func (c *Camera) measureLonger(span, interval, wanted float64) string {
	advice, _ := c.neededLength(span, interval, wanted)
	return advice
}

// neededLength is measureLonger, with that length in seconds.
func (c *Camera) neededLength(span, interval, wanted float64) (advice string, seconds float64) {
	needed, unit := max(2*span, 2*minSpan, span*interval/wanted), "h"
	switch {
	case needed <= 50:
		needed, unit = 10*math.Ceil(needed/10), "s"
	case needed <= 2*3600:
		unit = "m"
	}
	perUnit := map[string]float64{"s": 1, "m": 60, "h": 3600}[unit]
	count := math.Ceil(needed / perUnit)
	return fmt.Sprintf("%s %.0f%s", either(c.captured, "capture for", "measure with --for"), count, unit), count * perUnit
}

// sayUnsure gives the range of a rate that is not firm.
func (c *Camera) sayUnsure(what string, d *Drift, span float64) {
	// A clock that changes its pace has no one rate, however long it is measured. The verdict on that says so.
	if slices.ContainsFunc(c.Events, func(e quality.Event) bool { return e.Kind == string(hindsight.PaceChanged) }) {
		return
	}
	c.say("%.0f s is too short to judge %s, which seems to be between %+.0f and %+.0f ppm. To be sure, %s.",
		span, what, math.Floor(d.PPM-d.CI95), math.Ceil(d.PPM+d.CI95), c.measureLonger(span, d.AgainstHost(), d.wanted()))
}

func (c *Camera) judgeRate(t *Track) {
	switch size, way := math.Abs(t.PPM)-t.CI95, either(t.PPM > 0, "fast", "slow"); {
	case !t.firm(t.Span):
		c.sayUnsure("the rate of the "+t.Kind+" clock", t.Drift, t.Span)
	case t.counts() && t.PPM < 0 && size > crystalPPM:
		c.say("The %s's stamps lose %.2g%% of the time, since they leave out the frames that are passed over. That is no "+
			"fault of its clock, and genlock corrects it.", t.Kind, -t.PPM/1e4)
	case size > brokenPPM:
		c.say("The %s clock is %.1f%% %s: it runs at %.0f Hz, not at its nominal %d. genlock corrects this.",
			t.Kind, math.Abs(t.PPM)/1e4, way, t.MeasuredHz, t.NominalHz)
	case size > crystalPPM:
		c.say("The %s clock is %.0f ppm %s (± %.0f), %.1f s a day. genlock corrects this.", t.Kind, math.Abs(t.PPM), way,
			math.Ceil(t.CI95), math.Abs(t.SecondsPerDay))
	}
}

func (c *Camera) judgeLips() {
	l := c.Lips
	if l == nil {
		return
	}
	remedy := either(c.config["audio"] == "copy", `Take audio = "copy" out of the config, so that genlock corrects this.`,
		"genlock corrects this.")
	switch span := min(c.Tracks[0].Span, c.Tracks[1].Span); {
	case !l.firm(span):
		c.sayUnsure("the audio clock against the video clock", l.Drift, span)
	case math.Abs(l.PPM)-l.CI95 <= lipsPPM:
	case c.Tracks[0].counts():
		c.say("Uncorrected, the video's stamps put the lips 45 ms apart after %s. genlock corrects this.", Seconds(*l.To45))
	case l.CI95 > math.Abs(l.PPM)/10:
		c.say("Sound and picture seem to run off different clocks, %.1f ± %.1f ppm apart. %s To be sure, %s.",
			math.Abs(l.PPM), l.CI95, remedy,
			c.measureLonger(span, l.CI95, math.Abs(l.PPM)/10))
	default:
		c.say("Sound and picture run off different clocks: uncorrected, lips are 45 ms apart after %s. %s",
			Seconds(*l.To45), remedy)
	}
}
