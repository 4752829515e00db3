package camera

import (
	"fmt"

	"genlock/internal/clock/model"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// observer passes the news of a camera's segments to the index, the status and the log.
type observer struct{ *Camera }

// Writable is part of segment.Observer.
func (c observer) Writable() error { return c.host.Writer.Writable() }

// Opened is part of segment.Observer.
func (c observer) Opened(path string, r segment.Record) {
	c.host.Writer.Note(index.File{Path: path, Record: r, Open: true})
	format := fmt.Sprintf("%s %dx%d", r.Video.Codec, r.Video.Width, r.Video.Height)
	if r.Audio != nil {
		format += ", " + r.Audio.Codec
	}
	if c.events != nil && r.Stream == segment.Main {
		c.events.run.Store(&r.Run)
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
func (c observer) Wrote(stream string, frames int, size int64, until model.Wall) {
	c.stream(stream).monitor.Wrote(frames, size, until)
}

// Redated is part of segment.Observer.
func (c observer) Redated(old, path string, size int64, r segment.Record) {
	c.host.Writer.Note(index.File{Path: path, Was: old, Size: size, Record: r})
	c.stream(r.Stream).log.Debug("segment re-dated", "path", path, "was", old)
}

// Finished is part of segment.Observer.
func (c observer) Finished(path string, size int64, r segment.Record) {
	s := c.stream(r.Stream)
	c.host.Writer.Note(index.File{Path: path, Size: size, Record: r})
	s.monitor.Finished(r.Video.Gaps, r.DamagedFrames)
	s.log.Debug("segment finished", "path", path, "bytes", size, "frames", r.Video.Frames)
	s.tellTimes(r.Words())
}
