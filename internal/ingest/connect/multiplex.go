package connect

import (
	"slices"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/sdp"
)

// multiplex is the handler of a track that holds others. The viewer is given those when the first video shows what they
// are.
type multiplex struct {
	relay
	known bool
}

func (m *multiplex) Frame(f depay.Frame) {
	if !m.known && f.Format.Codec.IsVideo() {
		var err error
		if m.tracks, err = m.viewer.Choose(&sdp.Session{Tracks: f.Program}); err != nil {
			return
		}
		m.known = true
	}
	same := func(t sdp.Track) bool { return t.Kind() == f.Format.Codec.Kind() }
	if i := slices.IndexFunc(m.tracks, same); m.known && i >= 0 {
		relay{m.connection, i}.Frame(f)
	}
}

// Report passes over a sender report. It dates the packets of the multiplex, and not the frames in them.
func (*multiplex) Report(model.SenderReport) {}
