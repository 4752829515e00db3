package depay

import (
	"encoding/binary"
	"errors"

	"genlock/internal/media"
)

// The packet types of RFC 6184, table 3, and of RFC 7798, section 4.4.
const (
	stapA, stapB, mtap16, mtap24, fuA, fuB = 24, 25, 26, 27, 28, 29
	aggregation, fragmentation, paci       = 48, 49, 50
)

var (
	errInterleaved = errors.New("the camera interleaves its NAL units, which is not supported; set it to another mode")
	errMTAP        = errors.New("MTAP packets of H.264 are not supported; set the camera to packetization mode 1")
)

// plainForms rewrites the packets that have decoding order numbers or a PACI header as those that have none. It refuses
// units that come out of that order.
type plainForms struct {
	codec media.Codec
	// numbered says that the description has announced the numbers.
	numbered, begun bool
	last            uint16
	scratch         []byte
}

// takes reports whether a payload is of a form that only rewrite understands.
func (f *plainForms) takes(payload []byte) bool {
	if f.codec == media.H265 {
		return payload[0]>>1&0x3f == paci
	}
	kind := payload[0] & 0x1f
	return f.numbered && (kind >= stapB && kind <= mtap24 || kind == fuB)
}

// rewrite returns a payload that is valid until the next call. One that is cut short comes back as it is.
func (f *plainForms) rewrite(payload []byte) ([]byte, error) {
	const shortest = 5
	if len(payload) < shortest {
		return payload, nil
	}
	if f.codec == media.H265 {
		return f.rewriteH265(payload)
	}
	switch kind := payload[0] & 0x1f; {
	case !f.takes(payload):
		return payload, nil
	case kind == stapB:
		return f.without(append(f.scratch[:0], payload[0]&^0x1f|stapA), payload[1:])
	case kind == fuB:
		return f.without(append(f.scratch[:0], payload[0]&^0x1f|fuA, payload[1]), payload[2:])
	default:
		return nil, errMTAP
	}
}

// without joins a header to what follows a number.
func (f *plainForms) without(header, numbered []byte) ([]byte, error) {
	number := binary.BigEndian.Uint16(numbered)
	if f.begun && int16(number-f.last) < 0 {
		return nil, errInterleaved
	}
	header = append(header, numbered[2:]...)
	f.begun, f.last, f.scratch = true, number, header
	return f.scratch, nil
}

func (f *plainForms) rewriteH265(payload []byte) ([]byte, error) {
	if extension := 4 + int(payload[2]&1<<4|payload[3]>>4); f.takes(payload) && extension+3 <= len(payload) {
		payload = append([]byte{payload[2]&0xfe | payload[0]&1, payload[1]}, payload[extension:]...)
	}
	switch kind := payload[0] >> 1 & 0x3f; {
	case !f.numbered || kind == fragmentation && payload[2]&fragmentStart == 0:
		return payload, nil
	case kind == fragmentation:
		return f.without(append(f.scratch[:0], payload[:3]...), payload[3:])
	case kind != aggregation:
		return f.without(append(f.scratch[:0], payload[:2]...), payload[2:])
	}
	// Each unit after the first has a byte before its size.
	plain, err := f.without(append(f.scratch[:0], payload[:2]...), payload[2:4])
	for rest := payload[4:]; err == nil && len(rest) >= 2; {
		end := min(len(rest), 2+int(binary.BigEndian.Uint16(rest)))
		plain, rest = append(plain, rest[:end]...), rest[min(len(rest), end+1):]
	}
	return plain, err
}
