package receiver

import (
	"encoding/binary"
	"errors"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/sdp"
)

// cameraClock is decades ahead of the rig's.
func (r *rig) cameraClock(off time.Duration) model.NTP {
	return model.Wall(r.now).Add(57*365*24*time.Hour + off).NTP()
}

// playDated sends frames that say that they were captured some time before they arrive.
func (r *rig) playDated(frames []int, onvif bool, claimed time.Duration) {
	for _, n := range frames {
		r.now = r.now.Add(period)
		var p rtp.Packet
		err := p.Unmarshal(r.packet(camera, n))
		if onvif {
			err = errors.Join(err, SetReplay(&p, r.cameraClock(-claimed), false, false, 0))
		} else {
			err = errors.Join(err, SetNTP64(&p, r.cameraClock(-claimed)))
		}
		data, failed := p.Marshal()
		if err != nil || failed != nil {
			r.t.Fatal(err, failed)
		}
		r.send(data)
	}
}

func TestCaptureTimesMendOnlyReportsThatShowNoDelay(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct{ reported, claimed, want time.Duration }{
		"a report of the sending":      {0, 200 * ms, 200 * ms},
		"an unrelated report":          {time.Hour, 200 * ms, 200 * ms},
		"an honest report":             {150 * ms, 400 * ms, 150 * ms},
		"times of the sending":         {150 * ms, 0, 150 * ms},
		"times after the arrival":      {0, -200 * ms, 0},
		"times of a different clock":   {0, 5 * time.Second, 0},
		"times of a different century": {0, 50 * 365 * 24 * time.Hour, 0},
	} {
		for _, onvif := range []bool{false, true} {
			r := newRig(t, videoSDP+"\n"+NTP64Attribute, false)
			r.playDated(span(0, 10), onvif, c.claimed)
			last := camera.rtp + 9*3600
			report, _ := (&rtcp.SenderReport{SSRC: camera.ssrc, NTPTime: uint64(r.cameraClock(0)),
				RTPTime: last + uint32(c.reported/ms*90)}).Marshal()
			r.RTCP(report, r.now)
			r.wantFrames(span(0, 10))
			if len(r.reports) != 1 || time.Duration(r.reports[0].RTP-last)*ms/90 != c.want {
				t.Errorf("%s, ONVIF %v: got %+v after the stamp %d, want a delay of %v", name, onvif, r.reports, last, c.want)
			}
		}
	}
}

func TestCaptureTimesStandInForMissingReports(t *testing.T) {
	r := newRig(t, videoSDP, false)
	r.playDated(span(0, 400), false, 0)
	if len(r.reports) > 0 {
		t.Errorf("an extension that was not announced gives %v", r.reports)
	}
	r.playDated(span(400, 800), true, 0)
	if len(r.reports) != 2 || r.reports[0].RTP != camera.rtp+649*3600 {
		t.Errorf("16 s give %v", r.reports)
	}
}

func TestCaptureTimesOfStockGStreamerAreRead(t *testing.T) {
	for name, c := range map[string]struct {
		elements string
		first    time.Time
	}{
		"ONVIF": {"rtponviftimestamp ntp-offset=3989304000000000000", time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)},
		"ntp-64": {"application/x-rtp,extmap-1=" + sdp.NTP64 + " ! session.send_rtp_sink " +
			"rtpsession name=session rtcp-sync-send-time=false session.send_rtp_src", time.Now()},
	} {
		stream, err := exec.Command("gst-launch-1.0", strings.Fields("-q audiotestsrc is-live=true num-buffers=3 "+
			"samplesperbuffer=320 ! audio/x-raw,rate=8000,channels=1 ! mulawenc ! rtppcmupay ! "+c.elements+
			" ! rtpstreampay ! fdsink")...).Output()
		if err != nil || len(stream) == 0 {
			t.Fatal(name, err)
		}
		r := newRig(t, "m=audio 0 RTP/AVP 0\n"+NTP64Attribute, false)
		for len(stream) > 0 {
			size := 2 + int(binary.BigEndian.Uint16(stream))
			r.now = r.now.Add(time.Minute) // as if no report had come for long
			r.send(stream[2:size])
			stream = stream[size:]
		}
		if len(r.reports) == 0 {
			t.Fatalf("%s gives no time", name)
		}
		if got := time.Unix(0, int64(r.reports[0].NTP.CameraTime())); got.Sub(c.first).Abs() > 2*time.Minute {
			t.Errorf("%s gives %v, want about %v", name, got, c.first)
		}
	}
}
