package pipeline

import (
	"context"
	"fmt"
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
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// camera is a camera's clock and its streams. Each stream has a pipeline of its
// own, so that a failing sub stream costs the main one nothing.
type camera struct {
	recorder *Recorder
	config   config.Camera
	stop     func()
	done     chan struct{}
	log      *slog.Logger
	shared   cameractx.Camera
	streams  []*stream
	// calibrated is how far each track's rate has been stored.
	calibrated map[string]model.UST
	// confirmedUS is when the scene last agreed with the offset of its picture.
	confirmedUS atomic.Int64

	// In a cluster, after is closed when this node's last recording of the camera has ended. passedOn is what another node
	// has learned of it, and passed when this one last passed on what it has learned.
	after    chan struct{}
	passedOn []byte
	passed   time.Time
}

func (r *Recorder) newCamera(settings config.Camera) *camera {
	c := &camera{recorder: r, config: settings, log: r.log.With("camera", settings.Name),
		calibrated: map[string]model.UST{}}
	clock := live.Options{
		Source: string(r.settings().Time.Source), Host: r.time.host, Reference: r.time.reading(),
		Calibration: c.learned, OnEvent: c.clockEvent,
	}
	if r.node != nil {
		clock.Node = r.node.stamp
	}
	c.shared.Clock = live.New(clock)
	c.shared.Observer, c.shared.Viewers = c, map[string]cameractx.Viewer{}
	c.shared.SegmentLength.Store(int64(r.settings().Storage.Segment))
	fit := r.quarantine.trim(settings)
	settings = fit.Camera
	if fit.without != nil && fit.noVideo == nil {
		c.log.Warn("recording without " + strings.Join(fit.without, ", ") + ", because of a crash")
	}
	names := []string{segment.Main}
	if settings.SubURL != "" {
		names = append(names, segment.Sub)
	}
	for _, name := range names {
		s := &stream{recorder: r, name: name, camera: settings, dir: r.writer.Dir, shared: &c.shared, log: c.log}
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
	if c.streams[0].barred = fit.noVideo; fit.noSound != nil {
		c.streams[0].monitor.SoundFailed(fit.noSound)
		c.log.Error("the sound is missing", "cause", fit.noSound)
	}
	c.keepForViewers(r.settings())
	return c
}

func (c *camera) run(ctx context.Context) {
	c.adopt()
	c.followOffsets(ctx)
	var streams sync.WaitGroup
	for _, s := range c.streams {
		streams.Go(func() {
			defer s.tap.Close()
			s.runOnSchedule(ctx)
		})
	}
	for wait := firstCalibration; sleep(ctx, wait); wait = calibrationInterval {
		c.calibrate(ctx)
	}
	streams.Wait()
	c.awaitDisk()
	c.passed = time.Time{}
	c.calibrate(ctx)
}

// awaitDisk gives a disk that has stalled time to take what still waits for it, and reports what is given up.
func (c *camera) awaitDisk() {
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

func (c *camera) stream(name string) *stream {
	if name == segment.Main {
		return c.streams[0]
	}
	return c.streams[1]
}

func (c *camera) clockEvent(e quality.Event) {
	c.log.Warn(e.Describe(), "event", e.Kind)
	c.recorder.alerts.ClockEvent(c.config.Name, e)
}

// Writable is part of segment.Observer.
func (c *camera) Writable() error { return c.recorder.writer.Writable() }

// Opened is part of segment.Observer.
func (c *camera) Opened(path string, r segment.Record) {
	c.recorder.writer.Note(index.File{Path: path, Record: r, Open: true})
	format := fmt.Sprintf("%s %dx%d", r.Video.Codec, r.Video.Width, r.Video.Height)
	if r.Audio != nil {
		format += ", " + r.Audio.Codec
	}
	s := c.stream(r.Stream)
	if r.Audio == nil && s.awaitsAudio.Load() {
		s.warnOnce("the camera offers sound but sends none that can be used; it is recorded if it comes")
	}
	if s.monitor.Opened(format) != status.Recording && s.monitor.Brief().Undecodable == "" {
		s.log.Info("recording", "format", format, "time", status.Source(&r.Time), "bound", status.Bound(r.BoundUS))
	}
}

// Wrote is part of segment.Observer.
func (c *camera) Wrote(stream string, frames int, size int64, until model.Wall) {
	c.stream(stream).monitor.Wrote(frames, size, until)
}

// Redated is part of segment.Observer.
func (c *camera) Redated(old, path string, size int64, r segment.Record) {
	c.recorder.writer.Note(index.File{Path: path, Was: old, Size: size, Record: r})
	c.stream(r.Stream).log.Debug("segment re-dated", "path", path, "was", old)
}

// Finished is part of segment.Observer.
func (c *camera) Finished(path string, size int64, r segment.Record) {
	s := c.stream(r.Stream)
	c.recorder.writer.Note(index.File{Path: path, Size: size, Record: r})
	s.monitor.Finished(r.Video.Gaps, r.DamagedFrames)
	s.log.Debug("segment finished", "path", path, "bytes", size, "frames", r.Video.Frames)
	s.tellTimes(r.Words())
}
