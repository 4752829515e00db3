package depay

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg1audio"

	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// mpegAudio handles MPEG audio of layers 2 and 3 (RFC 2250, section 3.5).
type mpegAudio struct {
	sound
	// partial is the start of a frame that is spread over packets.
	partial []byte
}

func (a *mpegAudio) Push(p Packet) error {
	const headerSize = 4 // two zeros, and the offset of a fragment
	a.lost += p.Lost
	data, offset := p.Payload, 0
	if len(data) >= headerSize && data[0] == 0xff {
		a.log.Assume("the MPEG audio packets lack their RTP payload header; reading them without")
	} else if len(data) >= headerSize {
		data, offset = data[headerSize:], int(data[2])<<8|int(data[3])
	}
	if len(a.partial) > 0 && (p.Lost > 0 || offset != len(a.partial)) {
		a.partial = a.partial[:0]
		a.log.Drop(drops.Orphaned, 1)
	}
	if offset != len(a.partial) {
		a.log.Drop(drops.Orphaned, 1)
		return nil
	}
	a.partial = append(a.partial, data...)
	rest := a.partial
	for after := 0; len(rest) > 0; {
		format, size, samples := readMPEGHeader(rest)
		if size == 0 {
			a.discard()
			rest = nil
		}
		if size == 0 || size > len(rest) {
			break
		}
		if !format.Continues(*a.format) {
			a.format = new(format)
		}
		a.pass(p, after, samples, rest[:size])
		rest, after = rest[size:], after+samples
	}
	a.partial = append(a.partial[:0], rest...)
	return nil
}

// readMPEGHeader returns a size of 0 if data does not start with a frame.
func readMPEGHeader(data []byte) (format media.Format, size, samples int) {
	var start [5]byte
	copy(start[:], data)
	// MPEG 2.5, which mediacommon lacks, is MPEG-2 at half the sample rate.
	const notExtended = 0x10
	extended := start[1]&0x18 == 0
	start[1] |= notExtended
	var h mpeg1audio.FrameHeader
	if h.Unmarshal(start[:]) != nil {
		return format, 0, 0
	}
	format = media.Format{Codec: media.MPA, Layer: int(h.Layer), SampleRate: h.SampleRate, Channels: 2}
	if extended {
		format.SampleRate /= 2
	}
	if h.ChannelMode == mpeg1audio.ChannelModeMono {
		format.Channels = 1
	}
	// mediacommon's FrameLen is twice too long for layer 3 of MPEG-2.
	size = h.SampleCount() / 8 * h.Bitrate / format.SampleRate
	if h.Padding {
		size++
	}
	return format, size, h.SampleCount()
}
