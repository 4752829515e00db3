package archive_test

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/settle"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// checkIndexed demands that the index says of each segment what the file does.
func checkIndexed(t *testing.T, a *archive.Archive, all []testkit.Stored) {
	t.Helper()
	indexed := segments(t, a, door)
	if len(indexed) != len(all) {
		t.Fatalf("the index has %d of %d segments", len(indexed), len(all))
	}
	for i, s := range indexed {
		if want := all[i]; filepath.Join(a.Dir, s.Path) != want.Path || s.EndUS != want.EndUS || s.Bound != want.Bound {
			t.Errorf("%s, with a bound of %d µs, is indexed as %+v", want.Path, want.BoundUS, s)
		}
	}
	v, err := archive.Verify(t.Context(), a, archive.VerifyOptions{})
	if err != nil || len(v.Problems) > 0 {
		t.Errorf("verify finds %+v: %v", v.Problems, err)
	}
}

func withOffsets(video, audio time.Duration) archive.RefitOptions {
	return archive.RefitOptions{
		Selection: archive.Selection{In: index.Always},
		Adjust:    func(_ index.Stream, h *settle.Header, _ segment.Span) { h.Video.Offset, h.Audio.Offset = video, audio },
	}
}

// crash copies an archive as it is when some fragments have been written.
type crash struct {
	writes int
	copy   func()
}

func (*crash) Writable() error                               { return nil }
func (*crash) Opened(string, segment.Record)                 {}
func (*crash) Redated(string, string, int64, segment.Record) {}
func (*crash) Finished(string, int64, segment.Record)        {}

func (c *crash) Wrote(string, int, int64, model.Wall) {
	if c.writes--; c.writes == 0 {
		c.copy()
	}
}

func TestACrashedSegmentIsSettledAtTheNextStart(t *testing.T) {
	dir, crashed := t.TempDir(), t.TempDir()
	shoot := testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 19 * time.Second}
	shoot.FirstReport, shoot.ReportInterval = 12*time.Second, time.Second
	// The first segment is finished with no report, and the second has all its fragments but is never closed.
	shoot.Observer = &crash{writes: 23, copy: func() {
		testkit.Within(testkit.Patience, func() bool { return len(files(t, dir, "door")) == 1 })
		if err := os.CopyFS(crashed, os.DirFS(dir)); err != nil {
			t.Error(err)
		}
	}}
	truth := shoot.Record(t, dir)
	if before := truth.Check(t, crashed); len(before) != 1 || before[0].Worst() < 70*time.Millisecond {
		t.Fatalf("before the restart, there are %d finished segments", len(before))
	}

	keepOnce(t, crashed, time.Minute, retention.Limits{})
	all := truth.Check(t, crashed)
	if len(all) != 2 || !all[1].Recovered || testkit.Frames(all) < 430 || all[0].EndUS != all[1].StartUS {
		t.Fatalf("%d segments hold %d frames", len(all), testkit.Frames(all))
	}
	for i, s := range all {
		if !s.Settled || !s.Redated || s.Worst() > 3*time.Millisecond || s.BoundUS > 100e3 {
			t.Errorf("segment %d is %v off, and has %+v", i, s.Worst(), s.Record)
		}
	}
	testkit.CheckBounds(t, all)
	checkIndexed(t, open(t, crashed), all)
}

func TestRefitOfARangeLeavesTheRestAlone(t *testing.T) {
	dir := recorded(t, take("door", -time.Hour, 4*time.Second))
	old := files(t, dir, "door")
	shot := t.TempDir()
	truth := testkit.Shoot{Camera: testkit.ShootingCamera(2), Length: 28 * time.Second}.Record(t, shot)
	before := truth.Check(t, shot)
	must(t, os.CopyFS(dir, os.DirFS(shot)))
	a, options := open(t, dir), withOffsets(78*time.Millisecond, 0)
	options.In.ToUS = noon.Add(15 * time.Second).UnixMicro()

	options.DryRun = true
	planned, err := archive.NewRedater(a).Refit(t.Context(), options)
	must(t, err)
	options.DryRun = false
	done, err := archive.NewRedater(a).Refit(t.Context(), options)
	must(t, err)
	if len(done.Changes) != 2 || done.Checked != 2 || done.Skipped != len(old) || !reflect.DeepEqual(planned, done) {
		t.Errorf("planned %+v\nand did %+v", planned, done)
	}
	for _, path := range old {
		must(t, os.Remove(path))
	}
	must(t, a.Refresh(t.Context()))
	after := truth.Check(t, dir)
	if after[0].StartUS > before[0].StartUS-77e3 || !reflect.DeepEqual(after[2].Record, before[2].Record) {
		t.Errorf("got %+v and %+v", after[0].Record, after[2].Record)
	}
	checkIndexed(t, a, after)
}

func TestStoredEvidenceCanStillBeRead(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/evidence")))
	report, err := archive.NewRedater(open(t, dir)).Refit(t.Context(),
		withOffsets(78*time.Millisecond, 20*time.Millisecond))
	if err != nil || len(report.Changes) != 2 {
		t.Fatalf("got %+v: %v", report, err)
	}
	for _, c := range report.Changes {
		if c.ShiftUS < -80e3 || c.ShiftUS > -76e3 || c.AudioShiftUS < -22e3 || c.AudioShiftUS > -18e3 {
			t.Errorf("got %+v", c)
		}
	}
}

func TestRefitTakesUpWhatAKillLeft(t *testing.T) {
	dir := t.TempDir()
	truth := testkit.Shoot{Camera: testkit.ShootingCamera(3), Length: 28 * time.Second}.Record(t, dir)
	a, paths := open(t, dir), files(t, dir, "door")
	// One segment has a new record that the index has not heard of, and the next is in the middle of its change.
	widen(t, paths[0])
	must(t, os.Rename(paths[1], paths[1]+segment.Unfinished))
	must(t, a.Refresh(t.Context()))

	_, err := archive.NewRedater(a).Refit(t.Context(), withOffsets(0, 0))
	must(t, err)
	all := truth.Check(t, dir)
	if testkit.Frames(all) != len(truth.Video) {
		t.Errorf("%d of %d frames are left", testkit.Frames(all), len(truth.Video))
	}
	checkIndexed(t, a, all)
}
