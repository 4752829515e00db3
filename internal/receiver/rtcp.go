package receiver

import (
	"encoding/binary"
	"math/rand/v2"
	"time"

	"github.com/pion/rtcp"

	"genlock/internal/clock"
)

// reporter is the receiving end of a track's RTCP.
type reporter struct {
	ssrc       uint32
	lastReport clock.SenderReport
}

func newReporter() reporter { return reporter{ssrc: rand.Uint32()} }

// ntpOf is the time in our RRTR blocks. Only differences matter, so it is made
// from UST, which cannot step between question and answer.
func ntpOf(u clock.UST) clock.NTP { return clock.Wall(u).NTP() }

func middle32(n clock.NTP) uint32 { return uint32(n >> 16) }

// RTCP takes a compound packet. Its parts are parsed one by one, so that a
// malformed SDES does not cost the report in front of it.
func (t *Track) RTCP(data []byte, arrival clock.UST) {
	const version = 2
	for len(data) >= 8 && data[0]>>6 == version {
		size := min(len(data), 4*(int(binary.BigEndian.Uint16(data[2:]))+1))
		switch rtcp.PacketType(data[1]) {
		case rtcp.TypeSenderReport:
			t.senderReport(data, arrival)
		case rtcp.TypeExtendedReport:
			t.extendedReport(data[:size], arrival)
		default:
		}
		data = data[size:]
	}
}

func (t *Track) senderReport(data []byte, arrival clock.UST) {
	if ssrc, report, ok := ParseSenderReport(data); ok && (!t.source.isRival(ssrc) || ssrc == t.source.last.ssrc) {
		report.Arrival = arrival
		t.reports.lastReport = report
		t.handler.Report(report)
	}
}

// ParseSenderReport reads the sender information at the start of an RTCP packet,
// whatever the packet claims about its length and reception reports.
func ParseSenderReport(data []byte) (ssrc uint32, report clock.SenderReport, ok bool) {
	var bare [28]byte
	if copy(bare[:], data) < len(bare) || data[0]>>6 != 2 {
		return 0, report, false
	}
	bare[0], bare[2], bare[3] = 0x80, 0, byte(len(bare)/4-1)
	var sr rtcp.SenderReport
	if sr.Unmarshal(bare[:]) != nil {
		return 0, report, false
	}
	return sr.SSRC, clock.SenderReport{RTP: sr.RTPTime, NTP: clock.NTP(sr.NTPTime)}, true
}

func (t *Track) extendedReport(data []byte, arrival clock.UST) {
	var xr rtcp.ExtendedReport
	if xr.Unmarshal(data) != nil {
		return
	}
	for _, block := range xr.Reports {
		answers, ok := block.(*rtcp.DLRRReportBlock)
		if !ok {
			continue
		}
		for _, a := range answers.Reports {
			if trip, ok := clock.RoundTripFromDLRR(middle32(ntpOf(arrival)), a.LastRR, a.DLRR); ok && a.SSRC == t.reports.ssrc {
				t.handler.RoundTrip(trip, clock.RoundTripXR, arrival)
			}
		}
	}
}

// ReceiverReport returns a compound packet to send now: a receiver report, our
// name, and an RRTR block that asks for the round trip (RFC 3611, section 4.4).
func (t *Track) ReceiverReport(now clock.UST) ([]byte, error) {
	r := &t.reports
	rr := &rtcp.ReceiverReport{SSRC: r.ssrc}
	if t.source.following {
		const mostLost = 1<<23 - 1
		block := rtcp.ReceptionReport{
			SSRC: t.source.last.ssrc, TotalLost: uint32(min(t.Lost, mostLost)),
			LastSequenceNumber: uint32(t.order.next - 1),
		}
		if r.lastReport.Arrival != 0 {
			block.LastSenderReport = middle32(r.lastReport.NTP)
			block.Delay = uint32(now.Sub(r.lastReport.Arrival) / time.Microsecond << 16 / 1e6)
		}
		rr.Reports = append(rr.Reports, block)
	}
	return rtcp.Marshal([]rtcp.Packet{
		rr,
		rtcp.NewCNAMESourceDescription(r.ssrc, "genlock"),
		&rtcp.ExtendedReport{SenderSSRC: r.ssrc, Reports: []rtcp.ReportBlock{
			&rtcp.ReceiverReferenceTimeReportBlock{NTPTimestamp: uint64(ntpOf(now))},
		}},
	})
}
