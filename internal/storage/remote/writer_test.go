package remote_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/remote"
	"genlock/internal/testkit"
)

func TestObjectsThatACrashLeftOutOfTheCatalogueAreFound(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	for _, cutAt := range []string{"outlines", "pages", "2026-06-01.json"} {
		t.Run(cutAt, func(t *testing.T) {
			t.Parallel()
			r := newRelay(t, server)
			r.config.Prefix = "at-" + cutAt[:4]
			r.set(func(w http.ResponseWriter, request *http.Request) bool {
				return request.Method == http.MethodPut && strings.Contains(request.URL.Path, "/"+cutAt) &&
					refuse(w, request, http.StatusForbidden, "AccessDenied", "")
			})
			dir := recorded(t, take("door", 0, 2*time.Second))
			n := start(t, dir, r.config)
			testkit.Until(t, "the failure", func() bool { return n.Uploads().Problem != "" })
			n.stop()
			must(t, os.RemoveAll(filepath.Join(dir, "door")))
			r.set(nil)
			early := newMachine(t, r.config)
			wantStarts(t, early, 0)

			upload(t, dir, r.config)
			if len(r.seen("DELETE", "batch")) == 0 {
				t.Error("the batch is left")
			}
			wantStarts(t, newMachine(t, r.config), 0)
			wantStarts(t, open(t, early.Dir, r.config), 0)
		})
	}
}

func TestTwoWritersWithTheSameNames(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	if warnings, _ := remote.Try(t.Context(), *settings(server)); len(warnings) > 0 {
		t.Skip(warnings[0])
	}
	r := newRelay(t, server)
	// Both find the first key free before either has written to it.
	var arrived sync.WaitGroup
	var count atomic.Int64
	arrived.Add(2)
	r.set(func(_ http.ResponseWriter, request *http.Request) bool {
		if putsSegment(request) && strings.Contains(request.URL.Path, "120000") && count.Add(1) <= 2 {
			arrived.Done()
			arrived.Wait()
		}
		return false
	})
	dirs := []string{recorded(t, take("door", 0, 4*time.Second)), recorded(t, take("door", 0, 5*time.Second))}
	a, b := start(t, dirs[0], r.config), start(t, dirs[1], r.config)
	a.drain(t)
	b.drain(t)
	a.stop()
	b.stop()
	// One may have found the other's first upload by its key. The next sync shows that it is listed twice.
	upload(t, dirs[0], r.config)
	wantStarts(t, newMachine(t, r.config), 0, 0, 2, 2, 4)
	wantStarts(t, open(t, dirs[0], r.config), 0, 0, 2, 2, 4)
	wantStarts(t, open(t, server.Copy(""), nil), 0, 0, 2, 2, 4)
}

func TestARedatedSegmentReplacesItsObject(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	s, dir := settings(server), recorded(t, take("door", 0, 4*time.Second))
	upload(t, dir, s)
	reader := newMachine(t, s)
	wantStarts(t, reader, 0, 2)
	for i, after := range []float64{0.5, 86400.5} {
		a := open(t, dir, nil)
		shift := []time.Duration{time.Second / 2, 24 * time.Hour}[i]
		moves, err := archive.NewRedater(a).PlanShift(t.Context(), archive.Selection{In: index.Always}, shift)
		must(t, err)
		must(t, archive.NewRedater(a).Retime(t.Context(), moves))
		must(t, a.Close())
		wantStarts(t, open(t, dir, s), after, after+2)
		if i == 1 { // now another writer's catalogue lists the old objects
			must(t, os.RemoveAll(archive.StateDir(dir)))
		}
		upload(t, dir, s)
		wantStarts(t, open(t, reader.Dir, s), after, after+2)
		// The first writer's page and summary stay until they expire, and so does the summary that replaces that page.
		if all := server.Keys(""); len(server.Keys(".mp4")) != 2 || len(all) != 6+3*i {
			t.Errorf("two segments need two outlines, a page and a summary, but there are %q", all)
		}
	}
}

func TestARunningReaderSeesNewUploads(t *testing.T) {
	t.Parallel()
	s := settings(testkit.S3(t))
	reader := newMachine(t, s)
	upload(t, recorded(t, take("door", 0, 4*time.Second)), s)
	testkit.Until(t, "the next sync", func() bool { return len(segments(t, reader, door)) > 0 })
	wantStarts(t, reader, 0, 2)
}

func TestAFileThatTheDiskHasDamagedDoesNotReplaceItsObject(t *testing.T) {
	t.Parallel()
	s, dir := settings(testkit.S3(t)), recorded(t, take("door", 0, 2*time.Second))
	upload(t, dir, s)
	a := open(t, dir, nil)
	moves, err := archive.NewRedater(a).PlanShift(t.Context(), archive.Selection{In: index.Always}, time.Minute)
	must(t, err)
	must(t, archive.NewRedater(a).Retime(t.Context(), moves))
	spoil(t, files(t, dir)[0])
	n := start(t, dir, s)
	testkit.Until(t, "the complaint", func() bool { return strings.Contains(n.Uploads().Problem, "it is damaged") })
	wantStarts(t, newMachine(t, s), 0)
}

// The first segment's new name is the second's old one, so the batch names both versions of the second.
func TestACrashAfterAShiftByOneSegmentLosesNeitherVersion(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	for allowed := range int64(12) {
		r, dir := newRelay(t, server), recorded(t, take("door", 0, 4*time.Second))
		r.config.Prefix = fmt.Sprint(allowed)
		upload(t, dir, r.config)
		redater := archive.NewRedater(open(t, dir, nil))
		moves, err := redater.PlanShift(t.Context(), archive.Selection{In: index.Always}, 2*time.Second)
		must(t, err)
		must(t, redater.Retime(t.Context(), moves))
		r.cutOff(allowed, func() {})
		start(t, dir, r.config).stop()
		r.set(nil)
		upload(t, dir, r.config)
		if got := readable(t, newMachine(t, r.config), door); got != 2 {
			t.Errorf("cut off after %d changes, %d segments are left", allowed, got)
		}
	}
}

func TestAPageThatWasStoredWithoutItsSummaryIsMended(t *testing.T) {
	t.Parallel()
	r, dir := newRelay(t, testkit.S3(t)), recorded(t, take("door", 0, 2*time.Second))
	upload(t, dir, r.config)
	testkit.Record(t, dir, take("door", time.Minute, 2*time.Second))
	r.set(func(w http.ResponseWriter, request *http.Request) bool {
		return request.Method == http.MethodPut && strings.HasSuffix(request.URL.Path, "2026-06-01.json.gz") &&
			refuse(w, request, http.StatusForbidden, "AccessDenied", "")
	})
	start(t, dir, r.config).stop()
	r.set(nil)
	must(t, index.Remove(filepath.Join(archive.StateDir(dir), "index.db")))
	upload(t, dir, r.config)
	wantStarts(t, newMachine(t, r.config), 0, 60)
}
