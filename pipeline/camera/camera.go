// Package camera records one camera: it builds a GStreamer pipeline for each stream, and builds it again whenever it
// fails. It serves package recorder, and is not a stable interface.
package camera

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"genlock/config"
	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/gst/cameractx"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/tap"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/events"
	"genlock/internal/storage/segment"
	"genlock/internal/wait"
)

// Host is what the cameras of a recorder have from it.
type Host struct {
	Writer     *archive.Writer
	Quarantine *Quarantine
	Log        *slog.Logger
	// Clock has the time source. Each camera adds its own calibration and events.
	Clock live.Options
	Now   func() model.Wall
	// Synced reports whether Now follows a time source, so that rates measured by it hold on other machines.
	Synced       func() bool
	OnClockEvent func(camera string, e quality.Event)
	// OnEvent is told when a camera has begun to see something.
	OnEvent func(events.Event)
	// PassOn, if set, tells the cluster what has been learned of a camera.
	PassOn func(camera string, learned []byte)
	// Background runs a job that may outlast its camera.
	Background func(job func())
}

// Camera is a camera's clock and its streams. Each stream has a pipeline of its
// own, so that a failing sub stream costs the main one nothing.
type Camera struct {
	host    *Host
	config  config.Camera
	log     *slog.Logger
	shared  cameractx.Camera
	streams []*stream
	// events is nil unless the camera's own are wanted.
	events *eventLog
	// calibrated is how far each track's rate has been stored, and passed when that was last passed on.
	calibrated map[string]model.UST
	passed     time.Time
	// confirmedUS is when the scene last agreed with the offset of its picture.
	confirmedUS atomic.Int64
	// offSchedule is set while it must not record, and rescheduled is signalled when that changes.
	offSchedule atomic.Bool
	rescheduled chan struct{}
}

// New contacts no camera. Call Configure, and then Run.
func New(settings config.Camera, host *Host) *Camera {
	c := &Camera{host: host, config: settings, log: host.Log.With("camera", settings.Name),
		calibrated: map[string]model.UST{}, rescheduled: make(chan struct{}, 1)}
	clock := host.Clock
	clock.Calibration, clock.OnEvent = c.learned, c.clockEvent
	c.shared.Clock = live.New(clock)
	c.shared.Observer, c.shared.Viewers = observer{c}, map[string]cameractx.Viewer{}
	fit := host.Quarantine.trim(settings)
	settings = fit.Camera
	if fit.without != nil && fit.noVideo == nil {
		c.log.Warn("recording without " + strings.Join(fit.without, ", ") + ", because of a crash")
	}
	names := []string{segment.Main}
	if settings.SubURL != "" {
		names = append(names, segment.Sub)
	}
	for _, name := range names {
		s := &stream{host: host, name: name, camera: settings, dir: host.Writer.Dir, shared: &c.shared, log: c.log}
		s.tap = tap.New(c.shared.Clock, name)
		c.shared.Viewers[name] = &viewer{stream: s}
		tally := c.shared.Tally(name)
		tally.First = s.firstDrop
		s.monitor = status.NewMonitor(settings.Name, name, tally, func() quality.Time { return c.shared.Clock.Trust(name) })
		if name != segment.Main {
			s.log = c.log.With("stream", name)
		}
		c.streams = append(c.streams, s)
	}
	if settings.Events {
		c.events = newEventLog(c)
	}
	if c.streams[0].barred = fit.noVideo; fit.noSound != nil {
		c.streams[0].monitor.SoundFailed(fit.noSound)
		c.log.Error("the sound is missing", "cause", fit.noSound)
	}
	return c
}

// Configure sets what may change while the camera records. With forViewers, it keeps the frames since the last key
// frame, so that live view starts with a picture at once.
func (c *Camera) Configure(segmentLength time.Duration, forViewers bool) {
	c.shared.SegmentLength.Store(int64(segmentLength))
	for _, s := range c.streams {
		s.tap.Keep(forViewers)
	}
}

// SetOffSchedule stops the recording, or lets it go on.
func (c *Camera) SetOffSchedule(off bool) {
	if c.offSchedule.Swap(off) != off {
		wait.Signal(c.rescheduled)
	}
}

// Run records until the context ends, and then finishes the files. passedOn is what another node has learned of the
// camera, or nil.
func (c *Camera) Run(ctx context.Context, passedOn []byte) {
	c.adopt(passedOn)
	c.followOffsets(ctx)
	var recording sync.WaitGroup
	recording.Go(func() {
		for ctx.Err() == nil {
			c.runPeriod(ctx)
		}
		for _, s := range c.streams {
			s.tap.Close()
		}
	})
	for pause := firstCalibration; wait.Sleep(ctx, pause); pause = calibrationInterval {
		c.calibrate(ctx)
	}
	recording.Wait()
	c.awaitDisk()
	c.passed = time.Time{}
	c.calibrate(ctx)
}

// runPeriod records, or rests, until the schedule says otherwise.
func (c *Camera) runPeriod(ctx context.Context) {
	ctx, end := context.WithCancel(ctx)
	var streams sync.WaitGroup
	defer streams.Wait()
	defer end()
	off := c.offSchedule.Load()
	if c.events != nil && !off {
		c.host.Background(func() { c.events.follow(ctx) })
	}
	for _, s := range c.streams {
		if !off {
			streams.Go(func() { s.run(ctx) })
		} else if s.monitor.Resting() {
			s.log.Info("off schedule")
		}
	}
	for ctx.Err() == nil && c.offSchedule.Load() == off {
		select {
		case <-ctx.Done():
		case <-c.rescheduled:
		}
	}
}

// awaitDisk gives a disk that has stalled time to take what still waits for it, and reports what is given up.
func (c *Camera) awaitDisk() {
	const patience, poll = time.Minute, 20 * time.Millisecond
	deadline := time.Now().Add(patience)
	for _, s := range c.streams {
		frames, busy := c.shared.Backlog(s.name).Waiting()
		for ; busy && time.Now().Before(deadline); frames, busy = c.shared.Backlog(s.name).Waiting() {
			time.Sleep(poll)
		}
		if busy {
			s.log.Error("the disk still does not answer, so what waits for it is lost if genlock ends now", "frames", frames)
		}
	}
}

func (c *Camera) stream(name string) *stream {
	if name == segment.Main {
		return c.streams[0]
	}
	return c.streams[1]
}

func (c *Camera) clockEvent(e quality.Event) {
	c.log.Warn(e.Describe(), "event", e.Kind)
	c.host.OnClockEvent(c.config.Name, e)
}
