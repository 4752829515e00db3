package segment

import (
	"slices"
	"time"
)

// maxEdits is how many a record keeps.
const maxEdits = 16

// The kinds of Edit.
const (
	EditShift   = "shift"   // a move by an amount that someone gave
	EditClock   = "clock"   // a move by a step of the host's clock
	EditOffset  = "offset"  // a setting of the config
	EditLatency = "latency" // a setting of the config
)

// Edit is a change that someone has made to a segment's times.
type Edit struct {
	Kind string `json:"kind"`
	// Track is "video" or "audio", or empty for both.
	Track string `json:"track,omitempty"`
	// AmountUS is how far a move went, or the new value of a setting.
	AmountUS int64 `json:"amount_us"`
	// AtUS and User are empty for a setting that held during the recording, and for a move that was not noted.
	AtUS int64  `json:"at_us,omitempty"`
	User string `json:"user,omitempty"`
}

func (r *Record) note(edits ...Edit) {
	r.Edits = slices.Concat(r.Edits, edits)
	r.Edits = r.Edits[max(0, len(r.Edits)-maxEdits):]
}

// editsFrom returns the changes that lead to these settings, as made by someone.
func (t trackSettings) editsFrom(was trackSettings, track string, by Edit) (edits []Edit) {
	add := func(kind string, was, now time.Duration) {
		if was != now {
			edits = append(edits, Edit{kind, track, now.Microseconds(), by.AtUS, by.User})
		}
	}
	add(EditOffset, was.offset, t.offset)
	add(EditLatency, was.latency, t.latency)
	return edits
}

// ByHand returns all that people have done to the segment's times: its edits, and what those do not account for.
func (r *Record) ByHand() (all []Edit) {
	unnoted := r.ShiftUS
	for _, e := range r.Edits {
		if e.Kind == EditShift || e.Kind == EditClock {
			unnoted -= e.AmountUS
		}
	}
	add := func(e Edit, applies bool) {
		noted := slices.ContainsFunc(r.Edits, func(o Edit) bool { return o.Kind == e.Kind && o.Track == e.Track })
		if applies && e.AmountUS != 0 && (!noted || e.Kind == EditShift) {
			all = append(all, e)
		}
	}
	add(Edit{Kind: EditShift, AmountUS: unnoted}, true)
	for _, t := range r.Tracks {
		add(Edit{Kind: EditOffset, Track: t.Kind, AmountUS: t.OffsetUS}, t.Calibration == "")
		add(Edit{Kind: EditLatency, Track: t.Kind, AmountUS: t.DelayUS}, t.Basis == "manual")
	}
	return append(all, r.Edits...)
}
