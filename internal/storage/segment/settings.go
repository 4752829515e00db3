package segment

import (
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/settle"
)

// settings are what the config and the calibration had to say of a segment's times.
type settings struct {
	video, audio trackSettings
	hasAudio     bool
}

type trackSettings struct {
	latency, offset time.Duration
	measured        hindsight.Measurement
	// changed means that the stream is not set up as it was for the measurement. Nothing else of its set-up counts, so a
	// camera that keeps changing its resolution has two settings at most.
	changed bool
}

func trackSettingsOf(s *settle.Source) trackSettings {
	return trackSettings{s.Latency, s.Offset, s.Measured, s.Measured.Slack > 0 && s.Settings != s.Measured.Settings}
}

func (t trackSettings) apply(s *settle.Source) {
	s.Latency, s.Offset, s.Measured, s.Settings = t.latency, t.offset, t.measured, t.measured.Settings
	if t.changed {
		s.Settings += " changed"
	}
}

func (t trackSettings) offsets() [2]time.Duration {
	return [2]time.Duration{t.offset, t.measured.Offset}
}

func settingsOf(h *settle.Header) settings {
	s := settings{video: trackSettingsOf(&h.Video)}
	if h.Audio != nil {
		s.audio, s.hasAudio = trackSettingsOf(h.Audio), true
	}
	return s
}

// applyTo reports whether a segment can be dated by these settings.
func (s settings) applyTo(h *settle.Header) bool {
	own := settingsOf(h)
	return own.video == s.video && (!own.hasAudio || !s.hasAudio || own.audio == s.audio)
}

// apply changes a header, but nothing that it shares with its copies.
func (s settings) apply(h *settle.Header) {
	s.video.apply(&h.Video)
	if h.Audio != nil && s.hasAudio {
		h.Audio = new(*h.Audio)
		s.audio.apply(h.Audio)
	}
}
