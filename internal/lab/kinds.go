package lab

import (
	"fmt"
	"math"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/quality"
)

// This file says what kind of camera one is. The clock model decides that, and nothing here is a fault to be mended.

// stampWords say how each kind of stamps comes about, and what follows from it.
var stampWords = map[hindsight.StampKind]string{
	hindsight.StampsSteady: "are steady, so only their rate and their offset need correcting",
	hindsight.StampsOnTick: "fall on the ticks of a coarse clock. genlock dates frames by the steady beat behind them; " +
		"other programs are off by up to a tick",
	hindsight.StampsOnFetch: "are taken as frames leave the encoder, and carry its jitter. genlock dates frames by " +
		"the sensor's beat; other programs play them unevenly",
	hindsight.StampsCounted: "count the frames that are sent, and fall behind whenever one is passed over. genlock " +
		"finds those places by the arrivals; in other programs the error grows",
}

// StampWords says what the track's kind of stamps means. It has no capital to start and no stop to end, and is "" if
// the kind is not known.
func (t *Track) StampWords() string {
	if t.Stamps == string(hindsight.StampsSteady) && t.Span < minSpan {
		return fmt.Sprintf("the %s's stamps are steady so far, but so short a run can miss a rare habit", t.Kind)
	}
	if words := stampWords[hindsight.StampKind(t.Stamps)]; words != "" {
		return fmt.Sprintf("the %s's stamps %s", t.Kind, words)
	}
	return ""
}

// counts reports whether the track's stamps leave out the frames that are passed over. Its rate is then no clock's.
func (t *Track) counts() bool { return t.Stamps == string(hindsight.StampsCounted) }

// passesOver reports whether an event is only a frame that such stamps left out.
func (t *Track) passesOver(e quality.Event) bool {
	return t.counts() && e.Kind == string(hindsight.StampsJumped) && e.Track == "main/"+t.Kind &&
		math.Round(float64(e.SizeUS)/1e3/t.IntervalMS) == -1
}

// describe says how the camera sends a track.
func (c *Camera) describe(t *Track) {
	add := func(applies bool, format string, args ...any) {
		if applies {
			c.Traits = append(c.Traits, sentence(fmt.Sprintf(format, args...)))
		}
	}
	add(t.StampWords() != "", "%s", t.StampWords())
	add(t.Reports.Honest && t.Advice() == "", "the %s's sender reports show the delay from capture, so it needs no "+
		"calibration", t.Kind)
	add(t.Skipped > 0, "the %s passes over frames at regular distances, %d in this run. They are not missing", t.Kind,
		t.Skipped)
	add(t.Bundle > 0, "the %s comes in bundles of about %.0f packets. That is how the camera sends, and does no harm",
		t.Kind, t.Bundle)
}
