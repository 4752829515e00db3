package recorder_test

import (
	"cmp"
	"context"
	"path/filepath"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
	"genlock/recorder"
)

// run is a recorder under test.
type run struct {
	dir      string
	log      *testkit.Log
	recorder *recorder.Recorder
	// stop returns once every file is finished.
	stop func()
}

// record runs a recorder with short segments until stop or the end of the test.
func record(t *testing.T, cameras ...config.Camera) *run {
	t.Helper()
	return recordWith(t, &config.Config{Cameras: cameras}, nil)
}

// recordWith takes the rest of the configuration too, and a clock, which may be nil.
func recordWith(t *testing.T, cfg *config.Config, now func() time.Time) *run {
	t.Helper()
	r := &run{dir: t.TempDir(), log: testkit.NewLog(t)}
	cfg.Storage = config.Storage{Dir: r.dir, Segment: cmp.Or(cfg.Storage.Segment, 2*time.Second)}
	var err error
	if r.recorder, err = recorder.New(cfg, recorder.Options{Log: r.log.Logger(), Now: now}); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- r.recorder.Run(ctx) }()
	r.stop = sync.OnceFunc(func() {
		cancel()
		select {
		case err := <-done:
			if err != nil {
				t.Errorf("Run: %v", err)
			}
		case <-time.After(testkit.Patience):
			var stacks strings.Builder
			_ = pprof.Lookup("goroutine").WriteTo(&stacks, 1)
			t.Error("Run did not return\n" + stacks.String())
		}
	})
	t.Cleanup(r.stop)
	return r
}

// status returns the state of a camera's main stream.
func (r *run) status(camera string) recorder.StreamStatus {
	for _, s := range r.recorder.Status() {
		if s.Camera == camera && s.Stream == segment.Main {
			return s
		}
	}
	panic("no camera named " + camera)
}

// awaitFrames waits until each camera has n frames on the disk. A camera that
// falls short does not end the test, so that the others are still judged.
func (r *run) awaitFrames(t *testing.T, n int64, cameras ...string) {
	t.Helper()
	deadline := time.Now().Add(testkit.Patience)
	for _, camera := range cameras {
		if !testkit.Within(time.Until(deadline), func() bool { return r.status(camera).Frames >= n }) {
			t.Errorf("%s did not reach %d frames: %+v", camera, n, r.status(camera))
		}
	}
}

// files returns a camera's finished segments, in order of time.
func (r *run) files(t *testing.T, camera string) []string {
	t.Helper()
	return testkit.Files(t, filepath.Join(r.dir, camera), ".mp4")
}

// logged returns a camera's log lines of one level.
func (r *run) logged(level, camera string) []string {
	return r.log.Lines("level="+level+" ", "camera="+camera+" ")
}

// checkAbutting demands that each segment starts where the one before it ends.
func checkAbutting(t *testing.T, records []segment.Record) {
	t.Helper()
	if len(records) < 2 {
		t.Errorf("%d segments, want a rotation", len(records))
	}
	for i := 1; i < len(records); i++ {
		if step := records[i].StartUS - records[i-1].EndUS; step != 0 {
			t.Errorf("segment %d starts %d µs after the end of the one before", i, step)
		}
	}
}
