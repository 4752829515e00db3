package remote_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/settle"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func ownDoor(camera, _ string) bool { return camera == "door" }

func TestAShiftReachesWhatOnlyTheBucketHasAndGoesOnAfterAnyRequest(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	r, dir := newRelay(t, server), recorded(t, take("door", 0, 6*time.Second))
	upload(t, dir, r.config)
	upload(t, recorded(t, take("yard", 0, 2*time.Second)), r.config)
	for _, path := range files(t, dir)[:2] {
		must(t, os.Remove(path))
	}
	moves, err := archive.NewRedater(open(t, dir, r.config)).
		PlanShift(t.Context(), archive.Selection{In: index.Always, Own: ownDoor}, 24*time.Hour)
	if must(t, err); len(moves) != 1 {
		t.Fatalf("got %+v", moves)
	}
	// Each try is cut off after one change more than the last, until one gets through.
	for allowed := int64(0); ; allowed++ {
		a := open(t, dir, r.config)
		ctx, kill := context.WithCancel(t.Context())
		r.cutOff(allowed, kill)
		err := archive.NewRedater(a).Retime(ctx, moves)
		kill()
		must(t, a.Close())
		if r.set(nil); err == nil {
			break
		}
		if ids := readable(t, newMachine(t, settings(server)), door); ids != 3 || allowed > 50 {
			t.Fatalf("after %d changes, %d segments can be read: %v", allowed, ids, err)
		}
		if allowed == 5 {
			n := start(t, dir, settings(server))
			if n.stop(); n.log.Lines("run genlock retime with the config") == nil {
				t.Error("the recorder does not say that the re-dating is unfinished")
			}
		}
	}
	wantStarts(t, open(t, dir, settings(server)), 86400, 86402, 86404)
	upload(t, dir, settings(server))
	wantStarts(t, newMachine(t, settings(server)), 86400, 86402, 86404)
	wantProblems(t, newMachine(t, settings(server)), archive.VerifyOptions{Download: agree})
	if keys := server.Keys(".mp4"); len(keys) != 4 || !strings.HasPrefix(keys[3], "yard/2026-06-01/") {
		t.Errorf("got %q", keys)
	}
}

func TestAShiftWaitsForABucketThatIsAway(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	dir := recorded(t, take("door", 0, 2*time.Second))
	server.Kill()
	_, err := archive.NewRedater(open(t, dir, settings(server))).
		PlanShift(t.Context(), archive.Selection{In: index.Always}, time.Hour)
	if !strings.Contains(fmt.Sprint(err), "cannot reach the bucket") {
		t.Errorf("got %v", err)
	}
}

func TestARefitReachesWhatOnlyTheBucketHas(t *testing.T) {
	t.Parallel()
	server, dir := testkit.S3(t), t.TempDir()
	r, shoot := newRelay(t, server), testkit.Shoot{Camera: testkit.ShootingCamera(4), Length: 28 * time.Second}
	truth := shoot.Record(t, dir)
	upload(t, dir, r.config)
	for _, path := range files(t, dir)[:2] {
		must(t, os.Remove(path))
	}
	const offset = 78 * time.Millisecond
	o := archive.RefitOptions{Selection: archive.Selection{In: index.Always, Own: func(_, _ string) bool { return true }},
		Adjust: func(_ index.Stream, h *settle.Header, _ segment.Span) { h.Video.Offset = offset }}
	for _, c := range []struct {
		dryRun            bool
		changes, replaced int
	}{{true, 3, 0}, {false, 3, 2}, {false, 0, 0}} {
		r.set(nil)
		o.DryRun = c.dryRun
		report, err := archive.NewRedater(open(t, dir, r.config)).Refit(t.Context(), o)
		if must(t, err); len(report.Changes) != c.changes || len(r.seen("PUT", ".mp4 ")) != c.replaced ||
			c.replaced == 0 && len(r.seen("GET", ".mp4 ")) > 0 {
			t.Errorf("%+v: got %+v, after %q", c, report, r.seen(".mp4 "))
		}
	}
	upload(t, dir, r.config)
	all := truth.Check(t, server.Copy(""))
	if testkit.Frames(all) != len(truth.Video) {
		t.Errorf("%d of %d frames are left", testkit.Frames(all), len(truth.Video))
	}
	for _, s := range all {
		if early := -slices.Max(s.Video); (early - offset).Abs() > 2*time.Millisecond {
			t.Errorf("%s is %v early", s.Path, early)
		}
	}
}

func TestAShiftNamesADamagedObjectAndSharesTheMovedMarks(t *testing.T) {
	t.Parallel()
	server, dir := testkit.S3(t), recorded(t, take("door", 0, 4*time.Second))
	spoil(t, files(t, dir)[1])
	upload(t, dir, settings(server))
	must(t, os.RemoveAll(filepath.Join(dir, "door")))
	a := open(t, dir, settings(server))
	mark(t, a, time.Second, true)
	moves, err := archive.NewRedater(a).
		PlanShift(t.Context(), archive.Selection{In: index.Always, Own: ownDoor}, time.Hour)
	must(t, err)
	err = archive.NewRedater(a).Retime(t.Context(), moves)
	if !errors.Is(err, segment.ErrDamaged) || !strings.Contains(err.Error(), "120002") {
		t.Errorf("got %v", err)
	}
	if left, err := archive.NewRedater(a).Interrupted(); left != nil || err != nil {
		t.Errorf("the job is left as %+v: %v", left, err)
	}
	other := newMachine(t, settings(server))
	if all := segments(t, other, door); len(all) != 2 || all[1].StartUS != noon.Add(time.Hour).UnixMicro() {
		t.Errorf("got %+v", all)
	}
	if set, err := other.Marks().All(); err != nil || len(set.Marks) != 2 {
		t.Errorf("got %+v: %v", set, err)
	}
}
