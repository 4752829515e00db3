// Package hindsight works out when each frame of a connection was captured, from all the evidence at once.
//
// It is pure arithmetic, and keeps no state. The live model calls Fit on the last few minutes, and the archive calls
// it on what segments have stored, so both date a frame in the same way. docs/design/timing.md explains the method and
// defines its words.
//
// A position is a place in a track's media: RTP ticks for video, and samples for sound. An instant is a reading of
// the host's bare oscillator, which no time daemon steers.
package hindsight

import (
	"cmp"
	"slices"
	"time"
)

// Instant is a reading of the host's oscillator.
type Instant = time.Duration

// Setup is what is known of a track before any of it has arrived.
type Setup struct {
	// Rate is the nominal number of positions in a second.
	Rate  int  `json:"rate"`
	Audio bool `json:"audio,omitempty"`
	// Device marks a local source, which has no reports and no network.
	Device bool `json:"device,omitempty"`
	// Packet is the length of a packet of sound.
	Packet time.Duration `json:"packet_ns,omitempty"`
	// Latency is the encoder delay to assume if the reports do not give it.
	Latency time.Duration `json:"latency_ns,omitempty"`
	// Offset is how late the times would be, whatever the reports say. It is always taken off.
	Offset time.Duration `json:"offset_ns,omitempty"`
	// Measured counts unless Offset is set. It is current while Settings, a digest of the stream's, are its own.
	Measured Measurement `json:"measured,omitzero"`
	Settings string      `json:"settings,omitempty"`
	// KnownRate and KnownDelay were measured on earlier connections. They count until the evidence contradicts them.
	KnownRate  Rate  `json:"known_rate,omitzero"`
	KnownDelay Delay `json:"known_delay,omitzero"`
}

// Delay is an encoder delay.
type Delay struct {
	Value time.Duration `json:"value_ns"`
	// Slack is the most that Value can be off. Zero means that nothing is known.
	Slack time.Duration `json:"slack_ns"`
	// Reports and Stamps are the kinds that the camera had. With reports that do not show the capture, Value is what
	// they do show. Older releases kept only delays that usable reports had shown, and left both empty.
	Reports Verdict   `json:"reports,omitempty"`
	Stamps  StampKind `json:"stamps,omitempty"`
}

// shown reports whether d is the whole encoder delay.
func (d Delay) shown() bool { return d.Slack > 0 && d.Slack < UnknownDelay }

// Point says that the media up to a position had arrived by an instant.
type Point struct {
	Position int64
	Arrival  Instant
}

// Flaw is something that is wrong with a sender report on its face.
type Flaw uint8

// The flaws.
const (
	NoFlaw Flaw = iota
	// Frozen reports are zero, or the same as the one before.
	Frozen
	// Repeats marks a report that has the RTP time of the last packet.
	Repeats
)

// Report is a sender report.
type Report struct {
	// Position is what the report says is being captured, and Blur how far its stamps leave that in doubt.
	Position int64
	Blur     time.Duration
	// CameraTime is the camera's wall clock in nanoseconds, or 0 if it shows none.
	CameraTime int64
	Arrival    Instant
	// After is the frame that arrived last before the report.
	After Point
	Flaw  Flaw
}

// Break is a place where the camera's stamps did not run on.
type Break struct {
	// Position is the first after the break.
	Position int64
	// Gap is the sound that is missing before it. Jump is how far the stamps leapt, which positions leave out.
	Gap, Jump int64
}

// Trip is a round trip to the camera.
type Trip struct {
	End    Instant
	Length time.Duration
}

// Track is the evidence of one track on one connection. Each list is in rising order.
type Track struct {
	Setup
	// Stamps are the positions of all video frames.
	Stamps []int64
	// Points are the least delayed frames, about two a second.
	Points  []Point
	Reports []Report
	Breaks  []Break
	// reorder is the furthest that a frame has been behind one that came before it.
	reorder int64
}

// Add takes what more has beyond the end of each list.
func (t *Track) Add(more *Track) {
	t.Points = appendLater(t.Points, more.Points, func(p Point) int64 { return p.Position })
	t.Reports = appendLater(t.Reports, more.Reports, func(r Report) int64 { return int64(r.Arrival) })
	t.Breaks = appendLater(t.Breaks, more.Breaks, func(b Break) int64 { return b.Position })
	for _, stamp := range more.Stamps {
		t.AddStamp(stamp)
	}
}

// AddStamp puts a frame's position in its place. Frames come nearly in order.
func (t *Track) AddStamp(position int64) {
	i := len(t.Stamps)
	for i > 0 && t.Stamps[i-1] > position {
		i, t.reorder = i-1, max(t.reorder, t.Stamps[i-1]-position)
	}
	t.Stamps = slices.Insert(t.Stamps, i, position)
}

// Forget drops what arrived before an instant, but never the last point.
func (t *Track) Forget(before Instant) {
	if len(t.Points) == 0 {
		return
	}
	old := firstFrom(t.Points, int64(before), func(p Point) int64 { return int64(p.Arrival) })
	t.Points = slices.Delete(t.Points, 0, min(old, len(t.Points)-1))
	if old == 0 {
		return
	}
	first := t.Points[0].Position
	t.Stamps = slices.Delete(t.Stamps, 0, firstFrom(t.Stamps, first, func(s int64) int64 { return s }))
	t.Reports = slices.Delete(t.Reports, 0, firstFrom(t.Reports, first, func(r Report) int64 { return r.After.Position }))
	t.Breaks = slices.Delete(t.Breaks, 0, firstFrom(t.Breaks, first, func(b Break) int64 { return b.Position }))
}

// firstFrom returns the index of the first item whose key is at least from.
func firstFrom[T any, K cmp.Ordered](items []T, from K, key func(T) K) int {
	i, _ := slices.BinarySearchFunc(items, from, func(item T, from K) int { return cmp.Compare(key(item), from) })
	return i
}

// appendLater appends the items of more that come after all of items.
func appendLater[T any](items, more []T, key func(T) int64) []T {
	if n := len(items); n > 0 {
		more = more[firstFrom(more, key(items[n-1])+1, key):]
	}
	return append(items, more...)
}
