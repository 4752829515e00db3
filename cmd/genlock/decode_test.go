package main

import (
	"cmp"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/testkit"
)

func TestVerifyFindsFootageThatIsWholeButDoesNotPlay(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testkit.Record(t, dir, testkit.Take{Camera: cameras.Camera{Name: "good", Audio: "aac"}, Start: testkit.Noon,
		Length: 4 * time.Second, Cut: []int64{60}})
	testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 5 * time.Second}.Record(t, dir)
	genlock(t, "verify", "--dir", dir).exits(0)
	verdict := printed[archive.Verdict](genlock(t, "verify", "--dir", dir, "--decode", "--json").exits(1).
		logs("does not play"))
	if p := verdict.Problems; len(p) != 1 || p[0].Kind != "undecodable" || !strings.Contains(p[0].Path, "door") {
		t.Errorf("it finds %+v", p)
	}
}

func TestRealTimeStreamsOverHTTPAreRecordedAndPlay(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	options := map[string]string{
		"mjpeg": "-an -pix_fmt yuvj420p -f mpjpeg", "flv": "-pix_fmt yuv420p -c:v libx264 -tune zerolatency -c:a aac -f flv",
		"ts": "-c:v mpeg4 -c:a mp2 -f mpegts",
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		camera := exec.CommandContext(r.Context(), "ffmpeg", strings.Fields("-v quiet -re -f lavfi -i "+
			"testsrc=s=160x96:r=10[out0];sine[out1] -g 10 -flush_packets 1 "+options[r.URL.Path[1:]]+" -")...)
		camera.Stdout = flushing{w}
		_ = camera.Run() // it is killed when the recorder hangs up
	}))
	defer server.Close()
	dir := t.TempDir()
	text := fmt.Sprintf("[storage]\ndir = %q\nsegment = '2s'\n", dir)
	for name := range options {
		text += fmt.Sprintf("[[camera]]\nname = %q\nurl = '%s/%[1]s'\n", name, server.URL)
	}
	p := newProcess(t, "record", "--config", writeConfig(t, text)).start()
	p.until("two segments of each", func() bool {
		for name := range options {
			if files, _ := filepath.Glob(filepath.Join(dir, name, "*", "*.mp4")); len(files) < 2 {
				return false
			}
		}
		return true
	}).signal(syscall.SIGINT).exits(0)
	genlock(t, "verify", "--dir", dir, "--decode").exits(0)
	testkit.Decodes(t, testkit.Files(t, dir, ".mp4")...)
	heard := map[string]bool{}
	for _, s := range printed[[]index.Segment](genlock(t, "ls", "--dir", dir, "--json").exits(0)) {
		if heard[s.Camera] = heard[s.Camera] || s.Audio != ""; s.Basis != "arrivals" || s.LateUS < 1e6 {
			t.Errorf("a segment claims %+v", s.Quality)
		}
	}
	if heard["mjpeg"] || !heard["flv"] || !heard["ts"] {
		t.Errorf("these have sound: %v", heard)
	}
}

type flushing struct{ http.ResponseWriter }

func (f flushing) Write(p []byte) (int, error) {
	n, err := f.ResponseWriter.Write(p)
	return n, cmp.Or(err, http.NewResponseController(f.ResponseWriter).Flush())
}
