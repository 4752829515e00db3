package depay

import (
	"encoding/binary"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

const (
	// largestAACFrame bounds a frame that is spread over packets.
	largestAACFrame = 64 << 10
	// smallestFullPacket is less than any sender puts in a packet before it splits a frame.
	smallestFullPacket = 1000
)

// aac handles AAC in any of its packings, whichever was announced. Some cameras
// never set the marker bit, so sizes say where a frame ends wherever they can.
type aac struct {
	sound
	packing aacPacking
	// proofs counts the packets that the packing has explained to the byte.
	proofs int
	// mux is the last config that in-band LATM has sent.
	mux *mpeg4audio.StreamMuxConfig

	// partial is the start of a frame, and last the packet that added to it.
	partial []byte
	last    Packet
	// plausible is set if partial is as long as its headers said.
	plausible bool
	sizes     []int
	units     [][]byte
}

func newAAC(track sdp.Track, log drops.Log, emit func(Frame)) *aac {
	a := &aac{sound: newSound(track, log, emit), packing: withHeaders}
	if track.Packing.InBand {
		a.packing = inBandLATM
	} else if track.Packing.LATM {
		a.packing = bareLATM
	}
	return a
}

func (a *aac) Push(p Packet) error {
	if p.Lost > 0 || len(a.partial)+len(p.Payload) > largestAACFrame {
		a.plausible = false
		a.Flush()
	} else if p.RTP != a.last.RTP {
		a.Flush()
	}
	a.lost += p.Lost
	a.last = Packet{RTP: p.RTP, Arrival: p.Arrival}
	if len(a.partial) == 0 && a.proofs < packingProof {
		a.checkPacking(p)
	}
	switch a.packing {
	case withHeaders:
		if !a.pushGeneric(p) {
			a.partial = a.partial[:0]
			a.discard()
		}
	case bareFrames:
		a.passUnits(p.Payload)
	default:
		a.pushStream(p)
	}
	return nil
}

// Flush settles a frame that no further packet will add to.
func (a *aac) Flush() {
	if a.plausible && len(a.partial) > 0 {
		a.passUnits(a.partial)
	} else if len(a.partial) > 0 {
		a.log.Drop(drops.Orphaned, 1)
	}
	a.partial, a.plausible = a.partial[:0], false
}

// pushGeneric reports whether the payload was well formed.
func (a *aac) pushGeneric(p Packet) bool {
	data, ok := a.readHeaders(p.Payload)
	if !ok {
		return false
	}
	size := a.sizes[0]
	switch {
	case len(a.sizes) > 1:
	case size > len(data):
		// RFC 3640, section 3.2.1.1: each fragment gives the size of the whole.
		a.partial = append(a.partial, data...)
		a.plausible = len(a.partial) == size
		if a.plausible {
			a.Flush()
		}
		return len(a.partial) < size
	case len(a.partial) > 0 || !p.Marker && size >= smallestFullPacket:
		// Servers built on gortsplib give each fragment its own size instead.
		a.partial, a.plausible = append(a.partial, data[:size]...), true
		if p.Marker {
			a.Flush()
		}
		return true
	}
	a.units = a.units[:0]
	for _, size := range a.sizes {
		if size > len(data) {
			return false
		}
		a.units, data = append(a.units, data[:size]), data[size:]
	}
	a.passUnits(a.units...)
	return true
}

// readHeaders fills sizes from the AU headers (RFC 3640, section 3.2.1), and
// returns what follows them.
func (a *aac) readHeaders(payload []byte) (data []byte, ok bool) {
	if len(payload) < 2 {
		return nil, false
	}
	length := int(binary.BigEndian.Uint16(payload))
	end := 2 + (length+7)/8
	if end > len(payload) {
		return nil, false
	}
	packing := &a.track.Packing
	a.sizes = a.sizes[:0]
	for at, index := 0, packing.IndexLength; at+packing.SizeLength+index <= length; index = packing.IndexDeltaLength {
		size := int(bits.ReadBitsUnsafe(payload[2:], &at, packing.SizeLength))
		if size == 0 {
			return nil, false
		}
		a.sizes, at = append(a.sizes, size), at+index
	}
	return payload[end:], len(a.sizes) > 0
}

// pushStream gathers packets until they hold whole frames, for the packings that
// have no header of their own in each packet.
func (a *aac) pushStream(p Packet) {
	a.partial = append(a.partial, p.Payload...)
	switch {
	case a.split(a.packing, a.partial):
		a.passUnits(a.units...)
	case !p.Marker:
		return
	case a.packing == inBandLATM && a.mux == nil:
		a.log.Drop(drops.BeforeKeyFrame, 1)
	default:
		a.discard()
	}
	a.partial = a.partial[:0]
}

// passUnits emits consecutive frames, the first at the last packet's time.
func (a *aac) passUnits(units ...[]byte) {
	for i, unit := range units {
		if header, size := adtsSizes(unit); size == len(unit) {
			a.followADTS(unit)
			unit = unit[header:]
		}
		if len(unit) == 0 {
			a.discard()
			continue
		}
		a.pass(a.last, i*media.AACFrameLength, media.AACFrameLength, unit)
	}
}

// follow takes the format that the stream itself states, if the one in use differs from it.
func (a *aac) follow(format media.Format) {
	if format.SampleRate == a.format.SampleRate && format.Channels == a.format.Channels {
		return
	}
	if !a.track.Packing.InBand {
		a.log.Assume("the sound is announced as %v but is %v with %d channels; going by the packets",
			*a.format, format, format.Channels)
	}
	a.format = &format
}

// followADTS reads the config out of an ADTS header (ISO/IEC 14496-3, section 1.A.2.2).
func (a *aac) followADTS(header []byte) {
	object, rate, channels := header[2]>>6+1, header[2]>>2&15, header[2]&1<<2|header[3]>>6
	format, err := media.AACFormat([]byte{object<<3 | rate>>1, rate<<7 | channels<<3})
	if err == nil && channels > 0 {
		a.follow(format)
	}
}
