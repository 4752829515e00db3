package rtsp

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"genlock/internal/ingest/sdp"
)

const repliesDir = "../../../../shared/camera-replies"

// replies says what each real camera's reply means. A description is its tracks,
// each with the path to set it up at, and then its warnings.
var replies = map[string]string{
	"anjvision_describe": "h265 1280x704 /stream0/trackID=1",
	"anpviz_sdp": "h264 704x576 /asked/trackID=1 | " +
		"aac 16000 Hz /asked/trackID=2 | " +
		"track 2: payload type 0 means PCMU/8000, but is mapped to \"MPEG4-GENERIC\"; going by the map | " +
		"track 2: AAC without sizelength; assuming AAC-hbr",
	"dahua_describe_h264_aac_onvif": "h264 704x480 " +
		"/cam/realmonitor?channel=1&subtype=1&unicast=true&proto=Onvif/trackID=0 | " +
		"aac 48000 Hz /cam/realmonitor?channel=1&subtype=1&unicast=true&proto=Onvif/trackID=1 | metadata",
	"dahua_describe_h265_pcma": "h265 704x480 /cam/realmonitor?channel=1&subtype=2/trackID=0 | " +
		"pcma 8000 Hz /cam/realmonitor?channel=1&subtype=2/trackID=1",
	"dahua_options":   "200 | session 136527041864 0s | keepalive [OPTIONS GET_PARAMETER]",
	"dahua_play":      "200 | session 634214684047 0s",
	"dahua_setup":     "200 | session 634214675641 1m0s | channels [0 1] ssrc 30a98ee7",
	"foscam_describe": "h264 1280x720 /videoMain/track1 | pcmu 8000 Hz /videoMain/track2",
	"geovision_sdp":   "h264 2688x1520 /media/video1/video | metadata",
	"gw_main_describe": "h264 1920x1080 /H264?channel=1&subtype=0&unicast=true&proto=Onvif/video | " +
		"pcmu 8000 Hz /H264?channel=1&subtype=0&unicast=true&proto=Onvif/audio | " +
		"track 2: payload type 8 means PCMA/8000, but is mapped to \"PCMU\"; going by the map",
	"gw_main_play":        "200 | session 9a90de54 2m0s",
	"gw_main_setup_audio": "200 | session 9a90de54 1m0s | channels [2 3] ssrc 0",
	"gw_main_setup_video": "200 | session 9a90de54 1m0s | channels [0 1] ssrc 0",
	"gw_sub_describe":     "h264 720x480 /H264?channel=1&subtype=1&unicast=true&proto=Onvif/video",
	"gw_sub_play":         "200 | session 9b0d0e54 2m0s",
	"gw_sub_setup":        "200 | session 9b0d0e54 1m0s | channels [0 1] ssrc 0",
	"h264dvr_describe":    "h264 1920x1080 /camera/trackID=3 | pcma 8000 Hz /camera/trackID=4",
	"h264dvr_play":        "200 | session 231970 0s",
	"h264dvr_setup_audio": "200 | session 231980 1m0s | ports [40006 40007] ssrc 0",
	"h264dvr_setup_video": "200 | session 231970 1m0s | ports [40004 40005] ssrc 0",
	"hikvision_describe": "h264 1920x1080 /Streaming/Channels/101/trackID=1?transportmode=unicast&profile=Profile_1 | " +
		"metadata",
	"hikvision_play":                "200 | session 708345999 0s",
	"hikvision_setup":               "200 | session 708345999 1m0s | channels [0 1] ssrc 4cacc3d1",
	"hikvision_setup_ssrc_space":    "200 | session 708886412 1m0s | channels [0 1] ssrc d6d6627",
	"ipcam_describe":                "h264 1280x960 /asked/trackID=1",
	"laureii_play":                  "200 | session 1234567890 0s",
	"longse_unauthorized":           "401 | digest map[nonce:98481030 realm:Surveillance Server]",
	"luckfox_rkipc_setup_tcp":       "200 | session 12345678 0s | channels [0 1] ssrc 22345684",
	"luckfox_rkipc_setup_udp":       "200 | session 12345678 0s | ports [49152 49153] ssrc 22345685",
	"macrovideo_describe":           "h264 1280x720 /asked/track1",
	"missing_content_type_describe": "h264 320x180 /asked/streamid=0 | aac 48000 Hz /asked/streamid=1",
	"reolink_describe": "h264 2560x1440 /h264Preview_01_main/trackID=1 | aac 16000 Hz " +
		"/h264Preview_01_main/trackID=2",
	"reolink_describe_control_first": "h264 2560x1440 /h264Preview_01_main/trackID=1 | aac 16000 Hz " +
		"/h264Preview_01_main/trackID=2",
	"reolink_play":     "200 | session F8F8E425 0s",
	"reolink_setup":    "200 | session F8F8E425 0s | channels [0 1] ssrc 0",
	"reolink_teardown": "200",
	"tplink_sdp": "h265 2560x1440 /asked/track1 | pcma 8000 Hz /asked/track2 | track 3: " +
		"skipped: \"application/TP-LINK\" is neither video nor audio",
	"ubiquiti_sdp": "aac 48000 Hz /asked/trackID=0 | opus 48000 Hz /asked/trackID=1 | h264 " +
		"1920x1080 /asked/trackID=2",
	"vstarcam_describe": "h264 1920x1080 /asked/track0 | pcma 8000 Hz /asked/track1",
}

