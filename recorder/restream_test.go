package recorder_test

import (
	"bytes"
	"context"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// restreamLimit is for the lips. Two recorders in a row have to stay within it.
const restreamLimit = 5 * time.Millisecond

var restreaming = config.RTSP{Listen: "127.0.0.1:0"}

// recordRestream starts a second recorder on some of a recorder's cameras.
func (r *run) recordRestream(t *testing.T, names ...string) *run {
	t.Helper()
	var cameras []config.Camera
	for _, name := range names {
		cameras = append(cameras, config.Camera{Name: name, URL: r.recorder.RestreamURL() + name})
	}
	return record(t, cameras...)
}

// checkRestream judges the recording of a restream against that of the camera.
func checkRestream(t *testing.T, first, second *run, camera string) {
	direct, got := first.read(t, camera, segment.Main), second.read(t, camera, segment.Main)
	checkBeeps(t, got, 3, restreamLimit)
	// On a busy machine the camera can be away for so long that the second recorder rightly tries a new connection.
	if len(second.log.Lines("has sent no frame for", camera)) > 0 && direct.Missing() > 0 && !testkit.Accuracy() {
		return
	}
	if s := second.status(camera); s.Reconnects > 0 || got.Missing() != direct.Missing() {
		t.Errorf("%d reconnections, and %d frames missing of which the camera lost %d",
			s.Reconnects, got.Missing(), direct.Missing())
	}
}

// playRestream has other people's players decode some of a restream. It returns their complaints.
func playRestream(t *testing.T, url string) (complaints map[string]string) {
	// From any RTSP server, ffmpeg 5.1 loses the time of the first picture, and with B-frames it guesses one that is out
	// of order. So the first pictures are decoded, but not passed on.
	ffmpeg := func(camera, transport string) string {
		return "ffmpeg -nostdin -v error -analyzeduration 1 -rtsp_transport " + transport + " -i " + url + camera +
			" -map 0:v -map 0:a -ss 0.5 -t 1 -f null -"
	}
	var mu sync.Mutex
	var players sync.WaitGroup
	complaints = map[string]string{}
	for _, command := range []string{
		ffmpeg("h265-b-frames-with-opus", "udp"), ffmpeg("mjpeg-with-pcmu", "tcp"), ffmpeg("copy-keeps-opus-packets", "tcp"),
		"gst-launch-1.0 -q rtspsrc latency=200 location=" + url + "h264-b-frames-with-aac ! rtph264depay ! avdec_h264 ! " +
			"fakesink num-buffers=15",
	} {
		players.Go(func() {
			ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
			defer cancel()
			words := strings.Fields(command)
			said, err := exec.CommandContext(ctx, words[0], words[1:]...).CombinedOutput()
			if err != nil {
				said = append(said, err.Error()...)
			}
			mu.Lock()
			defer mu.Unlock()
			if len(bytes.TrimSpace(said)) > 0 {
				complaints[command] = string(said)
			}
		})
	}
	players.Wait()
	return complaints
}
