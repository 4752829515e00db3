package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"genlock/internal/sim/cameras"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

var must = testkit.Must

func printed[T any](p *process) (value T) {
	p.t.Helper()
	must(p.t, json.Unmarshal([]byte(p.stdout.String()), &value))
	return value
}

func oneCamera(t *testing.T, server *cameras.Server, dir, more string) string {
	t.Helper()
	return writeConfig(t, fmt.Sprintf("[storage]\ndir = %q\nsegment = 2\n%s\n[[camera]]\nname = \"door\"\nurl = %q\n",
		dir, more, server.URL("door")))
}

func eager() cameras.Camera {
	return cameras.Camera{Name: "door", GOP: 10, FirstReport: 50 * time.Millisecond,
		ReportInterval: 200 * time.Millisecond}
}

func TestRealTimeFiftyKillsLoseAtMostTwoSecondsEach(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, eager())
	var recorders sync.WaitGroup
	for seed := range uint64(10) {
		recorders.Go(func() {
			t.Run(fmt.Sprint("recorder ", seed), func(t *testing.T) {
				random, dir := rand.New(rand.NewPCG(seed, 0)), t.TempDir()
				config := oneCamera(t, server, dir, "")
				var kills []time.Time
				for range 5 {
					p := genlock(t, "record", "--config", config).logs("msg=recording")
					time.Sleep(time.Duration(random.Int64N(int64(2500 * time.Millisecond))))
					kills = append(kills, time.Now())
					<-p.signal(syscall.SIGKILL).ended
				}
				genlock(t, "record", "--config", config).logs("msg=recording").signal(syscall.SIGINT).exits(0)
				runs := printed[[]struct {
					Kind string
					index.Run
				}](genlock(t, "ls", "--config", config, "--runs", "--json").exits(0))
				var worst time.Duration
				for _, r := range runs {
					if r.Kind == "run" && len(kills) > 0 {
						worst, kills = max(worst, kills[0].Sub(time.UnixMicro(r.EndUS)).Abs()), kills[1:]
					}
				}
				testkit.Aim(t, "the worst loss", worst, 2*time.Second)
				if len(kills) > 0 || len(testkit.Files(t, dir, segment.Unfinished)) > 0 {
					t.Errorf("the runs are %+v", runs)
				}
				genlock(t, "verify", "--config", config).exits(0)
				testkit.Decodes(t, testkit.Files(t, dir, ".mp4")...)
			})
		})
	}
	recorders.Wait()
}

func TestRealTimeCommandsWorkWhileRecording(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	config := oneCamera(t, testkit.Serve(t, eager()), dir, "")
	recorder := genlock(t, "record", "--config", config).until("two segments",
		func() bool { return len(testkit.Files(t, dir, ".mp4")) >= 2 })
	genlock(t, "record", "--config", config).exits(1).logs("another recorder is using")
	genlock(t, "verify", "--config", config, "--repair").exits(0)
	must(t, os.RemoveAll(filepath.Join(dir, ".genlock")))

	asked := time.Now()
	out := printed[struct {
		Path  string
		EndUS int64 `json:"end_us"`
	}](genlock(t, "export", "--config", config, "--camera", "door", "--from", "-1h", "--to", "now", "-o", t.TempDir(),
		"--json").exits(0))
	testkit.Decodes(t, out.Path)
	testkit.Aim(t, "the export ends early by", max(0, asked.Sub(time.UnixMicro(out.EndUS))), 2*time.Second)
	genlock(t, "export", "--config", config, "--camera", "door", "--from", "-1h", "--to", "now", "-o",
		out.Path).exits(1).logs("exists")

	recorder.signal(syscall.SIGINT).exits(0)
	listed := printed[[]index.Segment](genlock(t, "ls", "--config", config, "--json").exits(0))
	for i, path := range testkit.Files(t, dir, ".mp4") {
		if s := listed[i]; s.Path != path || s.Camera != "door" || s.Name != "main" || s.Open ||
			i > 0 && s.StartUS != listed[i-1].EndUS {
			t.Errorf("%s is listed as %+v", path, s)
		}
	}
}

func mountSmallDisk(t *testing.T, dir string) {
	t.Helper()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=4m"); err != nil {
		t.Skipf("cannot mount a small disk: %v", err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) })
}

func (p *process) resumes(times int) {
	p.t.Helper()
	p.until("recording to resume", func() bool { return len(p.stderr.Lines("msg=recording")) > times })
}

