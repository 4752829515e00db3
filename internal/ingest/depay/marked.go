package depay

import (
	"bytes"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// markedFrames handles video whose frames end at the marker bit or a new timestamp, and hold their own config:
// MPEG-4 Part 2 (RFC 6416), and AV1 (the RTP payload format of AOMedia).
type markedFrames struct {
	traits media.Traits
	log    drops.Log
	emit   func(Frame)
	format *media.Format
	obus   obuJoiner

	unit model.Frame
	data []byte
	// size counts the frame's payloads. cut is set from a hole in them, after which the rest is of no use.
	size int
	cut  bool
	// open is set by the first key frame, and broken from a loss until the next whole one.
	open, broken bool
}

func newMarkedFrames(track sdp.Track, log drops.Log, emit func(Frame)) *markedFrames {
	return &markedFrames{traits: track.Format.Codec.Traits(), log: log, emit: emit, format: &track.Format}
}

func (*markedFrames) Recognizes(payload []byte) bool { return len(payload) > 0 }

// begins reports whether a payload can be the first of a frame.
func (f *markedFrames) begins(payload []byte) bool {
	if f.traits.Payload == media.OBUs {
		const continues = 0x80
		return len(payload) > 0 && payload[0]&continues == 0
	}
	return bytes.HasPrefix(payload, startCode)
}

func (f *markedFrames) Push(p Packet) error {
	f.cut, f.broken = f.cut || p.Lost > 0 && f.size > 0, f.broken || p.Lost > 0
	// Some cameras stamp each packet as it leaves, so a new stamp counts only where a frame can begin.
	if f.size > 0 && p.RTP != f.unit.RTP && (p.Lost > 0 || f.begins(p.Payload)) {
		f.finish(1)
	}
	if f.size == 0 {
		f.unit.Arrival, f.cut = p.Arrival, !f.begins(p.Payload)
	}
	f.unit.RTP, f.unit.Lost = p.RTP, f.unit.Lost+p.Lost
	if f.size += len(p.Payload); f.size > MaxFrameSize {
		f.data, f.size, f.obus = nil, 0, obuJoiner{}
		return ErrFrameTooLarge
	}
	var err error
	switch {
	case f.cut:
		f.log.Drop(drops.Orphaned, 1)
	case f.traits.Payload != media.OBUs:
		f.data = append(f.data, p.Payload...)
	default:
		if f.data, err = f.obus.unpack(f.data, p.Payload); err != nil {
			f.cut = true
			f.log.Drop(drops.Malformed, 1)
		}
	}
	if p.Marker {
		f.finish(0)
	}
	return nil
}

func (f *markedFrames) finish(ahead int) {
	holds := f.traits.Inspect(f.data)
	if !holds.Picture && !f.cut {
		return // a config that comes alone goes with the next picture
	}
	if holds.Config != nil && !bytes.Equal(holds.Config, f.format.Config) {
		if format, err := media.VideoFormat(f.format.Codec, bytes.Clone(holds.Config)); err == nil {
			f.format = &format
		} else {
			f.log.Assume("%v; waiting for one that is valid", err)
		}
	}
	key := holds.Key && f.format.Width > 0
	f.open, f.broken = f.open || key, f.cut || f.broken && !key
	frame := Frame{Frame: f.unit, Data: f.data, Key: key, Undecodable: !f.open || !holds.Picture, Format: f.format,
		Ahead: ahead}
	switch frame.Damaged = f.broken && !frame.Undecodable; {
	case !frame.Undecodable:
	case f.open:
		f.log.Drop(drops.Headless, 1)
	case holds.Key:
		f.log.Drop(drops.NoParameterSets, 1)
	default:
		f.log.Drop(drops.BeforeKeyFrame, 1)
	}
	f.emit(frame)
	f.unit, f.data, f.size, f.cut, f.obus.partial = model.Frame{}, f.data[:0], 0, false, f.obus.partial[:0]
}

func (*markedFrames) Flush() {}
