package depay

import (
	"encoding/binary"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"

	"genlock/internal/clock"
	"genlock/internal/media"
	"genlock/internal/sdp"
)

const (
	// largestAACFrame bounds a frame that is spread over packets.
	largestAACFrame = 64 << 10
	// smallestFullPacket is less than any sender puts in a packet before it splits a frame.
	smallestFullPacket = 1000
)

// aac handles MPEG4-GENERIC (RFC 3640) and MP4A-LATM (RFC 6416). Some cameras
// never set the marker bit, so sizes say where a frame ends wherever they can.
type aac struct {
	track sdp.Track
	emit  func(Frame)
	lost  int

	// partial is the start of a frame, and last the packet that added to it.
	partial []byte
	last    Packet
	// plausible is set if partial is as long as its headers said.
	plausible bool
	sizes     []int
	units     [][]byte
}

func newAAC(track sdp.Track, emit func(Frame)) *aac { return &aac{track: track, emit: emit} }

func (a *aac) Push(p Packet) error {
	if p.Lost > 0 || len(a.partial)+len(p.Payload) > largestAACFrame {
		a.plausible = false
		a.Flush()
	} else if p.RTP != a.last.RTP {
		a.Flush()
	}
	a.lost += p.Lost
	a.last = Packet{RTP: p.RTP, Arrival: p.Arrival}
	if a.track.Packing.LATM != nil {
		a.pushLATM(p)
	} else if !a.pushGeneric(p) {
		a.partial = a.partial[:0]
		a.lost++
	}
	return nil
}

// Flush settles a frame that no further packet will add to.
func (a *aac) Flush() {
	if a.plausible && len(a.partial) > 0 {
		a.pass(a.partial)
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
		if a.plausible = len(a.partial) == size; a.plausible {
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
	a.pass(a.units...)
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

// pushLATM takes any number of frames, each after its length as a sum of bytes
// that ends with the first below 255 (RFC 6416, section 6.1).
func (a *aac) pushLATM(p Packet) {
	a.partial, a.units = append(a.partial, p.Payload...), a.units[:0]
	for rest := a.partial; len(rest) > 0; {
		size, more := 0, true
		for ; more && len(rest) > 0; rest = rest[1:] {
			size, more = size+int(rest[0]), rest[0] == 255
		}
		if more || size > len(rest) {
			if p.Marker {
				a.partial = a.partial[:0]
				a.lost++
			}
			return
		}
		if size > 0 {
			a.units = append(a.units, rest[:size])
		}
		rest = rest[size:]
	}
	a.pass(a.units...)
	a.partial = a.partial[:0]
}

// pass emits consecutive frames, the first at the last packet's time.
func (a *aac) pass(units ...[]byte) {
	for i, unit := range units {
		ticks := int64(i) * media.AACFrameLength * int64(a.track.ClockRate) / int64(a.track.Format.SampleRate)
		a.emit(Frame{
			Frame: clock.Frame{RTP: a.last.RTP + uint32(ticks), Arrival: a.last.Arrival, Samples: media.AACFrameLength, Lost: a.lost},
			Data:  withoutADTS(unit), Key: true, Format: &a.track.Format,
		})
		a.lost = 0
	}
}

// withoutADTS removes the header that some cameras leave on each frame.
func withoutADTS(unit []byte) []byte {
	const bare, withCRC = 7, 9
	if len(unit) <= bare || unit[0] != 0xff || unit[1]&0xf6 != 0xf0 ||
		int(binary.BigEndian.Uint32(unit[3:])>>13&0x1fff) != len(unit) {
		return unit
	}
	if unit[1]&1 == 0 && len(unit) > withCRC {
		return unit[withCRC:]
	}
	return unit[bare:]
}
