package media

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"

	gomp4 "github.com/abema/go-mp4"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4/seekablebuffer"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"
)

// FitsMP4 reports whether an MP4 file can hold the codec as it is.
func (c Codec) FitsMP4() bool { return c.IsVideo() || c == AAC || c == Opus }

// MP4 converts f for mediacommon's writers.
func (f Format) MP4() (codecs.Codec, error) {
	switch f.Codec {
	case H264:
		return &codecs.H264{SPS: f.SPS, PPS: f.PPS}, nil
	case H265:
		return &codecs.H265{VPS: f.VPS, SPS: f.SPS, PPS: f.PPS}, nil
	case MJPEG:
		return &codecs.MJPEG{Width: f.Width, Height: f.Height}, nil
	case Opus:
		return &codecs.Opus{ChannelCount: f.Channels}, nil
	case AAC:
		var config mpeg4audio.AudioSpecificConfig
		err := config.Unmarshal(f.Config)
		return &codecs.MPEG4Audio{Config: config}, err
	default:
		return nil, fmt.Errorf("MP4 cannot hold %s", f.Codec)
	}
}

// FromMP4 is the inverse of MP4.
func FromMP4(codec codecs.Codec) (Format, error) {
	var f Format
	switch c := codec.(type) {
	case *codecs.H264:
		f = Format{Codec: H264, SPS: c.SPS, PPS: c.PPS}
	case *codecs.H265:
		f = Format{Codec: H265, VPS: c.VPS, SPS: c.SPS, PPS: c.PPS}
	case *codecs.MJPEG:
		return Format{Codec: MJPEG, Width: c.Width, Height: c.Height}, nil
	case *codecs.Opus:
		return Format{Codec: Opus, SampleRate: 48000, Channels: c.ChannelCount}, nil
	case *codecs.MPEG4Audio:
		config, err := c.Config.Marshal()
		if err != nil {
			return f, err
		}
		return AACFormat(config)
	default:
		return f, fmt.Errorf("unknown codec %T", codec)
	}
	err := f.ReadParameterSets()
	return f, err
}

// SampleEntry returns the format's box for an MP4 sample description.
func (f Format) SampleEntry() ([]byte, error) {
	codec, err := f.MP4()
	if err != nil {
		return nil, err
	}
	var buf seekablebuffer.Buffer
	header := fmp4.Init{Tracks: []*fmp4.InitTrack{{ID: 1, TimeScale: 90000, Codec: codec}}}
	if err := header.Marshal(&buf); err != nil {
		return nil, err
	}
	boxes, err := gomp4.ExtractBox(bytes.NewReader(buf.Bytes()), nil, gomp4.BoxPath{
		gomp4.BoxTypeMoov(), gomp4.BoxTypeTrak(), gomp4.BoxTypeMdia(), gomp4.BoxTypeMinf(),
		gomp4.BoxTypeStbl(), gomp4.BoxTypeStsd(), gomp4.BoxTypeAny(),
	})
	if err != nil || len(boxes) == 0 {
		return nil, errors.Join(errors.New("no sample entry"), err)
	}
	return buf.Bytes()[boxes[0].Offset:][:boxes[0].Size], nil
}

// DecoderConfig returns the avcC or hvcC record of an H.264 or H.265 format
// (ISO/IEC 14496-15).
func (f Format) DecoderConfig() ([]byte, error) {
	entry, err := f.SampleEntry()
	if err != nil {
		return nil, err
	}
	const visualSampleEntrySize = 86 // the record is the first box after it
	box := entry[visualSampleEntrySize:]
	return box[8:binary.BigEndian.Uint32(box)], nil
}

// CodecString names the format as browsers want it (RFC 6381, and ISO/IEC
// 14496-15 annex E).
func (f Format) CodecString() (string, error) {
	switch f.Codec {
	case H264:
		return fmt.Sprintf("avc1.%x", f.SPS[1:4]), nil
	case AAC:
		return fmt.Sprintf("mp4a.40.%d", f.Config[0]>>3), nil
	case H265:
		c, err := f.DecoderConfig()
		if err != nil {
			return "", err
		}
		return fmt.Sprintf("hvc1.%s%d.%x.%c%d.%x", []string{"", "A", "B", "C"}[c[1]>>6], c[1]&31,
			bits.Reverse32(binary.BigEndian.Uint32(c[2:])), "LH"[c[1]>>5&1], c[12], c[6]), nil
	default:
		return string(f.Codec), nil
	}
}

// FromDecoderConfig is the inverse of DecoderConfig.
func FromDecoderConfig(codec Codec, record []byte) (Format, error) {
	f := Format{Codec: codec}
	var box gomp4.IBox = &gomp4.HvcC{}
	if codec == H264 {
		box = &gomp4.AVCDecoderConfiguration{AnyTypeBox: gomp4.AnyTypeBox{Type: gomp4.BoxTypeAvcC()}}
	}
	if _, err := gomp4.Unmarshal(bytes.NewReader(record), uint64(len(record)), box, gomp4.Context{}); err != nil {
		return f, fmt.Errorf("invalid %s decoder configuration: %w", codec, err)
	}
	switch c := box.(type) {
	case *gomp4.AVCDecoderConfiguration:
		if len(c.SequenceParameterSets) > 0 && len(c.PictureParameterSets) > 0 {
			f.SPS, f.PPS = c.SequenceParameterSets[0].NALUnit, c.PictureParameterSets[0].NALUnit
		}
	case *gomp4.HvcC:
		sets := map[h265.NALUType]*[]byte{h265.NALUType_VPS_NUT: &f.VPS, h265.NALUType_SPS_NUT: &f.SPS, h265.NALUType_PPS_NUT: &f.PPS}
		for _, array := range c.NaluArrays {
			if set := sets[h265.NALUType(array.NaluType)]; set != nil && len(array.Nalus) > 0 {
				*set = array.Nalus[0].NALUnit
			}
		}
	}
	err := f.ReadParameterSets()
	return f, err
}
