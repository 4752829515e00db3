package soak

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"genlock/cmd/genlock/internal/memory"
	"genlock/config"
	"genlock/internal/clock/model"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/export"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/testkit"
	"genlock/pipeline"
	"genlock/pipeline/playback"
)

var (
	length = flag.Duration("for", 40*time.Second, "how long to soak")
	leak   = flag.Int64("leak", 0, "bytes to leak for each frame, to see the test fail")
)

const (
	cameraCount = 12
	// Each camera but the steady one is hung up on this often, on average. A leak that ends with its connection
	// shows only on that one.
	steady       = cameraCount - 1
	dropInterval = 6 * time.Second
	// A run on a slow machine goes on until it has this many readings of the heaps.
	minReadings = 5
	asRecorder  = "GENLOCK_SOAK_URLS"
)

type sample struct {
	MiB, Threads, GstThreads   float64
	Teardowns, Frames, Exports int64
	// Held is set only in the answer to a pause.
	Held *held
}

func TestRealTimeSoak(t *testing.T) {
	if urls := os.Getenv(asRecorder); urls != "" {
		record(t, strings.Fields(urls))
		return
	}
	var all []cameras.Camera
	for i := range cameraCount {
		all = append(all, cameras.Camera{
			Name: fmt.Sprint("cam", i), Width: 160, Height: 90, GOP: 10, Bitrate: 400_000,
			Audio:    []string{"pcmu", "l16", "none", "pcma"}[i%4],
			VideoPPM: float64(40 * i), FirstReport: 100 * time.Millisecond, ReportInterval: 300 * time.Millisecond,
		})
	}
	if *everything {
		all = withEverything(t, all)
	}
	server := testkit.Serve(t, all...)
	var urls []string
	for _, c := range all {
		urls = append(urls, server.URL(c.Name))
	}
	complaints := testkit.NewLog(t)
	recorder := exec.Command(os.Args[0], "-leak", fmt.Sprint(*leak), fmt.Sprint("-everything=", *everything),
		"-test.v", "-test.run", t.Name())
	// What GLib's and glibc's caches keep for reuse would count as held, and takes many minutes to level off.
	recorder.Env = append(os.Environ(), asRecorder+"="+strings.Join(urls, " "), "G_SLICE=always-malloc",
		"GLIBC_TUNABLES=glibc.malloc.tcache_count=0")
	recorder.Stderr = complaints
	pauses, err := recorder.StdinPipe()
	testkit.Must(t, err)
	out, err := recorder.StdoutPipe()
	testkit.Must(t, err)
	testkit.Must(t, recorder.Start())

	var samples []sample
	var readings []held
	began, weather := time.Now(), newWeather(server, all[:steady])
	for lines := bufio.NewScanner(out); lines.Scan(); {
		var s sample
		switch {
		case json.Unmarshal(lines.Bytes(), &s) != nil:
			t.Log(lines.Text())
		case s.Held != nil:
			t.Logf("%+v", *s.Held)
			// The start is a warm-up.
			if s.Held.At > *length/5 {
				readings = append(readings, *s.Held)
			}
			weather.resume()
		case weather.paused:
		case time.Since(began) > *length && len(readings) >= minReadings &&
			(s.Teardowns >= wantedTeardowns() || time.Since(began) > *length+testkit.Patience):
			samples = append(samples, s)
			_ = pauses.Close() // this ends the recorder, and is repeated until it has
		case weather.pauseIsDue():
			weather.pause()
			_, _ = fmt.Fprintln(pauses) // Wait tells if the recorder has died
		default:
			samples = append(samples, s)
			weather.hangUp()
		}
	}
	if err := recorder.Wait(); err != nil || complaints.String() != "" {
		t.Fatalf("the recorder ended with %v, or printed something", err)
	}
	judge(t, samples)
	if leaking := leaks(t, readings); leaking != nil {
		t.Errorf("there is a leak in %s", strings.Join(leaking, ", "))
	}
}

func wantedTeardowns() int64 { return int64(2000 * length.Seconds() / 1800) }

// judge compares the median of the last quarter with that of the second, which is past the warm-up.
func judge(t *testing.T, samples []sample) {
	n, last := len(samples), samples[len(samples)-1]
	for name, c := range map[string]struct {
		value func(sample) float64
		slack float64
	}{
		"resident MiB":        {func(s sample) float64 { return s.MiB }, memorySlack},
		"threads":             {func(s sample) float64 { return s.Threads }, 6},
		"GStreamer's threads": {func(s sample) float64 { return s.GstThreads }, 6},
	} {
		level := func(part []sample) float64 {
			var values []float64
			for _, s := range part {
				values = append(values, c.value(s))
			}
			slices.Sort(values)
			return values[len(values)/2]
		}
		before, after := level(samples[n/4:n/2]), level(samples[n*3/4:])
		t.Logf("%s: %.1f, then %.1f", name, before, after)
		// On a busy machine Go starts a thread for each call that is held up, and it never ends one.
		if after > before+c.slack && (name != "threads" || testkit.Accuracy()) {
			t.Errorf("%s may grow by %v", name, c.slack)
		}
	}
	t.Logf("%d teardowns, %d frames, %d exports", last.Teardowns, last.Frames, last.Exports)
	if want := wantedTeardowns(); last.Teardowns < want || last.Frames < 25*want || last.Exports == 0 {
		t.Errorf("want %d teardowns, with frames and exports", want)
	}
}

