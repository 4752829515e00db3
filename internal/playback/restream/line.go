package restream

import (
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/playback/tap"
)

// line is the RTP time of one track for one client. It runs at the true rate, through any reconnection of the
// camera, and never steps. What is learned later about the offset goes into the sender reports instead, since they
// say which RTP time is being captured now.
type line struct {
	rate int
	// base is the RTP time of origin.
	base   uint32
	origin model.Steady

	started    bool
	connection int64
	// offset puts the connection's stamps on the line, and shift takes the line to the best time so far.
	offset, shift time.Duration
	// known means that shift can be reported.
	known bool
	// The sound so far lasts until end, whose RTP time is next. paused means that what follows is no part of it.
	end    model.Steady
	next   uint32
	paused bool
}

func (l *line) at(t model.Steady) uint32 {
	return l.base + uint32(media.Ticks(time.Duration(t-l.origin), l.rate))
}

// follow returns the RTP time of the next frame, and whether it is to be sent.
func (l *line) follow(f tap.Frame) (timestamp uint32, send bool) {
	first := !l.started
	if first || f.Connection != l.connection {
		l.started, l.connection, l.offset, l.paused = true, f.Connection, f.Correction-l.shift, true
	}
	if f.Sure {
		l.known, l.shift = true, f.Correction-l.offset
	}
	timestamp = l.at(l.place(f))
	if f.Format.Codec.IsVideo() {
		return timestamp, true
	}

	// An encoder pads its last packet and primes its first, so the sound of two connections can overlap, or nearly meet.
	// A client would take that for a fault of the stamps, and play the packets back to back. So sound that does not go on
	// from the packet before is left out until the pause is plain.
	room, length := time.Duration(l.place(f)-l.end), l.length(f)
	if l.paused = !first && (l.paused && room <= length/2 || room < -length/2); l.paused {
		return timestamp, false
	}
	// Rounding must not look like a lost or doubled sample.
	if off := int32(timestamp - l.next); off == 1 || off == -1 {
		timestamp = l.next
	}
	l.end, l.next = l.place(f)+model.Steady(length), timestamp+uint32(media.Ticks(length, l.rate))
	return timestamp, true
}

// length is how long a client plays a packet of sound. RTP cannot say that the end of one is padding.
func (l *line) length(f tap.Frame) time.Duration {
	if f.Format.Codec == media.AAC {
		return max(f.Duration, media.Span(media.AACFrameLength, l.rate))
	}
	return f.Duration
}

// place returns where on the line the latest frame is.
func (l *line) place(f tap.Frame) model.Steady { return f.Stamp + model.Steady(l.offset) }

// capturing returns the RTP time that is being captured at an instant.
func (l *line) capturing(now model.Steady) uint32 { return l.at(now - model.Steady(l.shift)) }
