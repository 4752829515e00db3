package main

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/lab"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

func TestLab(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t,
		cameras.Camera{Name: "door", VideoPPM: 200, AudioPPM: -100, Username: "admin", Password: "hunter2"})
	config := writeConfig(t, "[[camera]]\nname = '=1+1 <b>'\nurl = '"+server.URL("door")+"'\n")
	out := t.TempDir()
	p := genlock(t, "lab", "--config", config, "--precision", "20", "--reference", "raw", "--max-ppm", "150", "--json",
		"-o", out).exits(1)
	p.logs("video clock is at", "beyond 150").hides("hunter2")
	live := printed[lab.Report](p)
	for i, want := range []float64{200, -100} {
		// The raw oscillator may be off against the clock that the simulator keeps.
		if got := live.Cameras[0].Tracks[i]; math.Abs(got.PPM-want) > 100 || got.CI95 > 20 ||
			math.Abs(live.Cameras[0].Lips.PPM+300) > 30 {
			t.Errorf("got %+v", got.Drift)
		}
	}
	for name, want := range map[string]string{"report.html": "=1&#43;1 &lt;b&gt;", "tracks.csv": "'=1+1 <b>,video",
		"report.json": "ppm_ci95", "trace.jsonl": `"frame"`} {
		if text, _ := os.ReadFile(filepath.Join(out, name)); !strings.Contains(string(text), want) ||
			strings.Contains(string(text), "hunter2") {
			t.Errorf("%s lacks %q, or has the password", name, want)
		}
	}
	if again := printed[lab.Report](genlock(t, "lab", filepath.Join(out, "trace.jsonl"),
		"--json").exits(0)); *again.Cameras[0].Tracks[0].Drift != *live.Cameras[0].Tracks[0].Drift {
		t.Errorf("the trace gives %+v", again.Cameras[0].Tracks[0].Drift)
	}
	genlock(t, "lab", server.URL("door"), "-o", out).exits(1).logs("earlier measurement")
	trace, baseline := filepath.Join(out, "trace.jsonl"), filepath.Join(out, "report.json")
	genlock(t, "lab", trace, "-o", out).exits(1).logs("earlier measurement")
	genlock(t, "lab", trace, "--camera", "yard").exits(1).logs(`holds no camera "yard"`)
	genlock(t, "lab", trace, "--baseline", baseline, "--note", "again").exits(0).
		prints("Nothing has changed").prints("Note: again")
	genlock(t, "lab", server.URL("door"), "--for", "1h", "--baseline", baseline).exits(1).logs("shares no camera")
	genlock(t, "lab", server.URL("door"), "--for", "1h", "--baseline", trace).exits(1).logs("is not a report")
	genlock(t, "lab", trace, "--max-loss", "0.1").exits(2).logs("with the sign")
	genlock(t, "lab", config).exits(1).logs("not a genlock trace")
}

func TestLabReportsWhenInterrupted(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	p := genlock(t, "lab", testkit.Serve(t, cameras.Camera{Name: "door"}).URL("door"), "--for", "1h", "-o",
		out).until("some seconds of trace", func() bool {
		info, err := os.Stat(filepath.Join(out, "trace.jsonl"))
		return err == nil && info.Size() > 50_000
	})
	if len(p.signal(syscall.SIGINT).exits(0).stdout.Lines("drift", "ppm")) != 1 {
		t.Error("there is no report")
	}
	if p := genlock(t, "lab", "rtsp://"+testkit.RefusingAddress(t)+"/").exits(1); len(p.stdout.Lines("refused")) != 1 {
		t.Error("the cause is not named")
	}
}

func TestLabReadsTheArchivesHistory(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	camera := cameras.Camera{Name: "door", FPS: 1, GOP: 10, VideoPPM: 70}
	warmer := camera
	warmer.VideoPPM = 74
	testkit.Record(t, dir, testkit.Take{Camera: camera, Start: testkit.Noon, Length: 30 * time.Minute,
		Segment: time.Minute},
		testkit.Take{Camera: warmer, Start: testkit.Noon.Add(time.Hour), Length: 30 * time.Minute, Segment: time.Minute})
	got := printed[lab.Report](genlock(t, "lab", "--history", "--dir", dir, "--json", "-o",
		t.TempDir()).exits(0)).Cameras[0].Tracks[0]
	if math.Abs(got.PPM-72) > 0.1 || got.CI95 < 0.5 || len(got.Stability) < 3 {
		t.Errorf("got %+v", got)
	}
}

func TestLabFailsADeadCameraAndOutlivesItsTerminal(t *testing.T) {
	t.Parallel()
	out, server := t.TempDir(), testkit.Serve(t, cameras.Camera{Name: "door"})
	p := genlock(t, "lab", server.URL("door"), "--for", "1h", "--max-ppm", "5000", "-o", out,
		"--junit", out+"/ci/lab.xml").
		until("some seconds of trace", func() bool {
			info, err := os.Stat(filepath.Join(out, "trace.jsonl"))
			return err == nil && info.Size() > 50_000
		})
	server.SetDown("door", true)
	time.Sleep(3 * time.Second)
	p.signal(syscall.SIGHUP).exits(1).prints("BROKEN, min-uptime: it was absent")
	for _, name := range []string{"report.html", "ci/lab.xml"} {
		if text, _ := os.ReadFile(filepath.Join(out, name)); !strings.Contains(string(text), "it was absent") {
			t.Errorf("%s has %.300s", name, text)
		}
	}
}

func TestLabRecordsTheModelAndFirmware(t *testing.T) {
	t.Parallel()
	device := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<GetSystemDateAndTimeResponse/><GetDeviceInformationResponse><Manufacturer>Acme</Manufacturer>"+
			"<Model>Eye</Model><FirmwareVersion>2.1</FirmwareVersion></GetDeviceInformationResponse>")
	}))
	defer device.Close()
	path := filepath.Join(t.TempDir(), "genlock.toml")
	must(t, os.WriteFile(path, fmt.Appendf(nil, "[[camera]]\nname = 'door'\nurl = %q\nonvif = %q\n",
		testkit.Serve(t, cameras.Camera{Name: "door"}).URL("door"), device.URL), 0o600))
	// The run is too short to measure anything, and still has its report.
	got := printed[lab.Report](genlock(t, "lab", "-c", path, "--for", "1s", "--json").exits(1)).Cameras[0]
	if got.Model != "Acme Eye" || got.Firmware != "2.1" {
		t.Errorf("got %q with %q", got.Model, got.Firmware)
	}
}
