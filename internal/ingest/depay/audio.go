package depay

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// sound is what the depacketizers of audio have in common.
type sound struct {
	track  sdp.Track
	log    drops.Log
	emit   func(Frame)
	format *media.Format
	// lost counts the packets that are missing since the last frame.
	lost int
}

func newSound(track sdp.Track, log drops.Log, emit func(Frame)) sound {
	return sound{track: track, log: log, emit: emit, format: &track.Format}
}

func (*sound) Recognizes(payload []byte) bool { return len(payload) > 0 }

func (*sound) Flush() {}

// pass emits a frame that starts so many samples after the time of a packet.
func (s *sound) pass(p Packet, after, samples int, data []byte) {
	ticks := int64(after) * int64(s.track.ClockRate) / int64(s.format.SampleRate)
	s.emit(Frame{
		Frame: model.Frame{RTP: p.RTP + uint32(ticks), Arrival: p.Arrival, Samples: samples, Lost: s.lost},
		Data:  data, Key: true, Format: s.format,
	})
	s.lost = 0
}

// discard gives up a malformed packet, which leaves a hole in the sound.
func (s *sound) discard() {
	s.lost++
	s.log.Drop(drops.Malformed, 1)
}

// plainAudio handles the codecs that put one whole frame in each packet.
type plainAudio struct {
	sound
	order   byteOrder
	scratch []byte
}

func (a *plainAudio) Push(p Packet) error {
	f, data, samples := a.format, p.Payload, 0
	switch f.Codec {
	case media.Opus:
		const longest = 48 * 120 // RFC 6716, section 3.2.5
		samples = int(opus.PacketDuration2(data))
		if samples > longest {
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
		data = a.bigEndian(data[:samples*2*f.Channels])
	default:
		bits := f.Codec.Traits().BitsPerSample * f.Channels
		samples = 8 * len(data) / bits
		data = data[:samples*bits/8]
	}
	a.lost += p.Lost
	if samples > 0 {
		a.pass(p, 0, samples, data)
	} else if len(p.Payload) > 0 {
		a.log.Drop(drops.Malformed, 1)
	}
	return nil
}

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
			made += width
			if made >= 8 {
				made -= 8
				out = append(out, byte(to>>made))
			}
		}
	}
	return out
}
