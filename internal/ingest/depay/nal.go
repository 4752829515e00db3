package depay

import (
	"bytes"
	"encoding/binary"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

var startCode = []byte{0, 0, 1}

// nalAssembler unpacks the NAL units of H.264 (RFC 6184) and H.265 (RFC 7798), and groups them into frames.
type nalAssembler struct {
	unitGrouper
	forms plainForms
	// fragment is how much of the end of data is an unfinished NAL unit, with its length, and
	// fragmentArrival is when its first packet came.
	fragment        int
	fragmentArrival model.UST
}

func newNALAssembler(track sdp.Track, log drops.Log, emit func(Frame)) *nalAssembler {
	gate := newVideoGate(track, log, emit)
	return &nalAssembler{unitGrouper: unitGrouper{syntax: gate.syntax, gate: gate},
		forms: plainForms{codec: track.Format.Codec, numbered: track.Packing.Numbered}}
}

func (a *nalAssembler) Recognizes(payload []byte) bool {
	if len(payload) < a.syntax.headerSize() {
		return false
	}
	// Some cameras leave a start code in front.
	afterZeros := bytes.TrimLeft(payload, "\x00")
	if len(payload)-len(afterZeros) >= 2 {
		return len(afterZeros) > 1 && afterZeros[0] == 1
	}
	return a.syntax.role(payload, 0) != roleForeign || a.forms.takes(payload) || a.misnamed(payload) != ""
}

// misnamed returns the other codec if the payload opens a stream of it. Some cameras change within a session.
func (a *nalAssembler) misnamed(payload []byte) media.Codec {
	other, codec := syntax(h265Syntax{}), media.H265
	if a.forms.codec == media.H265 {
		other, codec = h264Syntax{}, media.H264
	}
	if opensStream(other, payload) {
		return codec
	}
	return ""
}

func (a *nalAssembler) Push(p Packet) error {
	if codec := a.misnamed(p.Payload); codec != "" {
		a.Flush()
		g := a.gate
		if g.open {
			g.log.Assume("the video has changed from %s to %s; going by the packets", g.format.Codec, codec)
		} else {
			g.log.Assume("the video is announced as %s but is %s; going by the packets", g.format.Codec, codec)
		}
		*a = *newNALAssembler(sdp.Track{ClockRate: g.clockRate, Format: media.Format{Codec: codec}}, g.log, g.emit)
	}
	var err error
	if p.Payload, err = a.forms.rewrite(p.Payload); err != nil {
		return err
	}
	if p.Lost > 0 {
		a.bridge(p)
	} else if !a.continuesFragment(p.Payload) {
		a.abandonFragment()
	}
	a.packet, a.ahead, a.lost = p, a.ahead+1, a.lost+p.Lost
	a.packet.Payload = nil

	if a.unpack(p.Payload) {
		a.mark(a.fragment == 0)
	} else {
		a.gate.log.Drop(drops.Malformed, 1)
		a.abandonFragment()
		a.lose(false)
	}
	if len(a.data) > MaxFrameSize {
		a.data, a.unit, a.fragment = nil, accessUnit{}, 0
		return ErrFrameTooLarge
	}
	return nil
}

func (a *nalAssembler) Flush() {
	a.abandonFragment()
	if a.unit.marked || len(a.data) > a.unit.size {
		a.finish()
	}
}

// bridge deals with the packets that are missing before p.
func (a *nalAssembler) bridge(p Packet) {
	// One packet cannot have held both the rest of a unit and the start of another frame.
	apart := p.RTP != a.packet.RTP && (a.fragment == 0 || p.Lost > 1)
	a.abandonFragment()
	a.lose(apart)
	// The SEI of a frame whose slices were all lost must not pass for the next one's.
	if apart && len(a.data) > 0 {
		a.gate.dropHeadless(a.data)
		a.data = a.data[:0]
	}
}

func (a *nalAssembler) continuesFragment(payload []byte) bool {
	size := a.syntax.headerSize()
	return len(payload) <= size || a.syntax.role(payload, 0) == roleFragment && payload[size]&fragmentStart == 0
}

// abandonFragment ends a unit whose rest is missing. The start of a slice is kept, since a
// decoder shows the picture as far as it goes.
func (a *nalAssembler) abandonFragment() {
	if a.fragment == 0 {
		return
	}
	last := a.unfinished()
	if end := bytes.LastIndex(last, startCode); end >= 0 && !a.isSlice(last) {
		// Parameter sets and a key frame may be joined by start codes.
		last = last[end+len(startCode):]
	}
	cutSlice := a.isSlice(last)
	if !cutSlice {
		a.data, a.fragment = a.data[:len(a.data)-len(last)], a.fragment-len(last)
	}
	a.endFragment()
	a.unit.damaged = a.unit.damaged || cutSlice
}

// unpack reports whether the payload was well formed.
func (a *nalAssembler) unpack(payload []byte) bool {
	size := a.syntax.headerSize()
	if len(payload) < size {
		return len(payload) == 0
	}
	role := a.syntax.role(payload, 0)
	if role == roleFragment {
		if len(payload) > size {
			a.addFragment(payload, size)
		}
		return len(payload) > size
	}
	a.abandonFragment()
	if role != roleAggregate {
		a.addWhole(payload, a.packet.Arrival)
		return true
	}
	for rest := payload[size:]; len(rest) >= 2; {
		length := int(binary.BigEndian.Uint16(rest))
		rest = rest[2:]
		if length > len(rest) {
			return false
		}
		a.addWhole(rest[:length], a.packet.Arrival)
		rest = rest[length:]
	}
	return true
}

// The flags of a fragment's header.
const fragmentStart, fragmentEnd = 0x80, 0x40

func (a *nalAssembler) addFragment(payload []byte, size int) {
	flags, header := payload[size], a.syntax.unfragment(payload)
	switch {
	case flags&fragmentStart != 0:
		a.data = append(append(a.data, 0, 0, 0, 0), header[:size]...)
		a.fragment, a.fragmentArrival = lengthSize+size, a.packet.Arrival
	case a.fragment == 0:
		a.gate.log.Drop(drops.Orphaned, 1)
		a.lose(false)
		// A copy keeps the header off the heap for every other packet.
		if a.syntax.role(bytes.Clone(header[:]), 0).isSlice() || a.packet.Marker {
			a.unit.begun, a.unit.damaged = true, true
			a.claim()
		}
		return
	}
	bare := a.fragment == lengthSize+size // RFC 6184, section 5.8: a fragment may be empty
	a.data, a.fragment = append(a.data, payload[size+1:]...), a.fragment+len(payload[size+1:])
	switch {
	case !a.isSlice(a.unfinished()):
	case bare:
		a.place(a.fragment, a.fragmentArrival)
	default:
		a.claim()
	}
	if flags&fragmentEnd != 0 {
		a.endFragment()
	}
}

func (a *nalAssembler) unfinished() []byte { return a.data[len(a.data)-a.fragment+lengthSize:] }

func (a *nalAssembler) endFragment() {
	nal, start := a.unfinished(), len(a.data)-a.fragment
	a.fragment = 0
	if a.isSlice(nal) {
		binary.BigEndian.PutUint32(a.data[start:], uint32(len(nal)))
	} else {
		a.data = a.data[:start]
		a.addWhole(bytes.Clone(nal), a.fragmentArrival)
	}
}

func (a *nalAssembler) isSlice(nal []byte) bool {
	return roleOf(a.syntax, nal).isSlice() && nal[0]|nal[1] != 0
}

// addWhole appends a NAL unit. Some cameras send a key frame and its parameter
// sets as one, with start codes inside, so all but a slice that comes alone is searched for those.
func (a *nalAssembler) addWhole(data []byte, arrival model.UST) {
	joined := !a.isSlice(data) || len(a.data) > a.unit.size
	for len(data) > 0 {
		nal := data
		if data = nil; joined {
			nal, data, _ = bytes.Cut(nal, startCode)
		}
		if len(data) > 0 || !a.isSlice(nal) {
			nal = bytes.TrimRight(nal, "\x00")
		}
		if len(nal) >= a.syntax.headerSize() && a.syntax.role(nal, 0).isCoded() {
			a.data = append(binary.BigEndian.AppendUint32(a.data, uint32(len(nal))), nal...)
			a.place(lengthSize+len(nal), arrival)
		}
	}
}
