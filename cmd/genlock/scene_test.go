package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/quality"
	"genlock/internal/lab/optical"
	"genlock/internal/storage/index"
	"genlock/internal/testkit"
)

const roomDay = "2026-06-01T00:00:00Z"

func searchRoom(t *testing.T, dir string, more ...string) *process {
	return genlock(t, append([]string{"calibrate", "--scene", "--dir", dir, "--from", roomDay}, more...)...)
}

func TestTheSceneRevealsADelayAndARefitTakesItOff(t *testing.T) {
	t.Parallel()
	dir, out := t.TempDir(), filepath.Join(t.TempDir(), "report")
	testkit.InRoom(t, "door", 40*time.Second, true, testkit.Hiding(0)).Record(t, dir)
	testkit.InRoom(t, "eaves", 40*time.Second, false, testkit.Hiding(2300*time.Millisecond)).Record(t, dir)
	testkit.InRoom(t, "next-door", 40*time.Second, false, testkit.Hiding(time.Hour)).Record(t, dir)
	spoilt := testkit.ReadRoom(t, dir, "next-door")
	must(t, errors.Join(os.Truncate(spoilt[0].Path, 30_000), os.Remove(spoilt[2].Path)))

	p := searchRoom(t, dir, "--json", "--save", "-o", out).exits(1).logs("next-door has no figure").logs("about ten times")
	r := printed[optical.Result](p)
	if other := r.Cameras[2]; r.Reference != "door" || other.VideoOffsetUS != nil || other.PassedOver != 2 {
		t.Errorf("the reference is %s, and the other room has %+v", r.Reference, other)
	}
	page, err := os.ReadFile(filepath.Join(out, "report.html"))
	if err != nil || strings.Count(string(page), "data:image/jpeg") != 12 ||
		!strings.Contains(string(page), "data:image/svg") {
		t.Errorf("the report lacks its frames or its plot: %v", err)
	}
	searchRoom(t, dir, "--camera", "door", "--camera", "eaves", "-o", out).exits(0).logs(out + "-2")
	if again, err := os.ReadFile(filepath.Join(out, "report.html")); err != nil || string(again) != string(page) {
		t.Errorf("the first report has changed: %v", err)
	}

	// A run that is calibrated in part has the bound of its other part.
	genlock(t, "retime", "--refit", "--dir", dir, "--camera", "eaves", "--to", "2026-06-01T12:00:15Z").exits(0)
	runs := genlock(t, "ls", "--dir", dir, "--camera", "eaves", "--runs", "--json").exits(0)
	for _, run := range printed[[]index.Run](runs) {
		for _, s := range testkit.ReadRoom(t, dir, "eaves") {
			if s.StartUS >= run.StartUS && s.EndUS <= run.EndUS && s.BoundUS > run.BoundUS {
				t.Errorf("the run %+v holds %+v", run, s.Bound)
			}
		}
	}

	genlock(t, "retime", "--refit", "--dir", dir, "--camera", "eaves").exits(0)
	stored := testkit.ReadRoom(t, dir, "eaves")
	testkit.CheckBounds(t, stored)
	for _, s := range stored {
		if s.Worst() > 5*time.Millisecond || s.BoundUS > 40_000 || s.Constant().Known != "scene" {
			t.Errorf("%s is %v off, and states %+v and %+v", s.Path, s.Worst(), s.Bound, s.Constant())
		}
	}
}

func TestCamerasWithNoTrueTimeAgreeAndSaySo(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testkit.InRoom(t, "door", 30*time.Second, false, testkit.Hiding(300*time.Millisecond)).Record(t, dir)
	testkit.InRoom(t, "eaves", 30*time.Second, false, testkit.Hiding(90*time.Millisecond)).Record(t, dir)
	if p := searchRoom(t, dir, "--save").exits(0); len(p.stdout.Lines("all late by one unknown constant")) != 1 {
		t.Errorf("it says %s", p.stdout)
	}
	genlock(t, "retime", "--refit", "--dir", dir).exits(0)
	var tied []quality.Tied
	var late []time.Duration
	for _, name := range []string{"door", "eaves"} {
		stored := testkit.ReadRoom(t, dir, name)
		testkit.CheckBounds(t, stored)
		tied, late = append(tied, quality.Tied{Bound: stored[1].Bound, Tie: stored[1].Constant().Tie}),
			append(late, stored[1].Video[0])
	}
	between := quality.BoundBetween(tied)
	if apart := (late[0] - late[1]).Abs(); apart > 5*time.Millisecond || between.ApartUS > 60_000 ||
		apart.Microseconds() > between.ApartUS {
		t.Errorf("they are late by %v, and state %+v", late, between)
	}
	if p := genlock(t, "ls", "--dir", dir).exits(0); len(p.stdout.Lines("aligned with others", "±1.0 s")) != 2 {
		t.Errorf("ls says %s", p.stdout)
	}
}

func TestSceneRefusesWhatBelongsToTheScreen(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testkit.InRoom(t, "door", 2*time.Second, true, testkit.Hiding(0)).Record(t, dir)
	searchRoom(t, dir, "--for", "1m").exits(2).logs("cannot go with --scene")
	searchRoom(t, dir, "rtsp://127.0.0.1/").exits(2).logs("takes no URL")
	searchRoom(t, dir).exits(2).logs("two or more")
	genlock(t, "calibrate", "--from", "-1h").exits(2).logs("needs --scene")
}
