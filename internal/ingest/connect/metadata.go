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

	absent, harmful atomic.Bool
}

// Absent reports whether the camera has been found to have no such track that can be played.
func (m *Metadata) Absent() bool { return m.absent.Load() }

// setUpMetadata reports whether it has asked the camera for the track.
func (c *connection) setUpMetadata(s session, track *sdp.Track) bool {
	m := c.camera.Metadata
	if m == nil {
		if track != nil {
			c.camera.Log.Assume("the ONVIF metadata track is skipped")
		}
		return false
	}
	if track == nil || m.harmful.Load() {
		m.absent.Store(true)
		return false
	}
	_, err := s.Setup(c.ctx, *track, metadataHandler{m})
	if m.absent.Store(err != nil); err != nil {
		c.camera.Log.Assume("the ONVIF metadata track is skipped: %v", err)
	}
	return true
}

// blameMetadata does without the track from now on, if the connection that has asked for it has failed with no video.
func (c *connection) blameMetadata() {
	if c.ctx.Err() == nil && !c.hadVideo {
		c.camera.Metadata.harmful.Store(true)
		c.camera.Log.Assume("no video came with the ONVIF metadata track, so that is no longer asked for")
	}
}

type metadataHandler struct{ *Metadata }

func (h metadataHandler) Frame(f depay.Frame) { h.Take(f.Data, f.Lost > 0, f.Arrival) }

func (metadataHandler) Report(model.SenderReport) {}

func (metadataHandler) RoundTrip(time.Duration, model.RoundTripSource, model.UST) {}
