package main

import (
	"path/filepath"
	"testing"
	"time"

	"genlock/internal/clock/quality"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

func TestSyncedExportOfAllCameras(t *testing.T) {
	t.Parallel()
	dir, out := t.TempDir(), filepath.Join(t.TempDir(), "incident")
	for _, name := range []string{"door", "yard"} {
		testkit.Record(t, dir, testkit.Take{Camera: cameras.Camera{Name: name}, Start: testkit.Noon, Length: time.Second,
			Time: quality.Time{Bound: quality.NewBound(400_000, 2000, 3000)}})
	}
	args := []string{"export", "--sync", "--dir", dir, "--from", "2026-06-01T12:00:00.5Z", "--to", "now", "-o", out}
	set := printed[struct {
		quality.Between
		Files []savedExport
	}](genlock(t, append(args, "--json")...).exits(0))
	if len(set.Files) != 2 || set.Files[1].Path != filepath.Join(out, "yard-20260601T120000.500000Z.mp4") ||
		len(testkit.Files(t, out, "")) != 6 || set.Between != (quality.Between{ApartUS: 402_000, UnsteadyUS: 6000}) {
		t.Errorf("got %+v", set)
	}
	genlock(t, append(args, "-o", t.TempDir())...).exits(0).logs("Between cameras: ±402.0 ms, steady to ±6.0 ms.").
		logs("yard is steady to 3 ms; late by an unmeasured constant of up to 400 ms", "genlock calibrate")
	genlock(t, args...).exits(1).logs("exists")
	genlock(t, append(args, "--gaps", "cut")...).exits(2).logs("in step")
}
