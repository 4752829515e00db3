package export_test

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/playback/export"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// timecodeSize is that of the sample after the last frame.
const timecodeSize = 4

func TestExportOutlivesTheRedatingOfItsSegments(t *testing.T) {
	dir := t.TempDir()
	truth := testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 7 * second, Segment: 2 * second}.Record(t, dir)
	r := everything(t, dir)
	// Half are re-dated before the export is worked out, and all before it is written.
	testkit.Redate(t, dir, 150*ms, 150*ms, 2, 3)
	e := prepare(t, r)
	testkit.Redate(t, dir, 300*ms, 300*ms, 0, 1, 2, 3)
	holdsAll(t, e, truth)
	if r := e.Record; len(r.Warnings) > 0 || len(r.Spans) != 1 || r.BoundUS < 150_000 {
		t.Errorf("want one span, and a bound that covers the squeezed frames; got %+v", r)
	}
}

func everything(t *testing.T, dir string) export.Request {
	t.Helper()
	a, err := archive.Open(t.Context(), dir, slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(func() { must(t, a.Close()) })
	return export.Request{
		Archive: a, Streams: []index.Stream{{Camera: "door", Name: segment.Main}}, Audio: export.AudioOff, Zone: time.UTC,
		From: model.WallOf(noon.Add(-time.Minute)), To: model.WallOf(noon.Add(time.Minute)),
	}
}

func holdsAll(t *testing.T, e *export.Export, truth *testkit.Truth) {
	t.Helper()
	var movie, want bytes.Buffer
	must(t, e.Write(t.Context(), &movie))
	for _, frame := range truth.Video {
		want.Write(frame.Data)
	}
	if !bytes.HasSuffix(movie.Bytes()[:movie.Len()-timecodeSize], want.Bytes()) {
		t.Errorf("the file does not hold each frame once and in order: %+v", e.Record)
	}
}

func TestAnExportOfAHalfRefittedRunHoldsEveryFrame(t *testing.T) {
	for _, offset := range []time.Duration{-700 * ms, -3 * second, -30 * second, 3 * second} {
		dir := t.TempDir()
		truth := testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 8 * second, Segment: second}.Record(t, dir)
		testkit.Redate(t, dir, offset, offset, 0, 1, 2)
		e := prepare(t, everything(t, dir))
		holdsAll(t, e, truth)
		if r := e.Record; offset < 0 && (r.BoundUS < -offset.Microseconds() || len(r.Warnings) != 1) {
			t.Errorf("an overlap of %v is not told: %+v", -offset, r)
		}
	}
}

func TestAnExportFollowsSegmentsThatAreShiftedFarAway(t *testing.T) {
	dir := t.TempDir()
	truth := testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 4 * second, Segment: second}.Record(t, dir)
	e := prepare(t, everything(t, dir))
	for _, path := range testkit.Files(t, dir, ".mp4") {
		testkit.Shift(t, path, segment.Shift{Total: 48 * time.Hour})
	}
	holdsAll(t, e, truth)
}

func TestAnExportSaysWhatWentWhileItRan(t *testing.T) {
	for name, remove := range map[string]func(path string){
		"deleted": func(path string) { must(t, os.Remove(path)) },
		"shifted": func(path string) { testkit.Shift(t, path, segment.Shift{Total: time.Hour}) },
	} {
		dir := t.TempDir()
		// There are more segments than the index gives at once.
		testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 24 * second, Segment: second}.Record(t, dir)
		r, lost := everything(t, dir), testkit.Files(t, dir, ".mp4")[20]
		once := sync.OnceFunc(func() {
			remove(lost)
			must(t, r.Archive.Refresh(t.Context()))
		})
		r.Progress = func(string, float64) { once() }
		if w := prepare(t, r).Record.Warnings; len(w) != 1 || !strings.Contains(w[0], filepath.Base(lost)+" is left out") {
			t.Errorf("%s: the warnings are %q", name, w)
		}
	}
}
