package depay

import (
	"encoding/binary"
	"slices"

	"genlock/internal/media"
)

// nalRole is what a NAL unit means for framing.
type nalRole int

const (
	// rolePrefix is a unit with no other role that goes before the slices of its frame, and roleSuffix one that follows.
	rolePrefix nalRole = iota
	roleSuffix
	roleSlice
	// roleLeading is a slice that may be shown before a key frame that it follows.
	roleLeading
	// roleIntra is an H.264 I slice that is not IDR.
	roleIntra
	roleKey
	roleVPS
	roleSPS
	rolePPS
	roleSEI
	roleAggregate
	roleFragment
	// roleForeign is a type that the codec leaves unspecified and we do not unpack.
	roleForeign
)

func (r nalRole) isSlice() bool { return r >= roleSlice && r <= roleKey }

// isCoded reports whether the unit is meant for a decoder.
func (r nalRole) isCoded() bool { return r != roleAggregate && r != roleFragment && r != roleForeign }

// syntax is where H.264 (RFC 6184) and H.265 (RFC 7798) differ.
type syntax interface {
	headerSize() int
	// role takes a NAL header and the byte after it.
	role(header []byte, next byte) nalRole
	// startsPicture reports whether a slice is the first of its access unit.
	startsPicture(slice []byte) bool
	// unfragment rebuilds the NAL header from the start of a fragment.
	unfragment(payload []byte) [2]byte
	// startsStream reports whether a unit is the parameter set that this codec sends first.
	// No unit of the other codec looks like it.
	startsStream(nal []byte) bool
}

var syntaxes = map[media.Codec]syntax{media.H264: h264Syntax{}, media.H265: h265Syntax{}}

// roleOf takes a NAL unit. One with nothing after its header, such as the end of a sequence, is a suffix.
func roleOf(s syntax, nal []byte) nalRole {
	if len(nal) <= s.headerSize() {
		return roleSuffix
	}
	return s.role(nal, nal[s.headerSize()])
}

// opensStream looks for the start of a stream in a packet, alone or among aggregated units.
func opensStream(s syntax, payload []byte) bool {
	size := s.headerSize()
	if len(payload) < size || s.role(payload, 0) != roleAggregate {
		return s.startsStream(payload)
	}
	for rest := payload[size:]; len(rest) > 2; {
		end := 2 + int(binary.BigEndian.Uint16(rest))
		if end > len(rest) {
			break
		}
		if s.startsStream(rest[2:end]) {
			return true
		}
		rest = rest[end:]
	}
	return false
}

type h264Syntax struct{}

func (s h264Syntax) startsStream(nal []byte) bool {
	usualProfiles := []byte{66, 77, 88, 100, 110, 122, 244}
	return len(nal) > 4 && s.role(nal, 0) == roleSPS && slices.Contains(usualProfiles, nal[1])
}

func (h264Syntax) headerSize() int { return 1 }

func (h264Syntax) role(header []byte, next byte) nalRole {
	switch header[0] & 0x1f {
	case 1, 2:
		// first_mb_in_slice 0, then slice_type 2 or 7, as Exp-Golomb codes.
		if next&0xf0 == 0xb0 || next == 0x88 {
			return roleIntra
		}
		// The same with slice_type 1 or 6, which is B.
		if next&0xf0 == 0xa0 || next&0xfc == 0x9c {
			return roleLeading
		}
		return roleSlice
	case 5:
		return roleKey
	case 6:
		return roleSEI
	case 7:
		return roleSPS
	case 8:
		return rolePPS
	case 9, 13, 14, 15, 16, 17, 18:
		return rolePrefix
	case stapA:
		return roleAggregate
	case fuA:
		return roleFragment
	case 0, stapB, mtap16, mtap24, fuB, 30, 31:
		return roleForeign
	}
	return roleSuffix
}

// startsPicture reads a first_mb_in_slice of 0.
func (h264Syntax) startsPicture(slice []byte) bool { return slice[1]&0x80 != 0 }

func (h264Syntax) unfragment(payload []byte) [2]byte {
	return [2]byte{payload[0]&0xe0 | payload[1]&0x1f}
}

type h265Syntax struct{}

// startsStream knows a VPS by its 16 reserved ones (ITU-T H.265, section 7.3.2.1).
func (s h265Syntax) startsStream(nal []byte) bool {
	return len(nal) > 5 && s.role(nal, 0) == roleVPS && nal[0]&1 == 0 && nal[1] == 1 && nal[4]&nal[5] == 0xff
}

func (h265Syntax) headerSize() int { return 2 }

func (h265Syntax) role(header []byte, _ byte) nalRole {
	switch kind := header[0] >> 1 & 0x3f; {
	case kind >= 16 && kind <= 21:
		return roleKey
	case kind >= 6 && kind <= 9:
		return roleLeading
	case kind < 32:
		return roleSlice
	case kind == 32:
		return roleVPS
	case kind == 33:
		return roleSPS
	case kind == 34:
		return rolePPS
	case kind == 39:
		return roleSEI
	case kind == 35, kind >= 41 && kind <= 44:
		return rolePrefix
	case kind == aggregation:
		return roleAggregate
	case kind == fragmentation:
		return roleFragment
	case kind > fragmentation:
		return roleForeign
	}
	return roleSuffix
}

// startsPicture reads first_slice_segment_in_pic_flag, in the base layer.
func (h265Syntax) startsPicture(slice []byte) bool {
	return slice[2]&0x80 != 0 && slice[0]&1|slice[1]>>3 == 0
}

func (h265Syntax) unfragment(payload []byte) [2]byte {
	return [2]byte{payload[0]&0x81 | payload[2]&0x3f<<1, payload[1]}
}
