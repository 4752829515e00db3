package depay

import (
	"encoding/binary"
	"errors"
)

var errOBU = errors.New("an OBU's length is wrong")

// obuJoiner unpacks AV1 (RTP Payload Format for AV1, section 4). pion's copies all of an OBU for each fragment, and
// gortsplib's refuses frames of more than ten.
type obuJoiner struct {
	// partial is the start of an OBU.
	partial []byte
}

// unpack appends the OBUs that a payload completes to a frame, each with its size.
func (j *obuJoiner) unpack(frame, payload []byte) ([]byte, error) {
	const continues, goesOn = 0x80, 0x40
	if len(payload) == 0 || payload[0]&continues != 0 != (len(j.partial) > 0) {
		return frame, errOBU
	}
	// If the elements are counted, the last has no length.
	count := int(payload[0] >> 4 & 3)
	for i, rest := 1, payload[1:]; len(rest) > 0; i++ {
		element := rest
		if rest = nil; i != count {
			size, n := binary.Uvarint(element)
			if n <= 0 || size > uint64(len(element)-n) {
				return frame, errOBU
			}
			element, rest = element[n:n+int(size)], element[n+int(size):]
		}
		if j.partial = append(j.partial, element...); len(rest) > 0 || payload[0]&goesOn == 0 {
			frame, j.partial = appendOBU(frame, j.partial), j.partial[:0]
		}
	}
	return frame, nil
}

// appendOBU leaves out the types that an MP4 sample must not hold.
func appendOBU(frame, unit []byte) []byte {
	const hasExtension, hasSize, delimiter, tileList, padding = 4, 2, 2, 8, 15
	if len(unit) == 0 {
		return frame
	}
	header, kind := 1+int(unit[0]&hasExtension)/hasExtension, unit[0]>>3&0xf
	if len(unit) < header || kind == delimiter || kind == tileList || kind == padding {
		return frame
	}
	body := unit[header:]
	if unit[0]&hasSize != 0 {
		_, n := binary.Uvarint(body)
		body = body[max(0, n):]
	}
	frame = append(append(frame, unit[0]|hasSize), unit[1:header]...)
	return append(binary.AppendUvarint(frame, uint64(len(body))), body...)
}
