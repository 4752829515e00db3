package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/monitor/alert"
	"genlock/internal/monitor/status"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/testkit"
)

func fetch(t *testing.T, url string) (int, []byte) {
	t.Helper()
	response, err := http.Get(url)
	must(t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, body
}

func accepts(t *testing.T, input []byte, command ...string) {
	t.Helper()
	tool := exec.Command(command[0], command[1:]...)
	tool.Stdin = bytes.NewReader(input)
	if out, err := tool.CombinedOutput(); err != nil || bytes.Contains(out, []byte("genlock.service:")) {
		t.Errorf("%v: %v: %s", command, err, out)
	}
}

func TestService(t *testing.T) {
	t.Parallel()
	yard := eager()
	yard.Name = "yard"
	server, told := testkit.Serve(t, eager(), yard), testkit.NewLog(t)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var m alert.Message
		_ = json.NewDecoder(r.Body).Decode(&m)
		fmt.Fprintln(told, m.Event, m.Camera)
	}))
	defer hook.Close()
	systemd, err := net.ListenPacket("unixgram", filepath.Join(t.TempDir(), "notify"))
	must(t, err)
	defer func() { _ = systemd.Close() }()
	go func() {
		for buf := make([]byte, 64); ; {
			n, _, err := systemd.ReadFrom(buf)
			if err != nil {
				return
			}
			fmt.Fprintf(told, "%s\n", buf[:n])
		}
	}()
	hears := func(parts ...string) {
		t.Helper()
		testkit.Until(t, strings.Join(parts, " "), func() bool { return len(told.Lines(parts...)) > 0 })
	}
	// A camera that is slow to start causes alerts too, so only a new one counts.
	causes := func(action func(), parts ...string) {
		t.Helper()
		before := len(told.Lines(parts...))
		action()
		testkit.Until(t, strings.Join(parts, " "), func() bool { return len(told.Lines(parts...)) > before })
	}

	dir := t.TempDir()
	config := oneCamera(t, server, dir,
		fmt.Sprintf("[web]\nlisten = '127.0.0.1:0'\n[alerts]\nwebhook = '%s/hunter2'\ndown_after = 4", hook.URL))
	text, err := os.ReadFile(config)
	must(t, err)
	p := newProcess(t, "record", "--config", config)
	p.cmd.Env = append(p.cmd.Env, "NOTIFY_SOCKET="+systemd.LocalAddr().String(), "WATCHDOG_USEC=3000000")
	p.start().logs("msg=recording")
	hears("READY=1")
	hears("WATCHDOG=1")
	base := regexp.MustCompile(`url=(\S+)`).FindStringSubmatch(p.stderr.String())[1]

	reload := func(more string) *process {
		must(t, os.WriteFile(config, append(bytes.Clone(text), more...), 0o600))
		return p.signal(syscall.SIGHUP)
	}
	reload("[[camera]]\nname = 'yard'\nulr = ''").logs("not reloaded", "did you mean")
	second := fmt.Sprintf("max_age = '1d'\n[[camera]]\nname = 'yard'\nurl = %q\n", server.URL("yard"))
	reload(second+"video_filter = 'nosuch'").logs("not reloaded", "nosuch")
	reload(second).logs("reloaded", "unchanged=1", "started=1").logs("msg=recording", "camera=yard")

	if r := printed[status.Report](genlock(t, "status", "--config", config, "--json").exits(0)); len(r.Streams) != 2 ||
		r.PID != p.cmd.Process.Pid {
		t.Errorf("got %+v", r)
	}
	_, metrics := fetch(t, base+"metrics")
	accepts(t, metrics, "promtool", "check", "metrics")
	rules, err := os.ReadFile("../../packaging/alerts.yml")
	must(t, err)
	for _, name := range regexp.MustCompile(`genlock_\w+`).FindAll(rules, -1) {
		// Those of a bucket or a cluster are checked beside the metrics, since this recorder has neither.
		optional := bytes.HasPrefix(name, []byte("genlock_bucket_")) || bytes.HasPrefix(name, []byte("genlock_cluster_"))
		if !optional && !bytes.Contains(metrics, append([]byte("\n"), name...)) {
			t.Errorf("the rules use %s, which is not served", name)
		}
	}
	testkit.Until(t, "healthz to give 200", func() bool {
		code, _ := fetch(t, base+"healthz")
		return code == 200
	})

	server.StepClock("yard", time.Hour)
	hears("clock_step", "yard")
	causes(func() { server.SetDown("yard", true) }, "camera_down", "yard")
	p.logs("times are ", "camera=yard") // of the segment that this has ended
	if code, body := fetch(t, base+"healthz"); code != 503 || !bytes.HasPrefix(body, []byte("1 of 2")) {
		t.Errorf("healthz gives %d: %s", code, body)
	}
	causes(func() { server.SetDown("yard", false) }, "camera_up", "yard")
	// The recorder may make a file, or the folder again, at any moment.
	testkit.Until(t, "a file to replace the folder", func() bool {
		folder := filepath.Join(dir, "yard")
		return os.RemoveAll(folder) == nil && os.WriteFile(folder, nil, 0o600) == nil
	})
	hears("disk_trouble")
	reload("").logs("reloaded", "stopped=1")
	hears("disk_ok")

	p.signal(syscall.SIGTERM).exits(0).hides("hunter2")
	genlock(t, "status", "--config", config).exits(1).logs("no recorder is running")
	got, err := readback.Read(t.Context(), dir, "door", "main")
	must(t, err)
	if got.Missing() > 0 || got.Records[0].Run != got.Records[len(got.Records)-1].Run {
		t.Errorf("the unchanged camera lost %d frames", got.Missing())
	}
}

