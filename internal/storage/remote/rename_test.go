package remote_test

import (
	"context"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func TestAShiftOnOneRecorderLeavesAnothersFootageProtected(t *testing.T) {
	t.Parallel()
	s := settings(testkit.S3(t))
	here, there := recorded(t, take("yard", 0, 6*time.Second)), recorded(t, take("door", 0, 6*time.Second))
	upload(t, here, s)
	upload(t, there, s)
	held := mark(t, open(t, here, s), 3*time.Second, true)
	r := archive.NewRedater(open(t, here, nil))
	moves, err := r.PlanShift(t.Context(), archive.Selection{In: index.Always}, -time.Hour)
	must(t, err)
	must(t, r.Retime(t.Context(), moves))
	upload(t, here, s)

	s.MaxAge = time.Hour
	upload(t, there, s)
	n := start(t, there, s)
	n.Janitor.Retain(retention.Limits{All: retention.Limit{Age: time.Hour}})
	testkit.Until(t, "retention", func() bool { return len(files(t, there)) <= 1 })
	n.stop()
	wantStarts(t, open(t, there, nil), 2)
	wantStarts(t, newMachine(t, s), 2)
	set, err := n.Marks().All()
	if must(t, err); len(set.Marks) != 2 || set.Marks[1].ID != held.ID || set.Marks[1].StartUS != held.StartUS ||
		!slices.Equal(set.Marks[0].Cameras, []string{"yard"}) {
		t.Errorf("want the mark where it was, and a copy for what has moved; got %+v", set.Marks)
	}
}

var yardToDoor = remote.Renaming{From: "yard", To: "door"}

// renamed demands that the bucket has all under the new name, once, and nothing under the old.
func renamed(t *testing.T, server *testkit.S3Server) {
	t.Helper()
	a := newMachine(t, settings(server))
	wantStarts(t, a, 0, 2, 3600)
	set, err := a.Marks().All()
	must(t, err)
	v, err := archive.Verify(t.Context(), a, archive.VerifyOptions{})
	old := slices.DeleteFunc(server.Keys(""), func(key string) bool { return !strings.Contains(key, "yard") })
	if err != nil || len(v.Problems) > 0 || len(old) > 0 || len(set.Marks) != 1 || !set.Marks[0].On("door") {
		t.Errorf("verify finds %+v: %v; %q are left; the marks are %+v", v.Problems, err, old, set.Marks)
	}
}

// uploadedYard returns an archive whose first segment is only in the bucket.
func uploadedYard(t *testing.T, server *testkit.S3Server) string {
	t.Helper()
	dir := recorded(t, take("yard", 0, 4*time.Second), take("yard", time.Hour, 2*time.Second))
	a := open(t, dir, nil)
	m := mark(t, a, time.Second, true)
	m.Cameras = []string{"yard"}
	must(t, a.Marks().Take(m))
	upload(t, dir, settings(server))
	must(t, os.Remove(files(t, dir)[0]))
	return dir
}

func TestRenameGoesOnAfterAnyRequest(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	dir, r := uploadedYard(t, server), newRelay(t, server)
	// Each try is cut off after one change more than the last, until one gets through.
	for allowed := int64(0); ; allowed++ {
		a := open(t, dir, r.config)
		ctx, kill := context.WithCancel(t.Context())
		r.cutOff(allowed, kill)
		_, err := archive.Rename(ctx, a, yardToDoor)
		kill()
		must(t, a.Close())
		r.set(nil)
		if err == nil {
			if allowed < 5 {
				t.Errorf("it was cut off only %d times", allowed)
			}
			break
		}
		ids := readable(t, newMachine(t, settings(server)), door, index.Stream{Camera: "yard", Name: segment.Main})
		if ids != 3 || allowed > 50 {
			t.Fatalf("after %d changes, %d segments can be read: %v", allowed, ids, err)
		}
	}
	renamed(t, server)
	if got := upload(t, dir, settings(server)); got.Uploaded != 0 {
		t.Errorf("the folder's files are uploaded again: %+v", got)
	}
}

func TestTheRecorderRenamesInABucketThatTheCommandDidNotKnow(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	dir := uploadedYard(t, server)
	if pending, err := archive.Rename(t.Context(), open(t, dir, nil), yardToDoor); err != nil || !pending {
		t.Fatalf("pending: %v, %v", pending, err)
	}
	if got := upload(t, dir, settings(server)); got.Uploaded != 0 {
		t.Errorf("the folder's files are uploaded again: %+v", got)
	}
	renamed(t, server)
}

func TestARenamingThatTheServerRefusesStopsNoUpload(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	dir, r := uploadedYard(t, server), newRelay(t, server)
	_, err := archive.Rename(t.Context(), open(t, dir, nil), yardToDoor)
	must(t, err)
	r.set(func(w http.ResponseWriter, request *http.Request) bool {
		return strings.Contains(request.Header.Get("X-Amz-Copy-Source"), "T120000") &&
			refuse(w, request, http.StatusForbidden, "InvalidObjectState", "")
	})
	n := start(t, dir, r.config)
	n.drain(t)
	if n.stop(); !strings.Contains(n.Uploads().Problem, "cannot rename") {
		t.Errorf("got %+v", n.Uploads())
	}
	upload(t, dir, settings(server))
	renamed(t, server)
}
