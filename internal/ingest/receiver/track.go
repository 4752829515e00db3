// Package receiver takes one track's RTP and RTCP packets as they come off the
// wire, and gives frames, sender reports and round trips. It does no I/O.
package receiver

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/sdp"
	"genlock/internal/ingest/srtpkeys"
	"genlock/internal/media/drops"
)

// fixedHeader is the size of an RTP header with no options, and jpegType the payload type of RFC 2435.
const fixedHeader, jpegType = 12, 26

// Handler receives what a track yields.
type Handler interface {
	Frame(depay.Frame)
	Report(model.SenderReport)
	RoundTrip(value time.Duration, source model.RoundTripSource, at model.UST)
}

// Watcher is a Handler that also sees each packet, once it is decrypted.
type Watcher interface {
	Packet(data []byte, isRTCP bool, arrival model.UST)
}

// packet is an RTP packet with the header fields that matter here.
type packet struct {
	depay.Packet
	ssrc        uint32
	sequence    uint16
	payloadType uint8
	// captured is the time in its header extension, or 0.
	captured model.NTP
}

// Track is not safe for concurrent use.
type Track struct {
	description sdp.Track
	handler     Handler
	watcher     Watcher
	parsed      rtp.Packet
	source      sourceFilter
	order       sequencer
	frames      depay.Depacketizer
	standing    standing
	err         error

	log     drops.Log
	types   typeFilter
	reports reporter
	// Keys are nil unless the track has SRTP keys.
	Keys *srtpkeys.Keys
	// Packets and Lost count RTP packets.
	Packets, Lost int64
	// framed is what Packets was at the last frame.
	framed int64
}

// New returns a receiver. Set reorder if packets may overtake each other.
func New(description sdp.Track, reorder bool, log drops.Log, handler Handler) (*Track, error) {
	t := &Track{description: description, handler: handler, reports: reporter{ssrc: rand.Uint32()}}
	t.log = log.Track(description.Kind())
	t.source = sourceFilter{log: t.log, accept: t.order.push, restart: t.order.restart}
	t.order = sequencer{log: t.log, reorder: reorder, deliver: t.deliver}
	t.watcher, _ = handler.(Watcher)
	t.use(description)
	var err error
	t.Keys, err = srtpkeys.New(description, t.reports.ssrc)
	return t, err
}

// use reads the packets as those of a format.
func (t *Track) use(format sdp.Track) {
	t.types.current, t.source.clockRate = format.PayloadType, format.ClockRate
	t.frames = depay.New(format, t.log, func(f depay.Frame) {
		if f.Program == nil {
			f.ClockRate = format.ClockRate
			t.standing.restamp(&f)
		}
		f.Packets, t.framed = int(t.Packets-t.framed), t.Packets
		t.handler.Frame(f)
	})
}

// Expect names the SSRC that the camera announced for this session.
func (t *Track) Expect(ssrc uint32) { t.source.expected, t.source.expecting = ssrc, true }

// Stale takes a packet that came before the session began. Reolink cameras send
// an earlier session's packets on a new connection. The header is enough.
func (t *Track) Stale(data []byte) {
	if len(data) >= fixedHeader && !t.isRTCP(data) {
		t.source.stale, t.source.sawStale = binary.BigEndian.Uint32(data[8:]), true
	}
}

// RTP takes a packet and keeps no reference to it. An error ends the stream.
func (t *Track) RTP(data []byte, arrival model.UST) error {
	if t.isRTCP(data) {
		t.RTCP(data, arrival)
		return nil
	}
	data, ok := t.open(data, false, arrival)
	if !ok {
		return nil
	}
	p := &t.parsed
	if Unmarshal(p, data) != nil || p.Version != 2 {
		t.log.Drop(drops.Foreign, 1)
		return nil //nolint:nilerr // it is counted, and the stream goes on
	}
	t.admit(packet{
		Packet: depay.Packet{RTP: p.Timestamp, Marker: p.Marker, Payload: p.Payload, Arrival: arrival,
			Extension: extension(p, data)},
		ssrc: p.SSRC, sequence: p.SequenceNumber, payloadType: p.PayloadType, captured: t.capturedAt(p),
	})
	if t.reports.doubted.Arrival != 0 {
		t.reconsiderReport()
	}
	return t.err
}

// Unmarshal reads an RTP packet. One whose padding has an impossible count is taken to have none, as many cameras set
// that bit by mistake.
func Unmarshal(p *rtp.Packet, data []byte) error {
	err := p.Unmarshal(data)
	if err == nil {
		return nil
	}
	size, err := p.Header.Unmarshal(data)
	if err == nil {
		p.Padding, p.Header.PaddingSize, p.Payload = false, 0, data[size:]
	}
	return err
}

// extension returns a copy of a header extension that has the layout of RFC 3550, section 5.3.1, and may hold JPEG
// segments.
func extension(p *rtp.Packet, data []byte) []byte {
	if !p.Extension || p.PayloadType != jpegType && p.ExtensionProfile < 0xffd8 {
		return nil
	}
	return bytes.Clone(data[fixedHeader+4*len(p.CSRC) : len(data)-len(p.Payload)-int(p.Header.PaddingSize)])
}

// open decrypts a packet if it is encrypted, and reports whether it is to be read.
func (t *Track) open(data []byte, isRTCP bool, arrival model.UST) ([]byte, bool) {
	data, ok := t.Keys.Open(data, isRTCP)
	if t.watcher != nil {
		t.watcher.Packet(data, isRTCP, arrival)
	}
	// In a multicast group, the other receivers' reports have keys of their own.
	othersReport := isRTCP && len(data) > 1 && rtcp.PacketType(data[1]) == rtcp.TypeReceiverReport
	if !ok && !othersReport {
		t.log.Drop(drops.Unauthentic, 1)
	}
	return data, ok
}

// isRTCP finds reports that share the port or channel (RFC 5761, section 4).
func (t *Track) isRTCP(data []byte) bool {
	return len(data) > 1 && data[1] >= 200 && data[1] <= 207 && data[1]&0x7f != t.description.PayloadType
}

// Flush passes on whatever is complete, at the end of the stream.
func (t *Track) Flush() {
	t.adoptHeld()
	t.source.dropHeld()
	t.order.drain()
	t.frames.Flush()
}

func (t *Track) deliver(p packet) {
	t.Packets++
	t.reports.count(p.sequence)
	t.Lost += int64(p.Lost)
	t.noteCapture(p)
	if t.err == nil {
		t.err = t.frames.Push(p.Packet)
	}
}
