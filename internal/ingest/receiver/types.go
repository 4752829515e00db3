package receiver

import (
	"bytes"

	"genlock/internal/media/drops"
)

// typeProof is the fewest packets that make a payload type the track's own.
const typeProof = 4

// typeFilter keeps what is not the track's media away from the packets that are.
//
// Cameras mix comfort noise, metadata and private packets into a track. Uniview's reuse the
// sequence number of a real packet, so they must be taken out before packets are put in order.
// But some cameras never use the payload type that they describe, and then the type that they
// do use is the media.
type typeFilter struct {
	current uint8
	// confirmed is set once the described type has been seen to carry the media.
	confirmed bool
	// held are packets of other types that may yet prove to be the media.
	held      []packet
	heldBytes int
}

func (t *Track) admit(p packet) {
	f, described := &t.types, t.description.PayloadType
	adopted := f.current != described
	switch {
	case p.payloadType == f.current && t.frames.Recognizes(p.Payload):
		if !adopted {
			f.confirmed = true
			t.releaseHeld()
		}
		t.source.push(p)
	case f.confirmed || p.payloadType == f.current || adopted && p.payloadType != described || !t.mayBeMedia(p):
		t.passOver(p)
	default:
		p.Payload = bytes.Clone(p.Payload)
		f.held, f.heldBytes = append(f.held, p), f.heldBytes+len(p.Payload)+packetOverhead
		waited := adopted || p.Arrival.Sub(f.held[0].Arrival) >= takeover
		if waited && len(f.held) >= typeProof || f.heldBytes > maxRivalBytes {
			t.adoptHeld()
		}
	}
}

func (t *Track) mayBeMedia(p packet) bool {
	const comfortNoise = 13
	renamed := t.description.As(p.payloadType).Format.Codec != t.description.Format.Codec
	return p.payloadType != comfortNoise && (renamed || t.frames.Recognizes(p.Payload))
}

// adoptHeld makes the type that has most of the held bytes the track's own.
func (t *Track) adoptHeld() {
	f := &t.types
	if len(f.held) < typeProof && f.heldBytes <= maxRivalBytes {
		t.releaseHeld()
		return
	}
	var sizes [128]int
	commonest := f.held[0].payloadType
	for _, p := range f.held {
		sizes[p.payloadType] += len(p.Payload)
		if sizes[p.payloadType] > sizes[commonest] {
			commonest = p.payloadType
		}
	}
	format := t.description.As(commonest)
	f.confirmed = commonest == t.description.PayloadType
	if !f.confirmed {
		t.log.Assume("the %s is announced with payload type %d but comes with %d; reading that as %s",
			format.Format.Codec.Kind(), t.description.PayloadType, commonest, format.Format.Codec)
	}
	t.order.restart(false)
	t.use(format)
	t.releaseHeld()
}

func (t *Track) releaseHeld() {
	held := t.types.held
	t.types.held, t.types.heldBytes = nil, 0
	for _, p := range held {
		if p.payloadType == t.types.current && t.frames.Recognizes(p.Payload) {
			t.source.push(p)
		} else {
			t.passOver(p)
		}
	}
}

func (t *Track) passOver(p packet) {
	t.log.Drop(drops.Foreign, 1)
	if t.source.follows(p.ssrc) {
		t.order.skipNonMedia(p.sequence)
	}
}
