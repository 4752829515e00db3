package media

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// largestSide is what an MP4 sample entry holds.
const largestSide = 1<<16 - 1

// sequenceSet is the part of a sequence parameter set that an MP4 header repeats.
//
// All of it stands near the start. Cameras cut the rest short, pad it or fill it with
// values out of range, and decoders play such streams, so the rest is never read.
type sequenceSet struct {
	// id is its own, and parent that of its VPS.
	id, parent    int
	width, height int
	// interlaced means that an H.264 picture may be one field of a frame.
	interlaced bool
	// The other fields are read for H.265 only. profile is the general part of
	// profile_tier_level: profile space, tier, profile, flags and level.
	profile                              []byte
	chromaFormat, lumaExtra, chromaExtra int
	temporalLayers                       int
	temporalNesting                      bool
}

// bitReader keeps its first error, and gives zeros from then on.
type bitReader struct {
	data []byte
	at   int
	err  error
}

func (r *bitReader) bits(n int) int {
	value, err := bits.ReadBits(r.data, &r.at, n)
	return r.keep(int(value), err)
}

func (r *bitReader) flag() bool { return r.bits(1) == 1 }

// number reads an unsigned Exp-Golomb code. A signed one has the same length.
func (r *bitReader) number() int {
	value, err := bits.ReadGolombUnsigned(r.data, &r.at)
	return r.keep(int(value), err)
}

func (r *bitReader) keep(value int, err error) int {
	r.err = cmp.Or(r.err, err)
	if r.err != nil {
		return 0
	}
	return value
}

func readSequenceSet(codec Codec, nal []byte) (sequenceSet, error) {
	r := &bitReader{data: h264.EmulationPreventionRemove(nal)}
	var s sequenceSet
	if codec == H265 {
		s.readH265(r)
	} else {
		s.readH264(r)
	}
	switch {
	case r.err != nil:
		return s, errors.New("the sequence parameter set is invalid: it ends before the picture's size")
	case min(s.width, s.height) <= 0 || max(s.width, s.height) > largestSide:
		return s, fmt.Errorf("the sequence parameter set gives a picture of %dx%d", s.width, s.height)
	}
	return s, nil
}

// readH264 follows ITU-T H.264, section 7.3.2.1.1.
func (s *sequenceSet) readH264(r *bitReader) {
	r.bits(8) // the NAL header
	profile := r.bits(8)
	r.bits(16) // constraints and level
	s.id = r.number()
	s.chromaFormat = 1
	if slices.Contains([]int{100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135, 144}, profile) {
		s.readChroma(r)
		r.number() // the two bit depths
		r.number()
		r.flag() // transform bypass
		if r.flag() {
			skipScalingLists(r, s.chromaFormat)
		}
	}
	r.number() // the size of frame numbers
	skipPictureOrder(r)
	r.number() // reference frames
	r.flag()   // gaps in frame numbers
	s.width, s.height = 16*(r.number()+1), 16*(r.number()+1)
	fields := 1
	if s.interlaced = !r.flag(); s.interlaced {
		fields = 2
		r.flag() // adaptive frames and fields
	}
	s.height *= fields
	r.flag() // direct inference
	s.crop(r, fields)
}

func skipScalingLists(r *bitReader, chromaFormat int) {
	sizes := []int{16, 16, 16, 16, 16, 16, 64, 64}
	if chromaFormat == 3 {
		sizes = append(sizes, 64, 64, 64, 64)
	}
	for _, size := range sizes {
		if !r.flag() {
			continue
		}
		for i, scale := 0, uint8(8); i < size && scale != 0; i++ {
			delta, err := bits.ReadGolombSigned(r.data, &r.at)
			scale += uint8(r.keep(int(delta), err))
		}
	}
}

func skipPictureOrder(r *bitReader) {
	switch r.number() {
	case 0:
		r.number()
	case 1:
		r.flag()
		r.number()
		r.number()
		for left := r.number(); left > 0 && r.err == nil; left-- {
			r.number()
		}
	}
}

// readH265 follows ITU-T H.265, sections 7.3.2.2.1 and 7.3.3.
func (s *sequenceSet) readH265(r *bitReader) {
	r.bits(16) // the NAL header
	s.parent = r.bits(4)
	s.temporalLayers, s.temporalNesting = r.bits(3)+1, r.flag()
	for range 12 {
		s.profile = append(s.profile, byte(r.bits(8)))
	}
	if s.temporalLayers > 1 {
		layerBits := 0
		for range s.temporalLayers - 1 {
			layerBits += 88*r.bits(1) + 8*r.bits(1) // a layer's own profile and level
		}
		r.at = min(r.at+2*(9-s.temporalLayers)+layerBits, 8*len(r.data))
	}
	s.id = r.number()
	s.readChroma(r)
	s.width, s.height = r.number(), r.number()
	s.crop(r, 1)
	s.lumaExtra, s.chromaExtra = r.number(), r.number()
}

func (s *sequenceSet) readChroma(r *bitReader) {
	s.chromaFormat = r.number()
	if s.chromaFormat == 3 {
		r.flag() // separate colour planes
	}
}

// crop applies the cropping window. Like ffmpeg, it ignores one that leaves no picture.
func (s *sequenceSet) crop(r *bitReader, fields int) {
	if !r.flag() {
		return
	}
	across, down := r.number()+r.number(), (r.number()+r.number())*fields
	switch s.chromaFormat {
	case 1:
		across, down = 2*across, 2*down
	case 2:
		across *= 2
	}
	if across < s.width && down < s.height {
		s.width, s.height = s.width-across, s.height-down
	}
}
