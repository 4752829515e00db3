// Package live runs one camera's clock model against the real clocks, for any
// number of goroutines.
package live

import (
	"sync"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
)

// SourceAuto chooses between the host's and the camera's time.
const SourceAuto = "auto"

// Options set up a Clock. The zero value follows this machine's clock.
type Options struct {
	// Source is quality.SourceHost, quality.SourceCamera or SourceAuto.
	Source string
	Host   host.Source
	// Reference, if set, stands in for the host's clock while it has a reading.
	Reference func(now model.UST) (model.Reading, bool)
	// Calibration returns a track's stored rate and encoder delay.
	Calibration func(track string) (model.Rate, model.LearnedDelay)
	// OnEvent is called on the goroutine that brought the event about, after the clock is unlocked.
	OnEvent func(quality.Event)
	// Node, if set, returns this node's name in a cluster and the skew of its clock.
	Node func() (name string, skewUS *int64)
}

// Clock is the time of one camera, shared by all its streams.
type Clock struct {
	options Options

	mu     sync.Mutex
	model  model.Camera
	tracks []*Track
	wall   wallSource
	events []event
	// measured, if set, returns the measurement of a track.
	measured func(stream, kind string) hindsight.Measurement
	// news are the events that OnEvent has yet to hear of.
	news []quality.Event
}

// unlock lets go of the clock, and then passes on the events that came about meanwhile.
func (c *Clock) unlock() {
	news := c.news
	c.news = nil
	c.mu.Unlock()
	for _, e := range news {
		c.options.OnEvent(e)
	}
}

// readHost makes sure that the host's oscillator has been read since something arrived.
func (c *Clock) readHost(arrival model.UST) {
	if !c.model.Oscillator().Covers(arrival) {
		c.noteHost(c.options.Host())
	}
}

func (c *Clock) noteHost(s host.State) {
	c.model.Oscillator().Read(model.HostReading{Raw: time.Duration(s.At) + s.RawOffset, UST: s.At})
}

// New returns a clock that knows nothing yet.
func New(options Options) *Clock {
	if options.Host == nil {
		options.Host = host.System
	}
	return &Clock{options: options}
}

// Track is one track's view of the clock.
type Track struct {
	clock        *Clock
	model        *model.Track
	stream, kind string
	draft        bool
	// inherited is the bound that the latest sender report came with.
	inherited time.Duration
}

// Connect starts a track of a stream on a new connection. The track's name and
// calibration are filled in.
func (c *Clock) Connect(stream string, config model.TrackConfig) *Track {
	kind := config.Kind()
	config.Name, config.Stream = stream+"/"+kind, stream
	if c.options.Calibration != nil {
		config.Calibration, config.Learned = c.options.Calibration(config.Name)
	}
	c.mu.Lock()
	defer c.unlock()
	model := c.model.Connect(config)
	if c.measured != nil {
		model.SetMeasurement(c.measured(stream, kind))
	}
	for _, t := range c.tracks {
		if t.model == model {
			t.draft = config.Draft
			return t
		}
	}
	t := &Track{clock: c, model: model, stream: stream, kind: kind, draft: config.Draft}
	c.tracks = append(c.tracks, t)
	return t
}

// SetMeasurements gives every track, on this connection and later ones, the offset that was measured for it.
func (c *Clock) SetMeasurements(of func(stream, kind string) hindsight.Measurement) {
	c.mu.Lock()
	defer c.unlock()
	c.measured = of
	for _, t := range c.tracks {
		t.model.SetMeasurement(of(t.stream, t.kind))
	}
}

// RoundTrip adds a measured round trip.
func (c *Clock) RoundTrip(value time.Duration, source model.RoundTripSource, at model.UST) {
	c.mu.Lock()
	defer c.unlock()
	c.readHost(at)
	c.model.AddRoundTrip(value, source, at)
}

// Wall converts a stamp by the wall clock as it now stands.
func (c *Clock) Wall(s model.Steady) model.Wall {
	c.mu.Lock()
	defer c.unlock()
	c.follow(c.options.Host().At)
	return c.model.Timeline().Wall(s)
}

// Steady converts an instant to the timeline of stamps.
func (c *Clock) Steady(u model.UST) model.Steady {
	c.mu.Lock()
	defer c.unlock()
	return c.model.Timeline().Steady(u)
}

// CameraClock returns the wall clock that the camera's sender reports show, if they show one.
func (c *Clock) CameraClock() (model.Reading, bool) {
	c.mu.Lock()
	defer c.unlock()
	return c.model.CameraClock(c.options.Host().At)
}

// Estimates returns the model's view of every track.
func (c *Clock) Estimates() []model.Estimate {
	c.mu.Lock()
	defer c.unlock()
	estimates := make([]model.Estimate, len(c.tracks))
	for i, t := range c.tracks {
		estimates[i] = t.model.Estimate()
	}
	return estimates
}

// Observe adds a frame's arrival.
func (t *Track) Observe(f model.Frame) model.Mark {
	t.clock.mu.Lock()
	defer t.clock.unlock()
	t.clock.readHost(f.Arrival)
	mark := t.model.Observe(f)
	t.clock.collectEvents()
	return mark
}

// Report adds a sender report.
func (t *Track) Report(r model.SenderReport) {
	t.clock.mu.Lock()
	defer t.clock.unlock()
	t.clock.readHost(r.Arrival)
	t.model.Report(r)
	t.inherited = r.Bound
	t.clock.collectEvents()
	t.clock.wall.due = 0
}

// sourceBound is the most that a stream's times are off for reasons outside the model: the reading of the time source,
// and the bound of another genlock that restreams it.
func (c *Clock) sourceBound(stream string) time.Duration {
	var inherited time.Duration
	for _, t := range c.tracks {
		if t.stream == stream {
			inherited = max(inherited, t.inherited)
		}
	}
	return c.wall.reading.Bound + inherited
}

// Release stamps a frame, unless it should be held longer and force is not set.
func (t *Track) Release(m model.Mark, now model.UST, force bool) (model.Stamp, model.Wall, bool) {
	c := t.clock
	c.mu.Lock()
	defer c.unlock()
	c.follow(now)
	if !force && (!t.model.Ready(m, now) || !t.draft && c.awaitingSource(now)) {
		return model.Stamp{}, 0, false
	}
	stamp := t.model.Stamp(m)
	c.collectEvents()
	// A draft's first seconds are dated again, with whichever source is chosen by then.
	c.wall.used = c.wall.used || !t.draft || now.Sub(c.wall.first) >= model.HoldLimit
	return stamp, c.model.Timeline().Wall(stamp.Time).Add(stamp.Correction), true
}

// Describe names the settings of the track's stream. An encoder delay that was learned with others is dropped.
func (t *Track) Describe(settings string) {
	t.clock.mu.Lock()
	defer t.clock.unlock()
	t.model.Describe(settings)
}

// Quiet returns the stamp up to which a track of sound has had nothing to send, if none has come by now. Video that
// is held up shows that the sound may be too.
func (t *Track) Quiet(now model.UST) model.Steady {
	c := t.clock
	c.mu.Lock()
	defer c.unlock()
	return c.model.Timeline().Steady(now.Add(-c.model.Lateness(t.stream) - t.model.Lead()))
}

// Estimate returns the model's view of the track.
func (t *Track) Estimate() model.Estimate {
	t.clock.mu.Lock()
	defer t.clock.unlock()
	return t.model.Estimate()
}