func meaning(t *testing.T, name string, data []byte) string {
	const requested = "rtsp://camera/asked"
	m := &Message{Status: 200, Body: data}
	if !strings.HasSuffix(name, "_sdp") {
		item, size, err := new(Framer).Next(data)
		m = item.Message
		if err != nil || m == nil || len(bytes.TrimSpace(data[size:])) > 0 {
			t.Fatalf("read %d of %d bytes: %v", size, len(data), err)
		}
	}
	var parts []string
	note := func(format string, args ...any) { parts = append(parts, fmt.Sprintf(format, args...)) }
	if len(m.Body) > 0 {
		description, err := sdp.Parse(m.Body)
		wantError(t, err, "")
		for _, track := range description.Tracks {
			note("%v %s", track.Format,
				strings.TrimPrefix(ControlURL(contentBase(requested, statedBase(m)), track.Control), "rtsp://camera"))
		}
		if description.Metadata != nil {
			note("metadata")
		}
		return strings.Join(append(parts, description.Warnings...), " | ")
	}
	note("%d", m.Status)
	if id, timeout := parseSession(m.Header.Get("Session")); id != "" {
		note("session %s %v", id, timeout)
	}
	if tr := ParseTransport(m.Header.Get("Transport")); tr.Interleaved {
		note("channels %v ssrc %x", tr.Channels, tr.SSRC)
	} else if tr != (Transport{}) {
		note("ports %v ssrc %x", tr.ServerPorts, tr.SSRC)
	}
	if public := m.Header.Get("Public"); public != "" {
		note("keepalive %v", newKeepalive(public, &Quirks{}).methods)
	}
	if a := new(Authenticator); a.Challenge(m.Header.Values("WWW-Authenticate")) {
		note("%s %v", a.challenge.scheme, a.challenge.params)
	}
	return strings.Join(parts, " | ")
}

func TestRealCameraReplies(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(repliesDir, "*.txt"))
	if len(paths) == 0 {
		t.Skip("no replies in", repliesDir)
	}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".txt")
		t.Run(name, func(t *testing.T) {
			data, err := os.ReadFile(path)
			wantError(t, err, "")
			if got, want := meaning(t, name, data), replies[name]; got != want {
				t.Errorf("%q: %q,\nwant %q", name, got, want)
			}
		})
	}
}
