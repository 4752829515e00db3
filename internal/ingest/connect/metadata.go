package connect

import (
	"sync/atomic"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/sdp"
)

// Metadata asks for a camera's ONVIF metadata track, on the connection that has its video. So it needs no second
// client, which many cameras refuse. One value serves all connections to a camera.
type Metadata struct {
	// Take is given each packet's text. broken means that some is missing before it. It must not block, and copies
	// what it keeps. Two connections may call it at once.
	Take func(text []byte, broken bool, arrival model.UST)

	// harmful is set if the track has cost a connection, and harmless once video has come with it.
	absent, harmful, harmless atomic.Bool
}

// Absent reports whether the camera has been found to have no such track that can be played.
func (m *Metadata) Absent() bool { return m.absent.Load() }

// setUpMetadata asks for the track, which is nil if the camera describes none.
func (c *connection) setUpMetadata(s session, track *sdp.Track) {
	m := c.camera.Metadata
	if m == nil {
		if track != nil {
			c.camera.Log.Assume("the ONVIF metadata track is skipped")
		}
		return
	}
	if track == nil || m.harmful.Load() {
		m.absent.Store(true)
		return
	}
	_, err := s.Setup(c.ctx, *track, metadataHandler{m})
	m.absent.Store(err != nil)
	if c.withMetadata = true; err != nil {
		c.blameMetadata(err)
	}
}

// blameMetadata does without the track from now on, unless video has ever come with it.
func (c *connection) blameMetadata(err error) {
	m := c.camera.Metadata
	if c.withMetadata && c.ctx.Err() == nil && !m.harmless.Load() && !m.harmful.Swap(true) {
		c.camera.Log.Assume("the ONVIF metadata track is no longer asked for: %v", err)
	}
}

type metadataHandler struct{ *Metadata }

func (h metadataHandler) Frame(f depay.Frame) { h.Take(f.Data, f.Lost > 0, f.Arrival) }

func (metadataHandler) Report(model.SenderReport) {}

func (metadataHandler) RoundTrip(time.Duration, model.RoundTripSource, model.UST) {}
