package camera

import (
	"genlock/internal/monitor/status"
	"genlock/internal/playback/tap"
)

// Status returns the state of each stream, the main one first.
func (c *Camera) Status() (all []status.Stream) {
	for _, s := range c.streams {
		state := s.monitor.Snapshot()
		state.ConfirmedUS = c.confirmedUS.Load()
		all = append(all, state)
	}
	all[0].Events = c.events.status()
	return all
}

// Brief is Status without the figures that are costly to work out.
func (c *Camera) Brief() (all []status.Stream) {
	for _, s := range c.streams {
		all = append(all, s.monitor.Brief())
	}
	return all
}

// LoginRefused reports whether that was the main stream's last failure.
func (c *Camera) LoginRefused() bool { return c.streams[0].refused.Load() }

// AwaitsDisk reports whether frames of the main stream have yet to be written.
func (c *Camera) AwaitsDisk() bool {
	frames, _ := c.shared.Backlog(c.streams[0].name).Waiting()
	return frames > 0
}

// Tap returns the live side of a stream, or nil if the camera has no such stream.
func (c *Camera) Tap(stream string) *tap.Tap {
	for _, s := range c.streams {
		if s.name == stream {
			return s.tap
		}
	}
	return nil
}