func record(t *testing.T, urls []string) {
	quiet := slog.New(slog.DiscardHandler)
	cfg, err := config.FromURLs(urls, t.TempDir())
	testkit.Must(t, err)
	cfg.Storage.Segment, cfg.Storage.MaxSize = 2*time.Second, 8_000_000
	cfg.Cameras[0].Transport, cfg.Cameras[1].VideoOutputs = config.UDP, []string{"identity error-after=100 ! fakesink"}
	cfg.Cameras[3].AudioFilter = "identity error-after=60"
	if *everything {
		turnEverythingOn(t, cfg)
	}
	var naps napCounter
	recorder, err := pipeline.NewRecorder(cfg, pipeline.Options{
		Log: slog.New(slog.NewTextHandler(&naps, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	testkit.Must(t, err)
	a, err := archive.Attach(cfg.Storage.Dir, quiet)
	testkit.Must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var exports atomic.Int64
	// These are held by an export and by a viewer, and both by a reading of the heaps.
	var exporting, watching sync.Mutex
	var helpers sync.WaitGroup
	helpers.Go(func() { memory.Tend(ctx) })
	helpers.Go(func() {
		for tick := time.Tick(2 * time.Second); ctx.Err() == nil; <-tick {
			exporting.Lock()
			if exportRecent(ctx, a, cfg.Cameras[exports.Load()%cameraCount].Name) == nil {
				exports.Add(1)
			}
			exporting.Unlock()
		}
	})
	helpers.Go(func() {
		if !*everything {
			return
		}
		restreams, views := map[bool]int{}, map[bool]int{}
		report, scene := recorder.Report(), false
		for i, tick := 0, time.Tick(time.Second); ctx.Err() == nil; i++ {
			<-tick
			report = recorder.Report()
			scene = scene || calibratedByScene(report)
			watching.Lock()
			restream, live := watch(ctx, recorder, cfg.Cameras[i%len(cfg.Cameras)].Name)
			watching.Unlock()
			restreams[restream]++
			views[live]++
		}
		checkEverythingRan(t, report, restreams[true], views[true], scene)
	})
	helpers.Go(func() {
		var frames int64
		for tick := time.Tick(250 * time.Millisecond); ctx.Err() == nil; <-tick {
			s := measure(t, recorder)
			s.Exports, s.Teardowns = exports.Load(), s.Teardowns+naps.Load()
			lose(*leak * (s.Frames - frames))
			frames = s.Frames
			_ = json.NewEncoder(os.Stdout).Encode(s)
		}
	})
	helpers.Go(func() {
		defer cancel()
		answerPauses(t, recorder, &exporting, &watching)
	})
	testkit.Must(t, recorder.Run(ctx))
	helpers.Wait()
	if outlook, err := a.SpaceForecast(t.Context()); err != nil || outlook.Used > 2*cfg.Storage.MaxSize {
		t.Errorf("retention left %d bytes: %v", outlook.Used, err)
	}
	testkit.Must(t, a.Close())
}

// napCounter reads the log. A camera that comes and goes is soon taken to sleep, and the ends of its connections then
// count as no reconnections.
type napCounter struct{ atomic.Int64 }

func (n *napCounter) Write(line []byte) (int, error) {
	n.Add(int64(bytes.Count(line, []byte(" msg=asleep "))))
	return len(line), nil
}

// answerPauses reads the heaps for each line of input, once the cameras that have been taken down are.
func answerPauses(t *testing.T, recorder *pipeline.Recorder, exporting, watching *sync.Mutex) {
	began := time.Now()
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		watching.Lock()
		exporting.Lock()
		testkit.Within(testkit.Patience, func() bool {
			up := func(s pipeline.StreamStatus) bool { return s.State != status.Down && s.State != status.Asleep }
			return !slices.ContainsFunc(recorder.Status()[:steady], up)
		})
		reading := measureHeld(t, time.Since(began))
		exporting.Unlock()
		watching.Unlock()
		_ = json.NewEncoder(os.Stdout).Encode(sample{Held: &reading})
	}
}

func exportRecent(ctx context.Context, a *archive.Archive, camera string) error {
	streams, err := a.Named(ctx, []string{camera}, "main")
	if err != nil {
		return err
	}
	now := model.WallOf(time.Now())
	e, err := export.Prepare(ctx, export.Request{Archive: a, Codecs: playback.Codecs{}, Streams: streams,
		From: now.Add(-8 * time.Second), To: now, Zone: time.UTC})
	if err != nil {
		return err
	}
	defer e.Close()
	return e.Write(ctx, io.Discard)
}

func measure(t *testing.T, recorder *pipeline.Recorder) (s sample) {
	self, err := procfs.Self()
	testkit.Must(t, err)
	stat, err := self.Stat()
	testkit.Must(t, err)
	s = sample{MiB: float64(stat.ResidentMemory()) / (1 << 20), Threads: float64(stat.NumThreads),
		GstThreads: namedThreads(stat.Comm)}
	for _, stream := range recorder.Status() {
		s.Teardowns, s.Frames = s.Teardowns+stream.Reconnects, s.Frames+stream.Frames
	}
	return s
}

// namedThreads counts those that have a name of their own, as GStreamer's have and Go's have not.
func namedThreads(program string) (count float64) {
	names, _ := filepath.Glob("/proc/self/task/*/comm")
	for _, path := range names {
		if name, err := os.ReadFile(path); err == nil && string(name) != program+"\n" {
			count++
		}
	}
	return count
}
