package media

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"

	gomp4 "github.com/abema/go-mp4"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"genlock/internal/media/box"
)

// DecoderConfig returns what GStreamer calls the codec data of a video format. It is nil if there is none.
func (f Format) DecoderConfig() ([]byte, error) {
	if f.Codec == MPEG4 {
		return f.Config, nil
	}
	return f.configRecord()
}

// configRecord returns the content of the box that configures a decoder in MP4. Those of H.264 and H.265 follow
// ISO/IEC 14496-15, sections 5.3.3.1 and 8.3.3.1.
func (f Format) configRecord() ([]byte, error) {
	if t := table[f.Codec]; t.configBox == "" {
		return nil, nil
	} else if t.Payload != NALUnits {
		return f.libraryRecord()
	}
	s, err := readSequenceSet(f.Codec, f.SPS)
	if err != nil {
		return nil, err
	}
	const version, fourByteLengths = 1, 3
	b := box.Builder{Bytes: []byte{version}}
	add := func(units [][]byte, before ...byte) {
		b.Raw(before)
		for _, nal := range units {
			b.U16(uint16(len(nal)))
			b.Raw(nal)
		}
	}
	if f.Codec == H264 {
		b.Raw(f.SPS[1:4])
		sequences, pictures := f.unitsOf(kindSPS), f.unitsOf(kindPPS)
		add(sequences, 0xfc|fourByteLengths, 0xe0|byte(len(sequences)))
		add(pictures, byte(len(pictures)))
		return b.Bytes, nil
	}
	layers := byte(s.temporalLayers&7)<<3 | fourByteLengths
	if s.temporalNesting {
		layers |= 1 << 2
	}
	b.Raw(s.profile)
	// Reserved bits are ones. Segmentation, parallelism and the frame rate are left unstated.
	b.Raw([]byte{0xf0, 0, 0xfc, 0xfc | byte(s.chromaFormat), 0xf8 | byte(s.lumaExtra), 0xf8 | byte(s.chromaExtra)})
	b.Raw([]byte{0, 0, layers, 3})
	const complete = 0x80 // which an hvc1 entry requires
	for kind := range kindPPS + 1 {
		units := f.unitsOf(kind)
		add(units, complete|byte(h265.NALUType_VPS_NUT)+byte(kind), 0, byte(len(units)))
	}
	return b.Bytes, nil
}

// CodecStringAt is CodecString for what starts with a key frame. Browsers wait for a whole picture, so a stream that
// has none gets a name that they refuse, and is converted for them.
func (f Format) CodecStringAt(key []byte) (string, error) {
	if f.Gradual(key) {
		return "intra-refresh", nil
	}
	return f.CodecString()
}

// CodecString names the format as browsers want it (RFC 6381, and ISO/IEC
// 14496-15 annex E).
func (f Format) CodecString() (string, error) {
	switch f.Codec {
	case H264:
		return fmt.Sprintf("avc1.%x", f.SPS[1:4]), nil
	case AV1:
		return av1String(f.Config)
	case VP9:
		return "vp09.00.41.08", nil // profile 0, up to 1080p at 60 fps, 8 bits
	case AAC:
		return fmt.Sprintf("mp4a.40.%d", f.Config[0]>>3), nil
	case H265:
		s, err := readSequenceSet(H265, f.SPS)
		if err != nil {
			return "", err
		}
		p := s.profile
		text := fmt.Sprintf("hvc1.%s%d.%x.%c%d", []string{"", "A", "B", "C"}[p[0]>>6], p[0]&31,
			bits.Reverse32(binary.BigEndian.Uint32(p[1:])), "LH"[p[0]>>5&1], p[11])
		for _, constraints := range bytes.TrimRight(p[5:11], "\x00") {
			text += fmt.Sprintf(".%x", constraints)
		}
		return text, nil
	default:
		return string(f.Codec), nil
	}
}

// FromDecoderConfig is the inverse of DecoderConfig.
func FromDecoderConfig(codec Codec, record []byte) (Format, error) {
	if t := table[codec]; codec == AV1 {
		const fixed = 4 // the fields of av1C that repeat the sequence header
		return VideoFormat(codec, t.Inspect(record[min(len(record), fixed):]).Config)
	} else if t.Inspect != nil {
		return VideoFormat(codec, record)
	}
	f := Format{Codec: codec}
	var parsed gomp4.IBox = &gomp4.HvcC{}
	if codec == H264 {
		parsed = &gomp4.AVCDecoderConfiguration{AnyTypeBox: gomp4.AnyTypeBox{Type: gomp4.BoxTypeAvcC()}}
	}
	if _, err := gomp4.Unmarshal(bytes.NewReader(record), uint64(len(record)), parsed, gomp4.Context{}); err != nil {
		return f, fmt.Errorf("invalid %s decoder configuration: %w", codec, err)
	}
	// The first of each kind is the format's own.
	add := func(nal []byte) {
		if kind := kindOf(codec, nal); kind >= 0 {
			if own := [...]*[]byte{&f.VPS, &f.SPS, &f.PPS}[kind]; *own == nil {
				*own = nal
			} else if len(f.OtherSets) < maxSets-1 {
				f.OtherSets = append(f.OtherSets, nal)
			}
		}
	}
	switch c := parsed.(type) {
	case *gomp4.AVCDecoderConfiguration:
		for _, set := range slices.Concat(c.SequenceParameterSets, c.PictureParameterSets) {
			add(set.NALUnit)
		}
	case *gomp4.HvcC:
		for _, array := range c.NaluArrays {
			for _, set := range array.Nalus {
				add(set.NALUnit)
			}
		}
	}
	err := f.ReadParameterSets()
	return f, err
}
