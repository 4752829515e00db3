package segment

import (
	"slices"

	"genlock/internal/media"
	"genlock/internal/media/box"
)

const (
	// damageUUID is the extended type of a box in a video traf that has a bit for each damaged frame.
	// The frames' own flags cannot say it, since a reader of format 1 knows key frames by the whole word.
	damageUUID = "\x9c\x41\x6e\x0b\x57\xd2\x4f\x83\xa6\x1d\x67\x6c\x6b\x64\x6d\x67"
	// maxSpans bounds a record. Further damage lengthens the last span.
	maxSpans = 1000
)

// Span is a stretch of time.
type Span struct {
	StartUS int64 `json:"start_us"`
	EndUS   int64 `json:"end_us"`
}

// Cover adds a span to others that start no later, and joins it to the last if they touch.
func Cover(spans []Span, s Span) []Span {
	const seamUS = 1000
	if n := len(spans); n > 0 && (s.StartUS <= spans[n-1].EndUS+seamUS || n == maxSpans) {
		spans[n-1].EndUS = max(spans[n-1].EndUS, s.EndUS)
		return spans
	}
	return append(spans, s)
}

// noteDamage takes the damaged ones among video frames into the record.
func (r *Record) noteDamage(frames []Entry, firstDTS int64) {
	// Decoding times are the times at which frames are shown, put in order.
	at := func(ticks int64) int64 { return r.StartUS + media.Span(ticks-firstDTS, VideoTimescale).Microseconds() }
	for _, e := range frames {
		if e.Damaged {
			r.DamagedFrames++
			r.Damaged = Cover(r.Damaged, Span{at(e.DTS), at(e.DTS + int64(e.Duration))})
		}
	}
}

func appendDamage(b *box.Builder, entries []Entry) {
	if !slices.ContainsFunc(entries, func(e Entry) bool { return e.Damaged }) {
		return
	}
	bits := make([]byte, (len(entries)+7)/8)
	for i, e := range entries {
		if e.Damaged {
			bits[i/8] |= 0x80 >> (i % 8)
		}
	}
	b.Box("uuid", func() {
		b.Text(damageUUID)
		b.Raw(bits)
	})
}

func isDamaged(bits []byte, i int) bool { return i/8 < len(bits) && bits[i/8]&(0x80>>(i%8)) != 0 }