func TestDiskTrouble(t *testing.T) {
	t.Parallel()
	camera := eager()
	camera.Bitrate = 1e6
	server := testkit.Serve(t, camera)
	t.Run("a full disk is named, and recording resumes", func(t *testing.T) {
		t.Parallel()
		dir := t.TempDir()
		mountSmallDisk(t, dir)
		p := genlock(t, "record", "--config", oneCamera(t, server, dir, "")).logs("msg=recording")
		if os.WriteFile(filepath.Join(dir, "ballast"), make([]byte, 4<<20), 0o600) == nil {
			t.Fatal("the disk is not full")
		}
		p.logs("the disk is full")
		genlock(t, "ls", "--dir", dir).exits(0)
		must(t, os.Remove(filepath.Join(dir, "ballast")))
		p.resumes(1)
		p.signal(syscall.SIGINT).exits(0)
		genlock(t, "verify", "--dir", dir).exits(0)
	})
	t.Run("min_free makes room on a disk that is full from the start", func(t *testing.T) {
		t.Parallel()
		dir := t.TempDir()
		mountSmallDisk(t, dir)
		testkit.Record(t, dir, testkit.Take{Camera: camera, Start: testkit.Noon, Length: 24 * time.Second})
		old := testkit.Files(t, dir, ".mp4")
		_ = os.WriteFile(filepath.Join(dir, "ballast"), make([]byte, 4<<20), 0o600)
		genlock(t, "record", "--config",
			oneCamera(t, server, dir, `min_free = "1.5MB"`)).logs("msg=recording").signal(syscall.SIGINT).exits(0)
		if left := strings.Join(testkit.Files(t, dir, ""), " "); strings.Contains(left, old[0]) ||
			!strings.Contains(left, old[len(old)-1]) || !strings.Contains(left, "ballast") {
			t.Errorf("left %s", left)
		}
	})
	t.Run("nothing is written beneath a disk that was unmounted", func(t *testing.T) {
		t.Parallel()
		dir := t.TempDir()
		mountSmallDisk(t, dir)
		p := genlock(t, "record", "--config", oneCamera(t, server, dir, "")).logs("msg=recording")
		must(t, syscall.Unmount(dir, syscall.MNT_DETACH))
		p.logs("its disk is not mounted")
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("found %v", left)
		}
		mountSmallDisk(t, dir)
		p.resumes(1)
	})
	t.Run("a folder that is deleted is made again", func(t *testing.T) {
		t.Parallel()
		dir := filepath.Join(t.TempDir(), "recordings")
		p := genlock(t, "record", "--config", oneCamera(t, server, dir, "")).logs("msg=recording")
		testkit.Until(t, "the folder to go", func() bool { return os.RemoveAll(dir) == nil })
		p.logs("is gone").resumes(1)
		p.signal(syscall.SIGINT).exits(0)
		genlock(t, "verify", "--dir", dir).exits(0)
	})
}

func TestRetimeSurvivesBeingKilled(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	dir := t.TempDir()
	testkit.Record(t, dir, testkit.Take{Camera: cameras.Camera{Name: "door", FPS: 2, GOP: 2}, Start: testkit.Noon,
		Length: 20 * time.Minute})
	before := testkit.Files(t, dir, ".mp4")
	if moves := printed[[]any](genlock(t, "retime", "--dir", dir, "--shift", "-24h", "--dry-run",
		"--json").exits(0)); len(moves) != 1 {
		t.Errorf("got %v", moves)
	}
	p := genlock(t, "retime", "--dir", dir, "--shift", "-24h")
	for _, err := os.Stat(before[10]); err == nil; _, err = os.Stat(before[10]) {
		time.Sleep(100 * time.Microsecond)
	}
	<-p.signal(syscall.SIGKILL).ended
	genlock(t, "retime", "--dir", dir, "--shift", "-24h").exits(0).logs("interrupted")
	for i, path := range testkit.Files(t, dir, ".mp4") {
		if want := strings.NewReplacer("2026-06-01", "2026-05-31", "20260601", "20260531").Replace(before[i]); path != want {
			t.Fatalf("got %s, want %s", path, want)
		}
	}
	if v := printed[struct{ Files int }](genlock(t, "verify", "--dir", dir, "--json").exits(0)); v.Files != len(before) {
		t.Errorf("%d files of %d", v.Files, len(before))
	}
}

func TestAmbiguousTimeAsksForTheOffset(t *testing.T) {
	t.Parallel()
	p := newProcess(t, "export", "--camera", "door", "--from", "2026-10-25 02:30", "--to", "now", "-o", "x.mp4")
	p.cmd.Env = append(p.cmd.Env, "TZ=Europe/Berlin")
	p.start().exits(2).logs(`"2026-10-25 02:30:00+02:00" or "2026-10-25 02:30:00+01:00"`)
}
