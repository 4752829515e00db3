package depay

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

	"genlock/internal/clock"
	"genlock/internal/media"
	"genlock/internal/sdp"
)

// plainAudio handles the codecs that put one whole frame in each packet.
type plainAudio struct {
	track   sdp.Track
	emit    func(Frame)
	lost    int
	scratch []byte
}

func (a *plainAudio) Push(p Packet) error {
	f, data, samples := &a.track.Format, p.Payload, 0
	switch f.Codec {
	case media.Opus:
		const longest = 48 * 120 // RFC 6716, section 3.2.5
		if samples = int(opus.PacketDuration2(data)); samples > longest {
			samples = 0
		}
	case media.G726:
		if f.BitsPerSample%2 == 1 {
			// RFC 3551, section 4.5.4: code words fill whole octets.
			data = data[:len(data)-len(data)%f.BitsPerSample]
		}
		samples = 8 * len(data) / f.BitsPerSample
		if a.track.Packing.LowBitsFirst {
			a.scratch = highBitsFirst(a.scratch[:0], data, f.BitsPerSample)
			data = a.scratch
		}
	case media.L16:
		samples = len(data) / (2 * f.Channels)
		data = data[:samples*2*f.Channels]
	default:
		samples = len(data) / f.Channels
		data = data[:samples*f.Channels]
	}
	if a.lost += p.Lost; samples > 0 {
		a.emit(Frame{
			Frame: clock.Frame{RTP: p.RTP, Arrival: p.Arrival, Samples: samples, Lost: a.lost},
			Data:  data, Key: true, Format: f,
		})
		a.lost = 0
	}
	return nil
}

func (*plainAudio) Flush() {}

// highBitsFirst repacks G.726 code words from the order of RFC 3551, section
// 4.5.4, into the order that decoders take.
func highBitsFirst(out, in []byte, width int) []byte {
	var from, to uint32
	var have, made int
	for _, b := range in {
		from |= uint32(b) << have
		for have += 8; have >= width; have -= width {
			to = to<<width | from&(1<<width-1)
			from >>= width
			if made += width; made >= 8 {
				made -= 8
				out = append(out, byte(to>>made))
			}
		}
	}
	return out
}
