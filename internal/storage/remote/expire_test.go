package remote_test

import (
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/retention"
	"genlock/internal/testkit"
)

func mark(t *testing.T, a *archive.Archive, after time.Duration, protect bool) marks.Mark {
	t.Helper()
	at := noon.Add(after).UnixMicro()
	m, err := a.Marks().Add(t.Context(), marks.Mark{StartUS: at, EndUS: at, Label: "parcel", Protect: protect}, nil)
	must(t, err)
	must(t, a.Marks().Share(t.Context()))
	return m
}

func wantMarks(t *testing.T, a *archive.Archive, want ...marks.Mark) {
	t.Helper()
	must(t, a.Marks().Share(t.Context()))
	set, err := a.Marks().All()
	must(t, err)
	if !slices.EqualFunc(set.Marks, want, func(a, b marks.Mark) bool { return a.ID == b.ID && a.StartUS == b.StartUS }) {
		t.Errorf("the marks are %+v, not %+v", set.Marks, want)
	}
}

func TestMarksGoToTheBucketAndComeBack(t *testing.T) {
	t.Parallel()
	s := testkit.S3(t).Config()
	a, b := open(t, recorded(t, take("door", 0, 4*time.Second)), s), newMachine(t, s)
	first, second := mark(t, a, time.Second, true), mark(t, b, time.Hour, false)
	wantMarks(t, a, first, second)
	wantMarks(t, b, first, second)

	moves, err := archive.NewRedater(a).PlanShift(t.Context(), archive.Selection{In: index.Always}, time.Minute)
	must(t, err)
	must(t, archive.NewRedater(a).Retime(t.Context(), moves))
	must(t, b.Marks().Remove(second.ID))
	must(t, b.Marks().Share(t.Context()))
	first.StartUS += time.Minute.Microseconds()
	for _, machine := range []*archive.Archive{a, b, newMachine(t, s)} {
		wantMarks(t, machine, first)
	}
}

func TestMaxAgeSparesWhatMarksProtect(t *testing.T) {
	t.Parallel()
	for _, by := range []string{"the writer", "another node"} {
		t.Run(by, func(t *testing.T) {
			t.Parallel()
			server := testkit.S3(t)
			s, dir := server.Config(), recorded(t, take("door", 0, 6*time.Second), take("door", 9*time.Hour, 2*time.Second))
			upload(t, dir, s)
			elsewhere := newMachine(t, s)
			held := mark(t, elsewhere, 3*time.Second, true)
			mark(t, elsewhere, 5*time.Second, false)
			if by != "the writer" {
				dir = t.TempDir()
			}
			limited := *s
			limited.MaxAge = sinceNoon(6 * time.Hour)
			// What is too old is not uploaded again.
			if got := upload(t, dir, &limited); got.Uploaded != 0 {
				t.Errorf("got %+v", got)
			}
			wantStarts(t, newMachine(t, s), 2, 32400)
			if by != "the writer" {
				upload(t, dir, &limited)
				wantMarks(t, newMachine(t, s), held)
			}

			must(t, elsewhere.Marks().Remove(held.ID))
			must(t, elsewhere.Marks().Share(t.Context()))
			limited.MaxAge = time.Hour
			upload(t, dir, &limited)
			wantStarts(t, open(t, elsewhere.Dir, s))
			if left := slices.Concat(server.Keys(".mp4"), server.Keys(".gz")); left != nil {
				t.Errorf("the bucket still has %q", left)
			}
		})
	}
}

func TestOldFootageIsUploadedOnceItIsProtected(t *testing.T) {
	t.Parallel()
	s, dir := testkit.S3(t).Config(), recorded(t, take("door", 0, 6*time.Second))
	s.MaxAge = time.Hour
	upload(t, dir, s)
	wantStarts(t, newMachine(t, s))
	mark(t, newMachine(t, s), 3*time.Second, true)
	upload(t, dir, s)
	wantStarts(t, newMachine(t, s), 2)
}

func TestRetentionTakesUploadedFootageFirst(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	s, dir := server.Config(), recorded(t, take("door", time.Minute, 4*time.Second))
	upload(t, dir, s)
	server.Kill()
	testkit.Record(t, dir, take("door", 0, 4*time.Second))
	all := files(t, dir)
	n := start(t, dir, s)
	for _, keep := range [][]string{all[:2], all[1:2]} {
		var size int64
		for _, path := range keep {
			info, err := os.Stat(path)
			must(t, err)
			size += info.Size()
		}
		n.Janitor.Retain(retention.Limits{All: retention.Limit{Size: size}})
		testkit.Until(t, "retention", func() bool { return len(segments(t, n.Archive, door)) == len(keep) })
		if left, lost := files(t, dir), n.Uploads().Lost; !slices.Equal(left, keep) || int(lost) != 2-len(keep) {
			t.Errorf("%q are left, and %d lost", left, lost)
		}
	}
	if n.log.Lines("deleted before it was uploaded", "limit=max_size") == nil {
		t.Error("the loss is not logged")
	}
}

func TestANodeLeavesExpiryToAWriterThatKeepsUp(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	r, dir := newRelay(t, server), recorded(t, take("door", 0, 2*time.Second), take("door", 9*time.Hour, 2*time.Second))
	upload(t, dir, server.Config())
	limited := server.Config()
	limited.MaxAge = sinceNoon(6 * time.Hour)
	r.config.MaxAge = limited.MaxAge
	// The writer deletes the first page just before the other node asks for it.
	asked, expired := make(chan struct{}), make(chan struct{})
	note := sync.OnceFunc(func() { close(asked) })
	r.set(func(_ http.ResponseWriter, request *http.Request) bool {
		if strings.Contains(request.URL.Path, "/pages/") {
			note()
			<-expired
		}
		return false
	})
	other := start(t, t.TempDir(), r.config)
	<-asked
	upload(t, dir, limited)
	close(expired)
	other.stop()
	if changes := slices.Concat(r.seen("PUT"), r.seen("DELETE", "/2026-06-01")); len(changes) > 0 {
		t.Errorf("the other node stepped in: %q", changes)
	}
	wantStarts(t, newMachine(t, server.Config()), 32400)
}