func TestInitThenCheck(t *testing.T) {
	t.Parallel()
	camera, mute := eager(), cameras.Camera{Name: "mute", Reports: cameras.ReportsNone, Audio: "none"}
	camera.Username, camera.Password = "admin", `h"un\${ter2}`
	server, config := testkit.Serve(t, camera, mute), filepath.Join(t.TempDir(), "café 1.toml")
	genlock(t, "init", "--config", config, server.URL("door"), server.URL("mute")).exits(0)
	if info, err := os.Stat(config); err != nil || info.Mode() != 0o600 {
		t.Errorf("%v, %v", info, err)
	}
	genlock(t, "init", "--config", config).exits(1).logs("exists")
	dot := filepath.Join(t.TempDir(), "pipelines.dot")
	p := genlock(t, "check", "--config", config, "--dot", dot).exits(0)
	for _, want := range []string{"video: h264, 25 fps; sender reports: usable", "audio: pcmu, 8000 Hz",
		"set video_latency"} {
		p.hides("ter2")
		if len(p.stdout.Lines(want)) != 1 {
			t.Errorf("want one line with %q", want)
		}
	}
	if graphs, _ := os.ReadFile(dot); bytes.Count(graphs, []byte("digraph")) != 2 {
		t.Errorf("got %s", graphs)
	}
	for text, code := range map[string]int{
		"url = 'rtsp://" + testkit.RefusingAddress(t) + "/'": 1, "video_source = 'videotestsrc is-live=true'": 0,
		"video_source = 'filesrc location=/nonexistent'": 1, "video_source = 'nosuch'": 2,
	} {
		genlock(t, "check", "--config", writeConfig(t, "[[camera]]\nname = 'a'\n"+text)).exits(code)
	}
}

func TestPackagedFiles(t *testing.T) {
	t.Parallel()
	accepts(t, nil, "promtool", "check", "rules", "../../packaging/alerts.yml")
	accepts(t, nil, "promtool", "test", "rules", "../../packaging/alerts_test.yml")
	unit, err := os.ReadFile("../../packaging/genlock.service")
	must(t, err)
	dir := t.TempDir()
	must(t, os.Symlink("/bin/true", filepath.Join(dir, "genlock")))
	must(t, os.WriteFile(filepath.Join(dir, "genlock.service"), bytes.ReplaceAll(unit, []byte("@BINDIR@"), []byte(dir)),
		0o644))
	accepts(t, nil, "systemd-analyze", "verify", "--man=no", filepath.Join(dir, "genlock.service"))

	page := genlock(t, "man").exits(0).stdout
	for _, command := range newApp().root().Commands() {
		heading := ".SS " + strings.ReplaceAll(command.Use, "-", `\-`) + " "
		if !command.Hidden && (command.Example == "" || command.GroupID != "" && len(page.Lines(heading)) != 1) {
			t.Errorf("%s has no example, or is not in the man page", command.Name())
		}
	}
	if len(genlock(t, "--version").exits(0).stdout.Lines("genlock", "GStreamer 1.")) != 1 {
		t.Error("the version does not name GStreamer's")
	}
}
