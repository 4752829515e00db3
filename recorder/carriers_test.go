package recorder_test

import (
	"fmt"
	"image"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/picture"
	"genlock/internal/testkit"
)

// relay starts go2rtc with the guide's config, on loopback alone, and returns its RTSP address.
func relay(t *testing.T, restream string) string {
	program, err := exec.Command("../ci/go2rtc").Output()
	testkit.Must(t, err)
	address, path := fmt.Sprint("127.0.0.1:", testkit.FreePorts(t)), filepath.Join(t.TempDir(), "go2rtc.yaml")
	recipe := strings.ReplaceAll(testkit.Recipe(t, "restream.md", "yaml"), "rtsp://127.0.0.1:8654/", restream)
	settings := fmt.Appendf(nil, "%sapp: {modules: [rtsp]}\nrtsp: {listen: %q}\n", recipe, address)
	testkit.Must(t, os.WriteFile(path, settings, 0o600))
	command, log := exec.CommandContext(t.Context(), strings.TrimSpace(string(program)), "-c", path), testkit.NewLog(t)
	command.Stdout = log
	testkit.Must(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() })
	testkit.Until(t, "go2rtc to listen", func() bool { return log.Lines("listen", address) != nil })
	return "rtsp://" + address + "/"
}

func TestRealTimeOtherProgramsReadTheRestream(t *testing.T) {
	t.Parallel()
	const width, height = 320, 180
	server := testkit.Serve(t, cameras.Camera{Name: "door", Audio: "none", VideoPPM: 300,
		FirstReport: 50 * time.Millisecond, ReportInterval: 100 * time.Millisecond})
	r := recordWith(t, &config.Config{Cameras: []config.Camera{{Name: "door", URL: server.URL("door")}},
		RTSP: new(restreaming)}, nil)
	r.awaitFrames(t, 25, "door")
	url := r.recorder.RestreamURL()
	shows := func(data []byte) time.Time {
		at, ok := picture.Read(&image.Gray{Pix: data, Stride: width, Rect: image.Rect(0, 0, width, height)})
		if !ok {
			t.Fatal("a picture cannot be read")
		}
		return at
	}

	// rtspsrc is not told to read sender reports, so these times can only come from the header extensions.
	for name, client := range map[string]string{"ntp-64": "", "ONVIF": "onvif-mode=true ! rtponvifparse"} {
		var worst time.Duration
		for _, s := range testkit.ReferenceTimestamps(t, 10,
			"rtspsrc protocols=tcp latency=0 location="+url+"door "+client+" ! rtph264depay ! avdec_h264 max-threads=1") {
			worst = max(worst, s.At.Sub(shows(s.Data)).Abs())
		}
		bound := time.Duration(r.status("door").Time.BoundUS) * time.Microsecond
		testkit.AimWithin(t, "the error of "+name, worst, restreamLimit, bound+restreamLimit)
	}

	pixels := testkit.FFmpeg(t, "-rtsp_transport", "tcp", "-analyzeduration", "1", "-i", relay(t, url)+"door",
		"-frames:v", "5", "-pix_fmt", "gray", "-f", "rawvideo", "-")
	if first, last := shows(pixels), shows(pixels[4*width*height:]); !last.After(first) {
		t.Errorf("go2rtc passes on pictures of %v and %v", first, last)
	}
}
