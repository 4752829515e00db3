// Package receiver takes one track's RTP and RTCP packets as they come off the
// wire, and gives frames, sender reports and round trips. It does no I/O.
package receiver

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtp"

	"genlock/internal/clock"
	"genlock/internal/depay"
	"genlock/internal/sdp"
)

// Handler receives what a track yields.
type Handler interface {
	Frame(depay.Frame)
	Report(clock.SenderReport)
	RoundTrip(value time.Duration, source clock.RoundTripSource, at clock.UST)
}

// packet is an RTP packet with the header fields that matter here.
type packet struct {
	depay.Packet
	ssrc        uint32
	sequence    uint16
	payloadType uint8
}

// Track is not safe for concurrent use.
type Track struct {
	description sdp.Track
	handler     Handler
	parsed      rtp.Packet
	source      sourceFilter
	order       sequencer
	frames      depay.Depacketizer
	err         error

	sawPayloadType bool
	lostBefore     int
	reports        reporter
	// Packets and Lost count RTP packets.
	Packets, Lost int64
}

// New returns a receiver. Set reorder if packets may overtake each other.
func New(description sdp.Track, reorder bool, handler Handler) (*Track, error) {
	t := &Track{description: description, handler: handler, reports: newReporter()}
	t.source = sourceFilter{clockRate: description.ClockRate, accept: t.order.push, restart: t.order.restart}
	t.order = sequencer{reorder: reorder, deliver: t.deliver}
	var err error
	t.frames, err = depay.New(description, handler.Frame)
	return t, err
}

// Expect names the SSRC that the camera announced for this session.
func (t *Track) Expect(ssrc uint32) { t.source.expected, t.source.expecting = ssrc, true }

// Stale takes a packet that came before the session began. Reolink cameras send
// an earlier session's packets on a new connection. The header is enough.
func (t *Track) Stale(data []byte) {
	const fixedHeader = 12
	if len(data) >= fixedHeader && !t.isRTCP(data) {
		t.source.stale, t.source.sawStale = binary.BigEndian.Uint32(data[8:]), true
	}
}

// RTP takes a packet and keeps no reference to it. An error ends the stream.
func (t *Track) RTP(data []byte, arrival clock.UST) error {
	if t.isRTCP(data) {
		t.RTCP(data, arrival)
		return nil
	}
	p := &t.parsed
	if p.Unmarshal(data) != nil || p.Version != 2 {
		return nil //nolint:nilerr // a malformed packet shows as a lost one
	}
	t.source.push(packet{
		Packet: depay.Packet{RTP: p.Timestamp, Marker: p.Marker, Payload: p.Payload, Arrival: arrival},
		ssrc:   p.SSRC, sequence: p.SequenceNumber, payloadType: p.PayloadType,
	})
	if t.reports.doubted.Arrival != 0 {
		t.reconsiderReport()
	}
	return t.err
}

// isRTCP finds reports that share the port or channel (RFC 5761, section 4).
func (t *Track) isRTCP(data []byte) bool {
	return len(data) > 1 && data[1] >= 200 && data[1] <= 207 && data[1]&0x7f != t.description.PayloadType
}

// Flush passes on whatever is complete, at the end of the stream.
func (t *Track) Flush() {
	t.order.drain()
	t.frames.Flush()
}

func (t *Track) deliver(p packet) {
	t.Packets++
	t.reports.count(p.sequence)
	t.Lost += int64(p.Lost)
	t.lostBefore += p.Lost
	// Other payload types on the track carry comfort noise or metadata. But a
	// camera that never uses the type it described is taken at its packets.
	if p.payloadType == t.description.PayloadType {
		t.sawPayloadType = true
	} else if t.sawPayloadType {
		return
	}
	p.Lost, t.lostBefore = t.lostBefore, 0
	if t.err == nil {
		t.err = t.frames.Push(p.Packet)
	}
}
