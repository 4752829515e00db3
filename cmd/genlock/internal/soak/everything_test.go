package soak

import (
	"context"
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"genlock/config"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
	"genlock/pipeline"
)

var everything = flag.Bool("everything", false, "also use the restream, live view, a bucket, events and the scene")

// bucketLogin passes the S3 server's address and keys to the recorder.
const bucketLogin = "GENLOCK_SOAK_BUCKET"

// withEverything gives the cameras events, and some of them AAC. It adds two that stay up under one lamp.
func withEverything(t *testing.T, all []cameras.Camera) []cameras.Camera {
	s := testkit.S3(t)
	login, err := json.Marshal([]string{s.URL, s.Bucket, s.AccessKey, s.SecretKey})
	testkit.Must(t, err)
	t.Setenv(bucketLogin, string(login))
	for i := range all {
		all[i].Events, all[i].Crossings = cameras.EventsInStream, 20*time.Second
	}
	// The first keeps its sound, and the others change over to resampling after a while.
	for i, ppm := range map[int]float64{2: 0, 6: 2000, steady: 2000} {
		all[i].Audio, all[i].AudioPPM = "aac", ppm
	}
	return append(all, cameras.Camera{Name: "lamp", Lamp: true},
		cameras.Camera{Name: "late", Lamp: true, Reports: cameras.ReportsNone, EncoderDelay: 180 * time.Millisecond})
}

func turnEverythingOn(t *testing.T, cfg *config.Config) {
	var login []string
	testkit.Must(t, json.Unmarshal([]byte(os.Getenv(bucketLogin)), &login))
	cfg.S3 = &config.S3{URL: login[0], Bucket: login[1], AccessKey: config.Secret(login[2]),
		SecretKey: config.Secret(login[3]), MaxAge: 4 * time.Minute}
	cfg.Web, cfg.RTSP = &config.Web{Listen: "127.0.0.1:0"}, &config.RTSP{Listen: "127.0.0.1:0"}
	cfg.Calibration.Scene = true
	// The scene needs a minute or two of footage.
	cfg.Storage.MaxSize *= 16
	for i := range cameraCount {
		cfg.Cameras[i].Events = true
	}
}

// watch plays a camera's restream and its live view for a moment, and reports which of the two gave anything.
func watch(ctx context.Context, r *pipeline.Recorder, camera string) (restream, live bool) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	address := "ws" + strings.TrimPrefix(r.WebURL(), "http") + "api/v1/live"
	socket, reply, err := new(websocket.Dialer).DialContext(ctx, address, nil)
	if err != nil {
		return false, false
	}
	defer func() { _, _ = reply.Body.Close(), socket.Close() }()
	err = socket.WriteJSON(map[string]any{"id": 1, "camera": camera})
	restream = exec.CommandContext(ctx, "ffmpeg", "-nostdin", "-v", "quiet", "-rtsp_transport", "tcp",
		"-i", r.RestreamURL()+camera, "-t", "2", "-c", "copy", "-f", "null", "-").Run() == nil
	_ = socket.SetReadDeadline(time.Now().Add(time.Second)) // a read tells if the socket has failed
	for kind := 0; err == nil && !live; live = kind == websocket.BinaryMessage {
		kind, _, err = socket.ReadMessage()
	}
	return restream, live
}

func calibratedByScene(report pipeline.Report) bool {
	return slices.ContainsFunc(report.Streams, func(s pipeline.StreamStatus) bool { return s.Known == "scene" })
}

// checkEverythingRan takes how many times the restream and live view have worked. The scene's check gives way to all
// other work, so it needs a quiet machine.
func checkEverythingRan(t *testing.T, report pipeline.Report, restreams, views int, scene bool) {
	events := report.Streams[steady].Events.Count
	t.Logf("%d restreams, %d live views, %d events of the steady camera, %d uploads; calibrated by the scene: %v",
		restreams, views, events, report.Bucket.Uploaded, scene)
	if restreams == 0 || views == 0 || events == 0 || report.Bucket.Uploaded == 0 || !scene {
		t.Error("not everything has run")
	}
}
