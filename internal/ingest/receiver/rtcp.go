package receiver

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtcp"

	"genlock/internal/clock/model"
)

// reporter is the receiving end of a track's RTCP.
type reporter struct {
	ssrc       uint32
	lastReport model.SenderReport
	// doubted is the last report of a sender that is not followed yet.
	doubted     model.SenderReport
	doubtedSSRC uint32

	// capture is the latest time from a header extension, and standInDue when one may next stand in for a report.
	capture    model.SenderReport
	standInDue model.UST

	// highest is the last sequence number, with the count of wraps above it.
	highest uint32
	// packets and lost are the track's counts at our last report.
	packets, lost int64
}

func (r *reporter) count(sequence uint16) { r.highest += uint32(sequence - uint16(r.highest)) }

// ntpOf is the time in our RRTR blocks. Only differences matter, so it is made
// from UST, which cannot step between question and answer.
func ntpOf(u model.UST) model.NTP { return model.Wall(u).NTP() }

func middle32(n model.NTP) uint32 { return uint32(n >> 16) }

// RTCP takes a compound packet. Its parts are parsed one by one, so that a
// malformed SDES does not cost the report in front of it.
func (t *Track) RTCP(data []byte, arrival model.UST) {
	const version = 2
	data, ok := t.open(data, true, arrival)
	for ok && len(data) >= 8 && data[0]>>6 == version {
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

func (t *Track) senderReport(data []byte, arrival model.UST) {
	ssrc, report, ok := ParseSenderReport(data)
	if !ok {
		return
	}
	report.Arrival = arrival
	if t.source.isRival(ssrc) && !t.source.follows(ssrc) {
		t.reports.doubted, t.reports.doubtedSSRC = report, ssrc
		return
	}
	t.passReport(report)
}

// reconsiderReport saves the wait for a second report when a sender that was
// taken for a rival turns out to be the camera.
func (t *Track) reconsiderReport() {
	if t.source.follows(t.reports.doubtedSSRC) {
		t.passReport(t.reports.doubted)
	}
}

func (t *Track) passReport(report model.SenderReport) {
	t.reports.lastReport, t.reports.doubted = report, model.SenderReport{}
	// A report says nothing of stamps that are made up.
	if !t.standing.stands() {
		t.handler.Report(t.withCaptureTime(report))
	}
}

// ParseSenderReport reads the sender information at the start of an RTCP packet,
// whatever the packet claims about its length and reception reports.
func ParseSenderReport(data []byte) (ssrc uint32, report model.SenderReport, ok bool) {
	const size = 28 // RFC 3550, section 6.4.1
	if len(data) < size || data[0]>>6 != 2 || rtcp.PacketType(data[1]) != rtcp.TypeSenderReport {
		return 0, report, false
	}
	report.NTP, report.RTP = model.NTP(binary.BigEndian.Uint64(data[8:])), binary.BigEndian.Uint32(data[16:])
	report.Bound = statedBound(data)
	return binary.BigEndian.Uint32(data[4:]), report, true
}

func (t *Track) extendedReport(data []byte, arrival model.UST) {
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
			if trip, ok := model.RoundTripFromDLRR(middle32(ntpOf(arrival)), a.LastRR, a.DLRR); ok && a.SSRC == t.reports.ssrc {
				t.handler.RoundTrip(trip, model.RoundTripXR, arrival)
			}
		}
	}
}

// ReceiverReport returns a compound packet to send now: a receiver report, our
// name, and an RRTR block that asks for the round trip (RFC 3611, section 4.4).
func (t *Track) ReceiverReport(now model.UST) ([]byte, error) {
	r := &t.reports
	rr := &rtcp.ReceiverReport{SSRC: r.ssrc}
	if t.source.following {
		const maxLost = 1<<23 - 1
		block := rtcp.ReceptionReport{
			SSRC: t.source.last.ssrc, TotalLost: uint32(min(t.Lost, maxLost)),
			LastSequenceNumber: r.highest,
		}
		if lost := t.Lost - r.lost; lost > 0 {
			block.FractionLost = uint8(lost << 8 / (lost + t.Packets - r.packets))
		}
		r.packets, r.lost = t.Packets, t.Lost
		if r.lastReport.NTP != 0 {
			block.LastSenderReport = middle32(r.lastReport.NTP)
			block.Delay = uint32(now.Sub(r.lastReport.Arrival) / time.Microsecond << 16 / 1e6)
		}
		rr.Reports = append(rr.Reports, block)
	}
	report, err := rtcp.Marshal([]rtcp.Packet{
		rr,
		rtcp.NewCNAMESourceDescription(r.ssrc, "genlock"),
		&rtcp.ExtendedReport{SenderSSRC: r.ssrc, Reports: []rtcp.ReportBlock{
			&rtcp.ReceiverReferenceTimeReportBlock{NTPTimestamp: uint64(ntpOf(now))},
		}},
	})
	if err != nil {
		return nil, err
	}
	return t.Keys.Seal(report)
}
