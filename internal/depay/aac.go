package depay

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpmpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/pion/rtp"

	"genlock/internal/clock"
	"genlock/internal/media"
	"genlock/internal/sdp"
)

// largestAACPacket bounds a frame that is spread over packets.
const largestAACPacket = 64 << 10

// aac handles MPEG4-GENERIC (RFC 3640) and MP4A-LATM (RFC 6416).
type aac struct {
	track sdp.Track
	emit  func(Frame)
	lost  int

	generic  rtpmpeg4audio.Decoder
	sequence uint16
	latm     *mpeg4audio.StreamMuxConfig
	partial  []byte
}

func newAAC(track sdp.Track, emit func(Frame)) (Depacketizer, error) {
	a := &aac{track: track, emit: emit}
	if p := track.Packing; p.LATM == nil {
		a.generic = rtpmpeg4audio.Decoder{SizeLength: p.SizeLength, IndexLength: p.IndexLength, IndexDeltaLength: p.IndexDeltaLength}
		return a, a.generic.Init()
	}
	a.latm = &mpeg4audio.StreamMuxConfig{}
	return a, a.latm.Unmarshal(track.Packing.LATM)
}

func (a *aac) Push(p Packet) error {
	a.lost += p.Lost
	decode := a.decodeGeneric
	if a.latm != nil {
		decode = a.decodeLATM
	}
	units, err := decode(p)
	if err != nil && !errors.Is(err, rtpmpeg4audio.ErrMorePacketsNeeded) {
		a.lost++
	}
	for i, unit := range units {
		ticks := i * media.AACFrameLength * a.track.ClockRate / a.track.Format.SampleRate
		a.emit(Frame{
			Frame: clock.Frame{RTP: p.RTP + uint32(ticks), Arrival: p.Arrival, Samples: media.AACFrameLength, Lost: a.lost},
			Data:  unit, Key: true, Format: &a.track.Format,
		})
		a.lost = 0
	}
	return nil
}

func (a *aac) decodeGeneric(p Packet) ([][]byte, error) {
	// Some cameras never set the marker bit, so a packet also counts as the end
	// of a frame if it holds as much as its first header announces.
	if size := a.generic.SizeLength; !p.Marker && len(p.Payload) >= 4 {
		headers := 2 + (int(binary.BigEndian.Uint16(p.Payload))+7)/8
		p.Marker = len(p.Payload)-headers >= int(binary.BigEndian.Uint16(p.Payload[2:])>>(16-size))
	}
	if !p.Marker {
		p.Payload = bytes.Clone(p.Payload) // the decoder keeps it
	}
	a.sequence += uint16(1 + p.Lost)
	return a.generic.Decode(&rtp.Packet{Header: rtp.Header{Marker: p.Marker, SequenceNumber: a.sequence}, Payload: p.Payload})
}

func (a *aac) decodeLATM(p Packet) ([][]byte, error) {
	if p.Lost > 0 || len(a.partial) > largestAACPacket {
		a.partial = a.partial[:0]
	}
	if a.partial = append(a.partial, p.Payload...); !p.Marker {
		return nil, nil
	}
	element := mpeg4audio.AudioMuxElement{StreamMuxConfig: a.latm}
	err := element.Unmarshal(a.partial)
	if a.partial = a.partial[:0]; err != nil {
		return nil, err
	}
	var units [][]byte
	for _, programs := range element.Payloads {
		units = append(units, programs[0][0])
	}
	return units, nil
}

func (*aac) Flush() {}
