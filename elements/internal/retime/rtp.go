package retime

import (
	"fmt"
	"slices"
	"sync"

	"github.com/pion/rtp"

	"genlock/internal/clock/model"
	"genlock/internal/gst/caps"
	"genlock/internal/gst/gstc"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/receiver"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

const (
	maxReports = 64
	// maxPackets ends a frame that never ends.
	maxPackets = 1 << 14
)

// rtpInput takes RTP packets, from rtspsrc or udpsrc.
type rtpInput struct {
	*retimer
	// frames finds where video frames end, or how many samples a packet of sound has.
	frames depay.Depacketizer

	// packets wait for the end of their frame, and frame is what their headers say of it.
	packets  []gstc.Buffer
	frame    model.Frame
	sequence uint16
	started  bool
	data     []byte
}

func newRTPInput(r *retimer, s gstc.Structure) (input, error) {
	in, config := &rtpInput{retimer: r}, model.TrackConfig{ClockRate: gstc.Get[int](s, "clock-rate")}
	track, err := caps.RTPTrack(s)
	switch audio := gstc.Get[string](s, "media") == "audio"; {
	case audio && err != nil:
		return nil, fmt.Errorf("cannot count the samples of this sound: %w", err)
	case audio:
		in.frames = depay.New(track, drops.Log{}, func(f depay.Frame) { in.frame.Samples += f.Samples })
		config.ClockRate, config.SampleRate = track.ClockRate, track.Format.SampleRate
	case err == nil && track.Format.Codec.IsVideo() && track.Format.Codec != media.Multiplex:
		in.frames = depay.New(track, drops.Log{}, in.pass)
	default:
		in.frames = depay.NewOpaque(true, in.pass)
	}
	if config.ClockRate <= 0 {
		return nil, fmt.Errorf("the RTP caps need a clock-rate: %v", s.Name)
	}
	r.connect(config)
	r.out.packets = true
	return in, nil
}

func (in *rtpInput) take(b gstc.Buffer, arrival model.UST, session uint32) {
	var p rtp.Packet
	in.data = b.AppendTo(in.data[:0])
	if receiver.Unmarshal(&p, in.data) != nil {
		in.log.Drop(drops.Malformed, 1)
		b.Unref()
		return
	}
	// Behind a jitter buffer, the decoding time is when udpsrc had the packet.
	if session == 0 && b.DTS() != gstc.None {
		arrival = in.element.Origin().Add(b.DTS())
	}
	if in.out.audio && p.Timestamp != in.frame.RTP {
		in.flush()
	}
	lost := 0
	if step := int(int16(p.SequenceNumber - in.sequence)); step > 0 || !in.started {
		if in.started {
			lost = step - 1
		}
		in.sequence, in.started = p.SequenceNumber, true
	}
	in.reports.pass(session, p.SSRC, arrival, in.track.Load().Report)
	in.packets, in.frame.RTP, in.frame.Arrival, in.frame.Lost = append(in.packets, b), p.Timestamp,
		max(arrival, in.frame.Arrival), in.frame.Lost+lost
	packet := depay.Packet{RTP: p.Timestamp, Marker: p.Marker, Payload: p.Payload, Arrival: in.frame.Arrival, Lost: lost}
	if in.frames.Push(packet) != nil {
		// Sound has no such errors. Video that cannot be unpacked here may be of use downstream.
		in.frames = depay.NewOpaque(true, in.pass)
		_ = in.frames.Push(packet)
	}
	if in.frame.Samples > 0 || len(in.packets) == maxPackets {
		in.flush()
	}
}

// pass observes a frame with the packets that carry it.
func (in *rtpInput) pass(f depay.Frame) {
	if n := len(in.packets) - f.Ahead; n > 0 {
		in.observe(f.Frame, in.packets[:n]...)
		in.packets, in.frame = slices.Delete(in.packets, 0, n), model.Frame{RTP: in.frame.RTP, Arrival: in.frame.Arrival}
	}
}

func (in *rtpInput) flush() {
	if !in.out.audio {
		in.frames.Flush()
	}
	in.pass(depay.Frame{Frame: in.frame})
}

type heardReport struct {
	session, ssrc uint32
	model.SenderReport
}

// reportBox holds sender reports until the packets that came before them have
// been seen, which behind a jitter buffer takes a while.
type reportBox struct {
	mu  sync.Mutex
	all []heardReport
}

// hear takes an RTCP packet. Session 0 is the element's own pad.
func (b *reportBox) hear(session uint32, packet []byte, arrival model.UST) {
	ssrc, report, ok := receiver.ParseSenderReport(packet)
	if !ok {
		return
	}
	report.Arrival = arrival
	b.mu.Lock()
	defer b.mu.Unlock()
	b.all = append(b.all[max(0, len(b.all)-maxReports):], heardReport{session, ssrc, report})
}

func (b *reportBox) pass(session, ssrc uint32, until model.UST, to func(model.SenderReport)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for ; len(b.all) > 0 && b.all[0].Arrival <= until; b.all = b.all[1:] {
		if r := b.all[0]; r.session == session && session != 0 || r.session == 0 && r.ssrc == ssrc {
			to(r.SenderReport)
		}
	}
}
