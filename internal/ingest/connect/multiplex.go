package connect

import (
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
)

// tieInterval spaces the reports that tie the tracks of a multiplex together.
const tieInterval = time.Second

// multiplex is the handler of a track that holds others. The viewer is given those when the first video shows what they
// are.
type multiplex struct {
	relay
	known bool
	// ticks is the stamp of the latest frame, counted on from the first. tied is when each track last had a report.
	ticks int64
	tied  [2]model.UST
}

func (m *multiplex) Frame(f depay.Frame) {
	if !m.known && f.Format.Codec.IsVideo() {
		var err error
		if m.tracks, err = m.viewer.Choose(&sdp.Session{Tracks: f.Program}); err != nil {
			return
		}
		m.known, m.ticks = true, int64(f.RTP)
	}
	i := slices.IndexFunc(m.tracks, func(t sdp.Track) bool { return t.Kind() == f.Format.Codec.Kind() })
	if !m.known || i < 0 {
		return
	}
	relay{m.connection, i}.Frame(f)
	// The tracks are stamped by one clock, which says which sound goes with which picture. A camera says that in reports
	// that date a packet as it is sent, by a clock that knows no date.
	if m.ticks += int64(int32(f.RTP - uint32(m.ticks))); len(m.tracks) > 1 && f.Arrival.Sub(m.tied[i]) >= tieInterval {
		m.tied[i] = f.Arrival
		at := model.Wall(time.Hour + media.Span(m.ticks, depay.ProgramRate))
		relay{m.connection, i}.Report(model.SenderReport{RTP: f.RTP, NTP: at.NTP(), Arrival: f.Arrival})
	}
}

// Report passes over a sender report. It dates the packets of the multiplex, and not the frames in them.
func (*multiplex) Report(model.SenderReport) {}
