package calibration

import (
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/settle"
)

// History is what the scene has shown of a track's offset over time.
type History struct {
	// ConfirmedUS is the last event that is known to agree with the offset.
	ConfirmedUS int64 `json:"confirmed_us,omitempty"`
	Move        Move  `json:"move,omitzero"`
}

// Move says that a track had another offset until some time between AfterUS and ByUS. Footage from between the two may
// be off by Doubt.
type Move struct {
	AfterUS int64         `json:"after_us"`
	ByUS    int64         `json:"by_us"`
	Doubt   time.Duration `json:"doubt_ns,omitempty"`
}

// Apply puts the offsets into the header of a stream's segment, or takes out those that have been deleted. Footage from
// when the camera was set up in another way, or from before its offset moved, keeps what it has.
func (o Offsets) Apply(stream string, h *settle.Header, startUS, endUS int64) {
	apply := func(m hindsight.Measurement, move Move, source *settle.Source) {
		var none hindsight.Measurement
		own := source.Measured
		suits := m.Borrowed || m.Settings == source.Settings
		switch {
		case m == none:
		case !suits || endUS <= move.AfterUS:
			return
		case startUS < move.ByUS:
			m.Slack, m.GroupSlack = m.Slack+move.Doubt, m.GroupSlack+move.Doubt
		case move.ByUS == 0 && own != none && own.Reports != m.Reports && (own.Settings == source.Settings || m.Borrowed):
			return
		}
		source.Measured = m
	}
	apply(o.For(stream, "video"), o.VideoHistory.Move, &h.Video)
	if h.Audio != nil {
		apply(o.For(stream, "audio"), o.AudioHistory.Move, h.Audio)
	}
}
