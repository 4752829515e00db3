package optical

import (
	"cmp"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
)

// Figures are those of one track.
type Figures struct {
	Track
	Offset, Within, Absolute time.Duration
	// OverTime is the offset in each part of the run, or at each event.
	OverTime []Point

	// The rest is set only by the scene. Method, OnlyLate, Group and GroupWithin go into the measurement.
	Method      string
	OnlyLate    time.Duration
	Group       string
	GroupWithin time.Duration
	// Through is the camera that it was compared with, unless it is the reference.
	Through     string
	IsReference bool
	// Events show the offset from Since to Until. If Formerly is set, it was less by Moved until then, as Earlier show.
	Events, Earlier        []Shared
	Since, Until, Formerly model.Wall
	Moved                  time.Duration
}

// Shared is an event that two cameras have. By it alone, the offset is between Low and High.
type Shared struct {
	Kind string
	// At is its time with no offset taken off, and Stored its time in the footage.
	At, Stored model.Wall
	Low, High  time.Duration
}

// True is its time by the figures of its track.
func (s Shared) True(f *Figures) model.Wall { return s.At.Add(-f.Offset) }

// SetVideo gives the camera the figures of its picture.
func (c *Camera) SetVideo(f *Figures) {
	c.Video = f
	c.VideoOffsetUS, c.VideoBoundUS, c.VideoAbsoluteBoundUS = micros(f.Offset), micros(f.Within), micros(f.Absolute)
}

// SetAudio gives it those of its sound. Any for its picture must have been set.
func (c *Camera) SetAudio(f *Figures) {
	c.Audio = f
	c.AudioOffsetUS, c.AudioBoundUS, c.AudioAbsoluteBoundUS = micros(f.Offset), micros(f.Within), micros(f.Absolute)
	if c.Video != nil {
		c.judgeLips()
	}
}

// Measurement returns what is worth storing. A track that has evidence of its own is left as it is, unless the run
// can tell that it is wrong.
func (f *Figures) Measurement(now time.Time) hindsight.Measurement {
	m := f.Conditions
	m.AtUS, m.Offset, m.Slack = now.UnixMicro(), f.Offset.Truncate(time.Microsecond), f.Absolute-f.OnlyLate+f.Wander
	if m.Method = f.Method; f.Method == hindsight.ByScene {
		m.Within, m.OnlyLate, m.Group, m.GroupSlack = f.Within, f.OnlyLate, f.Group, f.GroupWithin
	}
	if (m.Reported || f.Device) && f.Offset.Abs() <= f.Within && f.Group == "" {
		m.Offset, m.Slack = 0, 0
	}
	return m
}

// Agrees reports whether the figures allow the offset that the track has.
func (f *Figures) Agrees() bool {
	within := f.Within
	if f.Measured.Slack == 0 {
		within = f.Absolute
	}
	return (f.Offset - f.Applied).Abs() <= within+f.Doubt()
}

// Store puts the figures in place of a track's measurement. It reports whether its offset has moved.
func (f *Figures) Store(m *hindsight.Measurement, history *calibration.History, now time.Time) (moved bool) {
	if f.IsReference && f.Group == f.Measured.Group {
		return false // it has only been compared with itself
	}
	was := *m
	if *m = f.Measurement(now); f.Method != hindsight.ByScene {
		return false
	}
	// Offsets against another constant cannot be compared.
	alike := was.Slack > 0 && was.Group == f.Group || was.Slack == 0 && f.Timed() && f.Group == ""
	change := (f.Offset - f.Applied).Abs()
	moved = alike && change > f.Within+cmp.Or(was.Within, was.Slack, f.Bound)
	lastTrueUS := max(was.AtUS, history.ConfirmedUS)
	switch {
	case f.Formerly != 0:
		history.Move = calibration.Move{AfterUS: f.Formerly.Micros(), ByUS: f.Since.Micros(), Doubt: f.Moved.Abs()}
	case was.Slack > 0 && was.Settings != m.Settings:
		// The footage itself says where its settings changed.
		history.Move = calibration.Move{AfterUS: min(lastTrueUS, f.Since.Micros()), ByUS: f.Since.Micros()}
	case moved && was.Slack > 0 && lastTrueUS < f.Since.Micros():
		history.Move = calibration.Move{AfterUS: lastTrueUS, ByUS: f.Since.Micros(), Doubt: change}
	}
	history.ConfirmedUS = f.Until.Micros()
	return moved
}
