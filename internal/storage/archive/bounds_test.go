package archive_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/quality"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func TestABoundWithNoPartsStandsForEach(t *testing.T) {
	for _, withIndex := range []bool{true, false} {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
		if !withIndex {
			must(t, os.Remove(filepath.Join(dir, ".genlock", "index.db")))
		}
		a := open(t, dir)
		all := segments(t, a, door)
		runs, err := a.Runs(t.Context(), door, index.Always)
		if must(t, err); len(all) != 3 || len(runs) != 2 {
			t.Fatalf("got %d segments in %d runs", len(all), len(runs))
		}
		for _, s := range all {
			if s.Open {
				s.Path += segment.Unfinished
			}
			r, _, err := segment.ReadRecord(filepath.Join(dir, s.Path))
			if must(t, err); s.BoundUS == 0 || s.Bound != quality.Within(s.BoundUS) || r.Bound != quality.Within(r.BoundUS) {
				t.Errorf("%s states %+v, and is indexed with %+v", s.Path, r.Bound, s.Bound)
			}
		}
		for _, r := range runs {
			if r.BoundUS == 0 || r.Bound != quality.Within(r.BoundUS) {
				t.Errorf("run %s has %+v", r.ID, r.Bound)
			}
		}
	}
}

// The fixture has a finished segment, and one whose bound grew before the recorder was killed.
func TestStoredPartsOfABoundCanStillBeRead(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/bounds")))
	keepOnce(t, dir, 0, retention.Limits{})
	all := segments(t, open(t, dir), door)
	if len(all) != 2 || all[0].Bound != quality.NewBound(900_000, 1000, 2000) || all[0].Stamps != "on-fetch" ||
		!all[1].Recovered || all[1].Bound != quality.NewBound(900_000, 7000, 5000) {
		t.Errorf("got %+v", all)
	}
}

func TestAnAutomaticShiftAddsOnlyTheDriftDuringTheRunToItsWander(t *testing.T) {
	early := booted("door", "a", 0, 4*second, time.Hour)
	early.Time.Bound = quality.NewBound(900_000, 1000, 2000)
	dir := recorded(t, early, booted("door", "a", 100*second, 2*second, 0))
	a := open(t, dir)
	moves, err := archive.NewRedater(a).PlanAutomatic(t.Context(), everything, host.State{})
	must(t, err)
	must(t, archive.NewRedater(a).Retime(t.Context(), moves))
	// The host may drift by 100 ppm: for 100 s until its clock is set, and for 2 s either side of the run's middle.
	if s := segments(t, a, door)[0]; s.Bound != quality.NewBound(910_000, 11_000, 2200) {
		t.Errorf("got %+v", s.Bound)
	}
}

func TestARefitKeepsTheErrorOfAShift(t *testing.T) {
	dir := t.TempDir()
	testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 15 * time.Second}.Record(t, dir)
	a := open(t, dir)
	moves, err := archive.NewRedater(a).PlanShift(t.Context(), everything, time.Hour)
	must(t, err)
	moves[0].WidenUS, moves[0].ConstantUS = 5e6, 5e6
	must(t, archive.NewRedater(a).Retime(t.Context(), moves))
	report, err := archive.NewRedater(a).Refit(t.Context(), withOffsets(30*time.Millisecond, 0))
	if must(t, err); len(report.Changes) == 0 {
		t.Fatal("nothing was refitted")
	}
	for _, s := range segments(t, a, door) {
		if min(s.LateUS, s.EarlyUS) < 5e6 || s.WanderUS > 100e3 {
			t.Errorf("%s has %+v", s.Path, s.Bound)
		}
	}
}
