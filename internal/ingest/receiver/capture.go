package receiver

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtp"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
)

// Two RTP header extensions give a frame's capture time by the sender's clock: ntp-64 (RFC 6051), and that of a replay
// (ONVIF Streaming Specification, "RTP header extension").
const (
	replayProfile = 0xabac
	replaySize    = 12
	ownNTP64ID    = 1
	// reportInterval is the usual one of RFC 3550.
	reportInterval = 5 * time.Second
)

// NTP64Attribute is the line of SDP that announces what SetNTP64 adds.
const NTP64Attribute = "a=extmap:1 " + sdp.NTP64

// SetNTP64 gives a packet its capture time.
func SetNTP64(p *rtp.Packet, captured model.NTP) error {
	return p.SetExtension(ownNTP64ID, binary.BigEndian.AppendUint64(nil, uint64(captured)))
}

// SetReplay gives a packet ONVIF's extension. playCSeq is the number of the PLAY request.
func SetReplay(p *rtp.Packet, captured model.NTP, key, afterGap bool, playCSeq byte) error {
	const cleanPoint, discontinuity = 0x80, 0x20
	var flags byte
	if key {
		flags |= cleanPoint
	}
	if afterGap {
		flags |= discontinuity
	}
	p.Extension, p.ExtensionProfile = true, replayProfile
	return p.SetExtension(0, append(binary.BigEndian.AppendUint64(nil, uint64(captured)), flags, playCSeq, 0, 0))
}

// capturedAt returns the time in a packet's header extension, or 0.
func (t *Track) capturedAt(p *rtp.Packet) model.NTP {
	if p.Extension && p.ExtensionProfile == replayProfile {
		if data := p.GetExtension(0); len(data) >= replaySize {
			return model.NTP(binary.BigEndian.Uint64(data))
		}
	} else if id := t.description.NTPExtension; p.Extension && id != 0 {
		if data := p.GetExtension(id); len(data) == 8 {
			return model.NTP(binary.BigEndian.Uint64(data))
		}
	}
	return 0
}

// noteCapture keeps the capture time of a frame's first packet. While a sender gives no reports, these times stand in
// for them. They then say which sound goes with which picture, but not when either was captured.
func (t *Track) noteCapture(p packet) {
	r := &t.reports
	if p.captured == 0 || r.capture.NTP != 0 && p.RTP == r.capture.RTP {
		return
	}
	if r.capture.NTP == 0 {
		r.standInDue = p.Arrival.Add(2 * reportInterval)
	}
	if r.lastReport.Arrival == 0 && p.Arrival >= r.standInDue && !t.standing.stands() {
		r.standInDue = p.Arrival.Add(reportInterval)
		t.handler.Report(model.SenderReport{RTP: r.capture.RTP, NTP: r.capture.NTP, Arrival: p.Arrival})
	}
	r.capture = model.SenderReport{RTP: p.RTP, NTP: p.captured, Arrival: p.Arrival}
}

// withCaptureTime mends a report that does not say which RTP time is being captured as it leaves. Its own date and the
// latest capture time are of one clock, so they tell. The clock model then checks it against the arrivals like any
// other. A report that shows an encoder delay by itself stays as it is.
func (t *Track) withCaptureTime(report model.SenderReport) model.SenderReport {
	frame, rate := t.reports.capture, t.source.clockRate
	if frame.NTP == 0 {
		return report
	}
	since := time.Duration(report.NTP.CameraTime() - frame.NTP.CameraTime())
	waited := report.Arrival.Sub(frame.Arrival)
	if !hindsight.IsEncoderDelay(media.Span(int64(int32(report.RTP-frame.RTP)), rate)-waited) &&
		hindsight.IsEncoderDelay(since-waited) && since-waited <= hindsight.UnknownDelay {
		report.RTP = frame.RTP + uint32(media.Ticks(since, rate))
	}
	return report
}
