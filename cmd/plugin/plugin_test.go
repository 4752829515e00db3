package main

import (
	"fmt"
	"image"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/sim/cameras"
	"genlock/internal/sim/picture"
	"genlock/internal/testkit"
)

// stockRaces are what GStreamer 1.22 may print with rtspsrc, from calls that genlock never
// makes: when it stops while it sends RTCP, and when gst-launch links two new pads at once.
var stockRaces = regexp.MustCompile("gst_event_set_seqnum: assertion|has no handler with id")

// build returns a new folder with the plugin and the command. `make test` has built both
// already, and names their folder in GENLOCK_TEST_BIN.
func build(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	built := os.Getenv("GENLOCK_TEST_BIN")
	for name, args := range map[string][]string{
		"libgstgenlock.so": {"-buildmode=c-shared", "."},
		"genlock":          {"../genlock"},
	} {
		path := filepath.Join(dir, name)
		command := exec.Command("go", append([]string{"build", "-o", path}, args...)...)
		if built != "" {
			command = exec.Command("cp", filepath.Join(built, name), path)
		}
		if out, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	return dir
}

func TestRealTimePlugin(t *testing.T) {
	testkit.Slow(t)
	dir := build(t)
	plugin := filepath.Join(dir, "libgstgenlock.so")
	t.Setenv("GST_PLUGIN_PATH", dir)
	t.Setenv("GST_REGISTRY", filepath.Join(t.TempDir(), "registry"))
	t.Setenv("G_DEBUG", "fatal-warnings")
	camera := cameras.Camera{Name: "door", VideoPPM: -300, AudioPPM: 400, ReportInterval: 300 * time.Millisecond}
	server := testkit.Serve(t, camera)

	t.Run("is described", func(t *testing.T) {
		for element, property := range map[string]string{"src": "location", "retime": "stats", "resample": "tolerance",
			"sink": "segment-length"} {
			if out, err := exec.Command("gst-inspect-1.0", "genlock"+element).CombinedOutput(); err != nil ||
				!regexp.MustCompile(property+` +: \w`).Match(out) {
				t.Errorf("%v: %s", err, out)
			}
		}
	})
	t.Run("is not loaded by the recorder", func(t *testing.T) {
		config := filepath.Join(t.TempDir(), "genlock.toml")
		testkit.Must(t, os.WriteFile(config, fmt.Appendf(nil,
			"[plugins]\npaths = [%q, %q]\n[[camera]]\nname = 'door'\nurl = %q\n", dir, plugin, server.URL("door")), 0o600))
		recorder, log := exec.CommandContext(t.Context(), filepath.Join(dir, "genlock"), "record", "--config", config),
			testkit.NewLog(t)
		recorder.Stderr = log
		testkit.Must(t, recorder.Start())
		testkit.Until(t, "a recording", func() bool { return len(log.Lines("msg=recording")) > 0 })
		if maps, err := os.ReadFile(fmt.Sprintf("/proc/%d/maps", recorder.Process.Pid)); err != nil ||
			strings.Contains(string(maps), "libgstgenlock") {
			t.Errorf("it is loaded: %v", err)
		}
		testkit.Must(t, recorder.Process.Signal(syscall.SIGINT))
		testkit.Must(t, recorder.Wait())
	})

	page, err := os.ReadFile("../../docs/reference/elements.md")
	testkit.Must(t, err)
	lines, port := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(page, -1), testkit.FreePorts(t)
	if len(lines) != 3 {
		t.Fatalf("the page has %d lines to run", len(lines))
	}
	testkit.SendRTP(t, camera, port)
	local := []string{"rtsp://camera.example/main", server.URL("door"), "0.0.0.0", "127.0.0.1"}
	for i := range 4 {
		local = append(local, fmt.Sprint(5004+i), fmt.Sprint(port+i))
	}
	var launched []*exec.Cmd
	var logs []*testkit.Log
	for _, line := range lines {
		launch := exec.Command("sh", "-c",
			"exec timeout --preserve-status --foreground -s INT -k 20 14 "+strings.NewReplacer(local...).Replace(
				string(line[1])))
		log := testkit.NewLog(t)
		launch.Dir, launch.Env, launch.Stdout, launch.Stderr = t.TempDir(), append(os.Environ(), "G_DEBUG="), log, log
		testkit.Must(t, launch.Start())
		launched, logs = append(launched, launch), append(logs, log)
	}
	for _, launch := range launched {
		testkit.Must(t, launch.Wait())
	}
	for i, name := range []string{"genlocksrc", "rtspsrc", "udpsrc"} {
		t.Run("records from "+name+" as documented", func(t *testing.T) {
			for _, line := range append(logs[i].Lines("-CRITICAL **"), logs[i].Lines("-WARNING **")...) {
				if name != "rtspsrc" || !stockRaces.MatchString(line) {
					t.Error(line)
				}
			}
			path := filepath.Join(launched[i].Dir, "out.mkv")
			pictures := testkit.Watch(t, path, 160, 90)
			first, _ := picture.Read(pictures[0].Gray)
			var worst time.Duration
			for i, p := range pictures {
				at, _ := picture.Read(p.Gray)
				worst = max(worst, (at.Sub(first) - (p.At - pictures[0].At)).Abs())
				if frame := at.Sub(first).Round(40 * time.Millisecond); frame != time.Duration(i)*40*time.Millisecond {
					t.Fatalf("picture %d was captured %v after the first", i, at.Sub(first))
				}
			}
			testkit.Aim(t, "the worst picture is off by", worst, 3*time.Millisecond)
			testkit.Aim(t, "the lips", testkit.Lips(t, path, pictures, image.Rect(0, 0, 160, 90), 8), 5*time.Millisecond)
		})
	}
}
