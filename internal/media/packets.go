package media

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"
)

// An Opus packet lasts a multiple of 2.5 ms, and usually 20 ms.
const shortestOpus, usualOpus = 120, 960

// PacketSamples returns how many samples a packet of AAC or Opus holds, or 0 if it is no such packet.
func (f Format) PacketSamples(packet []byte) int64 {
	if f.Codec == Opus {
		return opus.PacketDuration2(packet)
	}
	return AACFrameLength
}

// ShortestPacket returns the number of samples that the length of every packet of AAC or Opus is a multiple of.
func (f Format) ShortestPacket() int64 {
	if f.Codec == Opus {
		return shortestOpus
	}
	return AACFrameLength
}

// Silence returns a packet of silence that holds at most some samples, or nil if there is none.
func (f Format) Silence(samples int64) []byte {
	switch {
	case samples < f.ShortestPacket() || f.Channels > 2:
		return nil
	// CELT frames whose first symbol is the silence flag (RFC 6716, sections 3.1 and 4.3).
	case f.Codec == Opus && samples >= usualOpus:
		return []byte{0xf8, 0xff, 0xfe}
	case f.Codec == Opus:
		return []byte{0xe0, 0xff, 0xfe}
	// A channel pair, or a single channel, with no scale factor band (ISO/IEC 14496-3, 4.4.2).
	case f.Channels == 2:
		return []byte{0x20, 0x64, 0x00, 0x01, 0x90, 0x00, 0x0e}
	}
	return []byte{0x00, 0xc8, 0x00, 0x07}
}

// Takes reports whether a decoder that is set up for f can go on with packets of o. The configs of AAC-LC may differ
// in what they rule out.
func (f Format) Takes(o Format) bool {
	return f.isPlainAAC() && o.isPlainAAC() && f.SampleRate == o.SampleRate && f.Channels == o.Channels
}

func (f Format) isPlainAAC() bool {
	var c mpeg4audio.AudioSpecificConfig
	return f.Codec == AAC && c.Unmarshal(f.Config) == nil && c.Type == mpeg4audio.ObjectTypeAACLC &&
		c.ExtensionType == 0 && !c.FrameLengthFlag && c.ChannelConfig != 0
}
