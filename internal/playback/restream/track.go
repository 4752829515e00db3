package restream

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/receiver"
	"genlock/internal/media"
	"genlock/internal/playback/tap"
)

// track numbers the packets of one medium for one client.
type track struct {
	format *media.Format
	media  *description.Media
	encode encoder
	line   line

	ssrc            uint32
	sequence        uint16
	packets, octets uint32
}

func newTrack(f *media.Format) (*track, error) {
	described, encode, err := payloadFormat(f)
	if err != nil {
		return nil, err
	}
	return &track{
		format: f, encode: encode, sequence: uint16(rand.Uint32()),
		media: &description.Media{Type: description.MediaType(f.Codec.Kind()), Formats: []format.Format{described}},
		line:  line{rate: described.ClockRate(), base: rand.Uint32()},
	}, nil
}

func (t *track) packetize(f tap.Frame, timestamp uint32) ([]*rtp.Packet, error) {
	// Video carries its new settings with its key frames. Sound has only the description.
	if f.Format.Codec != t.format.Codec || !f.Format.Codec.IsVideo() && !f.Format.Continues(*t.format) {
		return nil, fmt.Errorf("the stream has changed from %v to %v, so it must connect again", t.format, f.Format)
	}
	packets, err := t.encode(f)
	for _, p := range packets {
		p.SequenceNumber, p.Timestamp = t.sequence, timestamp
		t.sequence++
		t.packets++
		t.octets += uint32(len(p.Payload))
	}
	return packets, err
}

// report is a compound packet (RFC 3550, section 6.1). The name is the same for both tracks, which tells a player
// that they belong together.
func (t *track) report(now model.Steady, wall model.Wall, bound time.Duration) rtcp.Packet {
	return &rtcp.CompoundPacket{
		&rtcp.SenderReport{SSRC: t.ssrc, NTPTime: uint64(wall.NTP()), RTPTime: t.line.capturing(now),
			PacketCount: t.packets, OctetCount: t.octets},
		rtcp.NewCNAMESourceDescription(t.ssrc, "genlock"),
		receiver.BoundPacket(t.ssrc, bound),
	}
}
