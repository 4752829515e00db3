package live

import (
	"math"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
)

// keptEvents is how many events wait for a segment to take them.
const keptEvents = 128

type event struct {
	kind, track, detail string
	at                  model.UST
	size                time.Duration
}

func (c *Clock) collectEvents() {
	for _, e := range c.model.TakeEvents() {
		c.follow(e.At)
		c.note(event{kind: string(e.Kind), track: e.Track, at: e.At, size: e.Size})
	}
}

func (c *Clock) note(e event) {
	if len(c.events) == keptEvents {
		c.events = slices.Delete(c.events, 0, 1)
	}
	c.events = append(c.events, e)
	if c.options.OnEvent != nil {
		timeline := c.model.Timeline()
		c.news = append(c.news, e.public(timeline.Wall(timeline.Steady(e.at))))
	}
}

func (e event) public(at model.Wall) quality.Event {
	return quality.Event{AtUS: at.Micros(), Kind: e.kind, Track: e.track, SizeUS: e.size.Microseconds(), Detail: e.detail}
}

// Note records an event that was noticed elsewhere.
func (c *Clock) Note(kind, track, detail string) {
	c.mu.Lock()
	defer c.unlock()
	now := c.options.Host().At
	c.follow(now)
	c.note(event{kind: kind, track: track, detail: detail, at: now})
}

// Events returns what happened to a stream from one stamp until another, dated
// as if the first were start.
func (c *Clock) Events(stream string, from, to model.Steady, start model.Wall) []quality.Event {
	c.mu.Lock()
	defer c.unlock()
	var events []quality.Event
	for _, e := range c.events {
		at := c.model.Timeline().Steady(e.at)
		if at >= from && at < to && (e.track == "" || strings.HasPrefix(e.track, stream+"/")) {
			events = append(events, e.public(start.Add(time.Duration(at-from))))
		}
	}
	return events
}

// Trust describes a stream's timestamps as they now are.
func (c *Clock) Trust(stream string) quality.Time {
	c.mu.Lock()
	defer c.unlock()
	c.follow(c.options.Host().At)
	w := &c.wall
	trip, tripSource := c.model.RoundTrip()
	t := quality.Time{
		Source: w.name, Relative: !w.reading.Wall.Plausible(),
		HostSynced: w.host.Synced, HostBoundUS: w.host.Bound.Microseconds(), BootID: w.host.BootID,
		HostOffsetUS: (w.host.BootOffset() + w.reading.Wall.Sub(w.host.Wall)).Microseconds(),
		RoundTripUS:  trip.Microseconds(), RoundTripSource: string(tripSource),
		Tracks: []quality.Track{},
	}
	t.BootNumber = w.host.BootNumber
	if c.options.Node != nil {
		t.Node, t.NodeSkewUS = c.options.Node()
	}
	if camera, ok := c.model.CameraClock(w.host.At); ok {
		offset := camera.Wall.Micros() - w.host.Wall.Micros()
		t.CameraOffsetUS = &offset
	}
	for _, track := range c.tracks {
		if track.stream != stream {
			continue
		}
		e := track.model.Estimate()
		bound := quality.BoundOf(e.Bound.Widen(c.sourceBound(stream)))
		t.Tracks = append(t.Tracks, quality.Track{
			Kind: track.kind, PPM: thousandths(e.Rate.PPM), PPMSigma: thousandths(e.Rate.Sigma),
			Basis: string(e.Basis), Reports: string(e.Reports), Stamps: string(e.Stamps), DelayUS: e.Delay.Microseconds(),
			Bound: bound, ResidualUS: e.Jitter.Microseconds(), MissingUS: e.Missing.Microseconds(),
			OffsetUS: e.Offset.Microseconds(), Tied: e.Tied,
		})
		t.Tracks[len(t.Tracks)-1].SetCalibration(e.Calibration)
	}
	slices.SortFunc(t.Tracks, func(a, b quality.Track) int { return strings.Compare(b.Kind, a.Kind) }) // video first
	if len(t.Tracks) == 0 {
		t.Bound = quality.Within(hindsight.UnknownDelay.Microseconds())
		return t
	}
	t.Bound = t.Tracks[0].Bound
	for _, track := range t.Tracks[1:] {
		t.Bound = t.WithSound(track.Bound)
	}
	return t
}

func thousandths(v float64) float64 { return math.Round(v*1000) / 1000 }
