package media

import (
	"bytes"
	"errors"
	"math/bits"
)

// The config of MPEG-4 Part 2 is all that comes before a frame's group of pictures, or else before its picture.

// The start codes of ISO/IEC 14496-2, table 6-3. A layer has any of 16.
const mpeg4Layer, mpeg4Group, mpeg4Picture = 0x20, 0xb3, 0xb6

var startCode = []byte{0, 0, 1}

func inspectMPEG4(frame []byte) (c Contents) {
	layered := false
	for rest := frame; ; {
		at := bytes.Index(rest, startCode)
		if at < 0 || len(rest) < at+5 {
			return c
		}
		code := rest[at+3]
		if layered && c.Config == nil && (code == mpeg4Group || code == mpeg4Picture) {
			c.Config = frame[:len(frame)-len(rest)+at]
		}
		if code == mpeg4Picture {
			c.Picture, c.Key = true, rest[at+4]>>6 == 0
			return c
		}
		layered, rest = layered || code&0xf0 == mpeg4Layer, rest[at+4:]
	}
}

// sizeOfMPEG4 follows section 6.2.3.
func sizeOfMPEG4(config []byte) (width, height int, err error) {
	for unit := range bytes.SplitSeq(config, startCode) {
		if len(unit) == 0 || unit[0]&0xf0 != mpeg4Layer {
			continue
		}
		r := &bitReader{data: unit[1:]}
		r.bits(1 + 8) // random access, and the type of object
		if r.flag() {
			r.bits(4 + 3) // version and priority
		}
		const ownAspect, rectangular = 15, 0
		if r.bits(4) == ownAspect {
			r.bits(16)
		}
		if r.flag() && r.bits(4)&1 == 1 { // chroma format, low delay, and whether buffer sizes follow
			r.bits(40)
			r.bits(39)
		}
		shape := r.bits(2)
		resolution := r.bits(1+16+1) >> 1 & 0xffff // between marker bits, as the size is
		if r.flag() {
			r.bits(max(1, bits.Len(uint(max(resolution, 1)-1)))) // a fixed time between frames
		}
		if width, height = r.bits(14)&0x1fff, r.bits(14)&0x1fff; r.err == nil && shape == rectangular {
			return width, height, nil
		}
	}
	return 0, 0, errors.New("the MPEG-4 config has no rectangular video layer")
}
