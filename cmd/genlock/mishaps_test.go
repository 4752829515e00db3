package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"

	"genlock/internal/monitor/status"
	"genlock/internal/testkit"
)

// recordsOn waits until a recorder has finished two more segments.
func (p *process) recordsOn(dir string) *process {
	p.t.Helper()
	count := func() int {
		paths, _ := filepath.Glob(filepath.Join(dir, "door", "*", "*.mp4"))
		return len(paths)
	}
	before := count()
	return p.until("two more segments", func() bool { return count() >= before+2 })
}

func TestIdleConnectionsTakeNoFilesFromTheRecording(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := newProcess(t, "record", "--config",
		oneCamera(t, testkit.Serve(t, eager()), dir, "[web]\nlisten = '127.0.0.1:0'\n[rtsp]\nlisten = '127.0.0.1:0'"))
	shell, err := exec.LookPath("sh")
	must(t, err)
	p.cmd.Path, p.cmd.Args = shell, append([]string{"sh", "-c", `ulimit -n 256; exec "$@"`, "sh"}, p.cmd.Args...)
	p.start().logs("msg=recording")
	ports := regexp.MustCompile(`url=\w+://(127\.0\.0\.1:\d+)`).FindAllStringSubmatch(p.stderr.String(), -1)
	if len(ports) != 2 {
		t.Fatalf("got %q", ports)
	}
	for i := range 600 {
		conn, err := net.Dial("tcp", ports[i%2][1])
		must(t, err)
		defer func() { _ = conn.Close() }()
	}
	p.recordsOn(dir).signal(syscall.SIGTERM).exits(0).hides("too many open files")
}

func TestAClosedLogPipeDoesNotEndTheRecorder(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := newProcess(t, "record", "--config", oneCamera(t, testkit.Serve(t, eager()), dir, ""))
	reader, writer, err := os.Pipe()
	must(t, err)
	must(t, reader.Close())
	p.cmd.Stderr = writer
	p.start().recordsOn(dir).signal(syscall.SIGTERM).exits(0)
	must(t, writer.Close())
}

func TestASIGHUPDuringTheStartIsAReload(t *testing.T) {
	t.Parallel()
	ready, config := idleConfig(t), filepath.Join(t.TempDir(), "genlock.toml")
	text, err := os.ReadFile(ready)
	must(t, err)
	// The recorder waits at this pipe for its config.
	must(t, syscall.Mkfifo(config, 0o600))
	p := genlock(t, "record", "--config", config)
	pipe, err := os.OpenFile(config, os.O_WRONLY, 0)
	must(t, err)
	p.signal(syscall.SIGHUP)
	must(t, os.Rename(ready, config))
	_, err = pipe.Write(text)
	must(t, err)
	must(t, pipe.Close())
	p.logs("msg=reloaded").signal(syscall.SIGTERM).exits(0)
}

func TestTheWatchdogIsFedWhileAReloadWaits(t *testing.T) {
	t.Parallel()
	systemd, err := net.ListenPacket("unixgram", filepath.Join(t.TempDir(), "notify"))
	must(t, err)
	defer func() { _ = systemd.Close() }()
	told, config := testkit.NewLog(t), idleConfig(t)
	go func() {
		buf := make([]byte, 64)
		for n, _, err := systemd.ReadFrom(buf); err == nil; n, _, err = systemd.ReadFrom(buf) {
			fmt.Fprintf(told, "%s\n", buf[:n])
		}
	}()
	p := newProcess(t, "record", "--config", config)
	p.cmd.Env = append(p.cmd.Env, "NOTIFY_SOCKET="+systemd.LocalAddr().String(), "WATCHDOG_USEC=300000")
	p.start().logs("will keep trying")
	// A pipe with no writer stands for a disk that has stalled.
	must(t, os.Remove(config))
	must(t, syscall.Mkfifo(config, 0o600))
	p.signal(syscall.SIGHUP).until("the reload", func() bool { return told.Lines("RELOADING=1") != nil })
	fed := len(told.Lines("WATCHDOG=1"))
	p.until("the watchdog", func() bool { return len(told.Lines("WATCHDOG=1")) > fed+3 })
	if len(told.Lines("READY=1")) != 1 {
		t.Error("the reload has not waited")
	}
}

func TestATrackIsNotRecordedWithoutAFilterThatHasCrashed(t *testing.T) {
	t.Parallel()
	server, plugin, dir := testkit.Serve(t, eager()), testkit.Plugin(t, "testdata/faulty.c"), t.TempDir()
	config := writeConfig(t, fmt.Sprintf("[plugins]\npaths = [%q]\n[storage]\ndir = %q\nsegment = '1s'\n"+
		"[[camera]]\nname = 'masked'\nurl = %[3]q\nvideo_filter = 'faults'\n"+
		"[[camera]]\nname = 'door'\nurl = %[3]q\naudio_filter = 'faults'\n", plugin, dir, server.URL("door")))
	genlock(t, "record", "--config", config).exits(-1)
	p := genlock(t, "record", "--config", config).logs("ERROR", "camera=masked", "video_filter_optional").recordsOn(dir)
	streams := printed[status.Report](genlock(t, "status", "--dir", dir, "--json").exits(0)).Streams
	if masked, door := streams[0], streams[1]; masked.State != status.Down || masked.Frames > 0 || !door.Sound.Missing {
		t.Errorf("got %+v", streams)
	}
	p.signal(syscall.SIGTERM).exits(0)
	if lines := p.stderr.Lines("msg=recording"); len(lines) != 1 || regexp.MustCompile("aac").MatchString(lines[0]) {
		t.Errorf("want one camera with no sound, got %q", lines)
	}
}
