package recorder_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// note is what testdata/clerk.c was told of a buffer.
type note struct {
	pts     time.Duration
	capture time.Time
	discont bool
}

func readNotes(t *testing.T, path string) (notes []note) {
	t.Helper()
	text, err := os.ReadFile(path)
	testkit.Must(t, err)
	for line := range strings.Lines(string(text)) {
		var n note
		var nanos int64
		_, err := fmt.Sscan(line, &n.pts, &nanos, &n.discont)
		testkit.Must(t, err)
		n.capture = time.Unix(0, nanos)
		notes = append(notes, n)
	}
	return notes
}

// clerkLoaded keeps a repeated test from loading a second copy of the plugin.
var clerkLoaded sync.Once

// Only reports show the cameras' long encoder delay, and they begin after the first frames have been stamped.
func TestRealTimeHostedElementsGetCorrectedTimes(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	const delay = 1200 * time.Millisecond
	cfg, scratch := &config.Config{}, t.TempDir()
	clerkLoaded.Do(func() { cfg.Plugins.Paths = []string{testkit.Plugin(t, "testdata/clerk.c")} })
	clerk := func(name string) string { return fmt.Sprintf("clerk name=%q", filepath.Join(scratch, name)) }
	early := cameras.Camera{Name: "early", Audio: "none", EncoderDelay: delay, FirstReport: 3500 * time.Millisecond,
		ReportInterval: 200 * time.Millisecond}
	late := early
	// An output does not wait this long for them.
	late.Name, late.FirstReport = "late", 12*time.Second
	server := testkit.Serve(t, early, late)
	for _, name := range []string{"early", "late"} {
		cfg.Cameras = append(cfg.Cameras, config.Camera{Name: name, URL: server.URL(name),
			VideoFilter: clerk(name + "-filter"), VideoOutputs: []string{clerk(name+"-output") + " ! fakesink"}})
	}
	r := recordWith(t, cfg, nil)
	r.awaitFrames(t, 15*simFPS, "early", "late")
	r.stop()

	// check compares the capture times with the truth, from one frame on.
	check := func(t *testing.T, name string, frames []readback.Frame, from int) []note {
		t.Helper()
		notes := readNotes(t, filepath.Join(scratch, name))
		if len(notes) != len(frames) {
			t.Fatalf("%s got %d of %d frames", name, len(notes), len(frames))
		}
		var worst, bound time.Duration
		for i := from; i < len(notes); i++ {
			worst, bound = max(worst, notes[i].capture.Sub(frames[i].Captured).Abs()), max(bound, frames[i].Bound)
		}
		// Live times have no stored bound, but must have had most of the delay taken off.
		testkit.AimWithin(t, name+" is told a time that is off by", worst, frameLimit, max(bound, delay/4))
		return notes
	}
	t.Run("an output waits for the reports, and a filter learns of them", func(t *testing.T) {
		frames := r.readUnbroken(t, "early", segment.Main).Frames
		if first := check(t, "early-filter", frames, 6*simFPS)[0]; first.capture.Sub(frames[0].Captured) < delay/2 {
			t.Error("the first stamps needed no correction, so nothing is shown")
		}
		check(t, "early-output", frames, 0)
	})
	t.Run("an output that could not wait is stepped once, and never runs backward", func(t *testing.T) {
		frames := r.readUnbroken(t, "late", segment.Main).Frames
		notes, steps := check(t, "late-output", frames, len(frames)-simFPS/2), 0
		for i, n := range notes[1:] {
			if n.discont {
				steps++
			}
			advance, captured := n.pts-notes[i].pts, n.capture.Sub(notes[i].capture)
			if advance <= 0 || (advance-captured).Abs() > time.Millisecond {
				t.Errorf("at frame %d the timestamp moves by %v, and the capture time by %v", i+1, advance, captured)
			}
		}
		if steps != 1 {
			t.Errorf("%d discontinuities, want 1", steps)
		}
	})
}
