package depay

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// These follow ITU-T H.222.0.
const (
	// TransportPacket is the size of a packet of MPEG-TS, and TransportSync its first byte.
	TransportPacket = 188
	TransportSync   = 0x47
	largestSection  = 1024 + TransportPacket
)

// streamTypes are those of table 2-34 that can be recorded. The frames of sound say what their rate is.
var streamTypes = map[byte]media.Format{
	0x1b: {Codec: media.H264}, 0x24: {Codec: media.H265}, 0x10: {Codec: media.MPEG4},
	0x0f: {Codec: media.AAC, SampleRate: 48000, Channels: 2, Config: []byte{0x11, 0x90}},
	0x03: {Codec: media.MPA, SampleRate: 48000, Channels: 2, Layer: 2},
	0x04: {Codec: media.MPA, SampleRate: 48000, Channels: 2, Layer: 2},
	// Hikvision and Dahua give G.711 private types.
	0x90: {Codec: media.PCMA, SampleRate: 8000, Channels: 1}, 0x91: {Codec: media.PCMU, SampleRate: 8000, Channels: 1},
}

// refusedTypes name others that encoders send.
var refusedTypes = map[byte]string{
	0x01: "MPEG-1 video", 0x02: "MPEG-2 video", 0x11: "AAC in LATM", 0x81: "AC-3", 0x87: "E-AC-3",
}

// transport reads the first program of MPEG-TS (RFC 2250, section 2). A frame has the time in its PES header, and the
// arrival of its first packet.
type transport struct {
	program           Program
	programs, streams pidBuffer
	video, audio      pidBuffer
}

// pidBuffer joins the packets of one PID into a section or a PES packet.
type pidBuffer struct {
	pid     uint16
	counter byte
	// Packet has what has come so far, and is begun from a start until the end or a hole.
	Packet
	begun bool
}

// NewTransport returns a depacketizer for payloads that are whole packets of MPEG-TS.
func NewTransport(log drops.Log, emit func(Frame)) Depacketizer {
	return &transport{program: Program{Log: log, Emit: emit, ADTS: true}}
}

func (*transport) Recognizes(payload []byte) bool {
	return len(payload) >= TransportPacket && payload[0] == TransportSync
}

func (t *transport) Push(p Packet) (err error) {
	for rest := p.Payload; len(rest) >= TransportPacket && err == nil; rest = rest[TransportPacket:] {
		const corrupt, hasPayload = 0x80, 0x10
		if rest[0] != TransportSync || rest[1]&corrupt != 0 {
			t.program.Log.Drop(drops.Malformed, 1)
			continue
		}
		switch pid := binary.BigEndian.Uint16(rest[1:]) & 0x1fff; {
		case rest[3]&hasPayload == 0:
		case pid == 0:
			err = t.gather(&t.programs, rest, p, t.readPrograms)
		case pid == t.streams.pid:
			err = t.gather(&t.streams, rest, p, t.readStreams)
		case pid == t.video.pid:
			err = t.gather(&t.video, rest, p, t.passVideo)
		case pid == t.audio.pid:
			err = t.gather(&t.audio, rest, p, t.passAudio)
		}
	}
	return err
}

// gather adds a packet, and passes on each unit when it ends or has a hole. The marker bit says that it is whole.
func (t *transport) gather(g *pidBuffer, packet []byte, p Packet, pass func(*pidBuffer) error) (err error) {
	const unitStart, hasAdaptation, discontinuity = 0x40, 0x20, 0x80
	payload, counter, starts := packet[4:TransportPacket], packet[3]&0xf, packet[1]&unitStart != 0
	follows := counter == (g.counter+1)&0xf
	if packet[3]&hasAdaptation != 0 {
		follows = follows || payload[0] > 0 && payload[1]&discontinuity != 0
		payload = payload[min(len(payload), 1+int(payload[0])):]
	}
	// Some senders count nothing, so a hole is believed only if RTP has one, or the count has moved.
	hole := !follows && (p.Lost > 0 || counter != g.counter) && g.Payload != nil
	if g.counter = counter; g.begun && (starts || hole) {
		g.begun, g.Marker = false, !hole
		err = pass(g)
	}
	if hole {
		g.Lost++
	}
	if starts {
		g.begun, g.Payload, g.Arrival = true, g.Payload[:0], p.Arrival
	}
	if !g.begun || err != nil {
		return err
	}
	g.Payload = append(g.Payload, payload...)
	switch size := t.sizeOf(g); {
	case size > 0 && len(g.Payload) >= size:
		g.begun, g.Marker, g.Payload = false, true, g.Payload[:size]
		return pass(g)
	case len(g.Payload) > MaxFrameSize:
		g.begun, g.Payload = false, nil
		return ErrFrameTooLarge
	}
	return nil
}

