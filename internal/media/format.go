package media

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
)

// Format is all that a decoder needs before the first frame. H.264 and H.265
// frames are NAL units, each after its length in four bytes. G.726 has its
// first sample in the high bits.
type Format struct {
	Codec Codec

	Width, Height int
	VPS, SPS, PPS []byte

	SampleRate, Channels int
	// Config is AAC's AudioSpecificConfig, AV1's sequence header, or the headers of MPEG-4 video.
	Config []byte
	// BitsPerSample is set for G.726.
	BitsPerSample int
	// Layer is set for MPEG audio.
	Layer int
	// OtherSets are the parameter sets that have other ids than VPS, SPS and PPS.
	OtherSets [][]byte
}

// String is a short description for people.
func (f Format) String() string {
	switch {
	case !f.Codec.IsVideo():
		return fmt.Sprintf("%s %d Hz", f.Codec, f.SampleRate)
	case f.Width > 0:
		return fmt.Sprintf("%s %dx%d", f.Codec, f.Width, f.Height)
	default:
		return string(f.Codec)
	}
}

// Continues reports whether frames of f can follow those of o in one track. A
// new PPS alone can, because it also travels with the key frame.
func (f Format) Continues(o Format) bool {
	return f.Codec == o.Codec && f.Width == o.Width && f.Height == o.Height &&
		bytes.Equal(f.VPS, o.VPS) && bytes.Equal(f.SPS, o.SPS) && bytes.Equal(f.Config, o.Config) &&
		f.SampleRate == o.SampleRate && f.Channels == o.Channels && f.Layer == o.Layer
}

// ReadParameterSets checks that the parameter sets are complete, and takes the
// picture size from them.
func (f *Format) ReadParameterSets() error {
	if len(f.SPS) == 0 || len(f.PPS) == 0 || f.Codec == H265 && len(f.VPS) == 0 {
		return errors.New("parameter sets are missing")
	}
	s, err := readSequenceSet(f.Codec, f.SPS)
	if err == nil {
		f.Width, f.Height = s.width, s.height
	}
	return err
}

// VideoFormat returns the format of video whose frames hold its config.
func VideoFormat(codec Codec, config []byte) (f Format, err error) {
	f = Format{Codec: codec, Config: config}
	if f.Width, f.Height, err = table[codec].size(config); err == nil && min(f.Width, f.Height) <= 0 ||
		max(f.Width, f.Height) > largestSide {
		err = fmt.Errorf("the %s config gives a picture of %dx%d", codec, f.Width, f.Height)
	}
	return f, err
}

// Interlaced reports whether the two fields of a frame may be coded as a picture each.
func (f Format) Interlaced() bool {
	s, err := readSequenceSet(f.Codec, f.SPS)
	return err == nil && s.interlaced
}

// AACFormat reads an AudioSpecificConfig. For HE-AAC the sample rate is that of
// the core, at which a frame is AACFrameLength samples like any other.
func AACFormat(config []byte) (Format, error) {
	var asc mpeg4audio.AudioSpecificConfig
	if err := asc.Unmarshal(config); err != nil {
		return Format{}, fmt.Errorf("invalid AAC config: %w", err)
	}
	if asc.SampleRate <= 0 {
		return Format{}, errors.New("invalid AAC config: no sample rate")
	}
	channels := int(asc.ChannelConfig)
	if channels == 7 {
		channels = 8
	}
	return Format{Codec: AAC, SampleRate: asc.SampleRate, Channels: max(channels, 1), Config: config}, nil
}

// AACFormatOf is AACFormat for a config that is parsed already.
func AACFormatOf(asc *mpeg4audio.AudioSpecificConfig) (Format, error) {
	config, err := asc.Marshal()
	if err != nil {
		return Format{}, fmt.Errorf("invalid AAC config: %w", err)
	}
	return AACFormat(config)
}

// LATMFormat returns the format of the one stream in a LATM multiplex.
func LATMFormat(mux *mpeg4audio.StreamMuxConfig) (Format, error) {
	layers := mux.Programs[0].Layers
	if len(mux.Programs) > 1 || len(layers) > 1 || layers[0].FrameLengthType != 0 || mux.OtherDataPresent {
		return Format{}, errors.New("MP4A-LATM with more than one AAC stream is not supported")
	}
	return AACFormatOf(layers[0].AudioSpecificConfig)
}

// AACFrameLength is the number of samples in an AAC-LC frame.
const AACFrameLength = mpeg4audio.SamplesPerAccessUnit