// sizeOf returns how long a unit says that it is, or 0.
func (t *transport) sizeOf(g *pidBuffer) int {
	data := g.Payload
	if len(data) < 6 {
		return 0
	}
	if g == &t.video || g == &t.audio {
		if length := int(binary.BigEndian.Uint16(data[4:])); length > 0 {
			return 6 + length
		}
		return 0
	}
	if at := 1 + int(data[0]); at+3 <= len(data) {
		return min(largestSection, at+3+int(binary.BigEndian.Uint16(data[at+1:])&0xfff))
	}
	return 0
}

// entries returns what lies between the header of a whole section of some table and its checksum.
func (g *pidBuffer) entries(table byte) []byte {
	const header, checksum = 8, 4
	if len(g.Payload) == 0 || !g.Marker {
		return nil
	}
	section := g.Payload[min(len(g.Payload), 1+int(g.Payload[0])):]
	if len(section) < header+checksum || section[0] != table {
		return nil
	}
	return section[header : len(section)-checksum]
}

func (t *transport) readPrograms(g *pidBuffer) error {
	for rest := g.entries(0); len(rest) >= 4; rest = rest[4:] {
		if binary.BigEndian.Uint16(rest) != 0 {
			t.streams.pid = binary.BigEndian.Uint16(rest[2:]) & 0x1fff
			break
		}
	}
	return nil
}

func (t *transport) readStreams(g *pidBuffer) error {
	rest := g.entries(2)
	if len(rest) < 4 {
		return nil
	}
	after := func(data []byte, at int) []byte {
		return data[min(len(data), at+2+int(binary.BigEndian.Uint16(data[at:])&0xfff)):]
	}
	var video, audio media.Format
	var refused string
	for rest = after(rest, 2); len(rest) >= 5; rest = after(rest, 3) {
		switch format, pid := streamTypes[rest[0]], binary.BigEndian.Uint16(rest[1:])&0x1fff; {
		case format.Codec == "":
			refused = cmp.Or(refused, refusedTypes[rest[0]])
		case format.Codec.IsVideo() && video.Codec == "":
			video, t.video.pid = format, pid
		case !format.Codec.IsVideo() && audio.Codec == "":
			audio, t.audio.pid = format, pid
		}
	}
	if video.Codec == "" {
		return fmt.Errorf("the MPEG-TS has no video that is supported; it has %s", cmp.Or(refused, "only other streams"))
	}
	if audio.Codec == "" {
		if t.audio.pid = 0; refused != "" {
			t.program.Log.Assume("the MPEG-TS has %s, which is not supported; recording without it", refused)
		}
	}
	t.program.Describe(video, audio)
	return nil
}

// unpack takes the header off a PES packet. One with no time has that of the last.
func (g *pidBuffer) unpack() (p Packet, ok bool) {
	const fixed, hasTime = 9, 0x80
	data := g.Payload
	if len(data) < fixed || len(data) < fixed+int(data[8]) || data[0]|data[1] != 0 || data[2] != 1 {
		g.Lost++
		return p, false
	}
	if stamp := data[fixed:]; data[7]&hasTime != 0 && data[8] >= 5 {
		g.RTP = uint32(stamp[0]>>1)<<30 | uint32(binary.BigEndian.Uint16(stamp[1:])>>1)<<15 |
			uint32(binary.BigEndian.Uint16(stamp[3:])>>1)
	}
	p, g.Lost = g.Packet, 0
	p.Payload = data[fixed+int(data[8]):]
	return p, true
}

func (t *transport) passVideo(g *pidBuffer) error {
	if p, ok := g.unpack(); ok {
		return t.program.Video(p)
	}
	t.program.Log.Drop(drops.Malformed, 1)
	return nil
}

func (t *transport) passAudio(g *pidBuffer) error {
	if p, ok := g.unpack(); ok && p.Marker {
		return t.program.Audio(p)
	}
	t.program.Log.Drop(drops.Malformed, 1)
	return nil
}

func (t *transport) Flush() { t.program.Flush() }
