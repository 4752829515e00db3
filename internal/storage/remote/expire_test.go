package remote_test

import (
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"genlock/internal/storage/archive"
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
	s := settings(testkit.S3(t))
	a, b := open(t, recorded(t, take("door", 0, 4*time.Second)), s), newMachine(t, s)
	first, second := mark(t, a, time.Second, true), mark(t, b, time.Hour, false)
	wantMarks(t, a, first, second)
	wantMarks(t, b, first, second)

	first = first.Shifted(time.Minute.Microseconds())
	must(t, a.Marks().Take(first))
	must(t, b.Marks().Remove(second.ID))
	must(t, b.Marks().Share(t.Context()))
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
			s, dir := settings(server), recorded(t, take("door", 0, 6*time.Second), take("door", 9*time.Hour, 2*time.Second))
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
			if left := server.Keys(".mp4"); left != nil || by == "the writer" && server.Keys(".gz") != nil {
				t.Errorf("the bucket still has %q", server.Keys(""))
			}
			// What another has written of the catalogue goes when it is itself older than max_age.
			limited.MaxAge = time.Millisecond
			start(t, dir, &limited)
			testkit.Until(t, "the catalogue to go", func() bool { return server.Keys(".gz") == nil })
		})
	}
}

func TestOldFootageIsUploadedOnceItIsProtected(t *testing.T) {
	t.Parallel()
	s, dir := settings(testkit.S3(t)), recorded(t, take("door", 0, 6*time.Second))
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
	s, dir := settings(server), recorded(t, take("door", time.Minute, 4*time.Second))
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

func TestRecordersThatShareABucketWriteOnlyTheirOwnKeys(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	var relays []*relay
	var dirs []string
	for i := range time.Duration(2) {
		r := newRelay(t, server)
		dir := recorded(t, take("door", i*time.Minute, 4*time.Second), take("door", 9*time.Hour+i*time.Minute, 2*time.Second))
		upload(t, dir, r.config)
		r.config.MaxAge = sinceNoon(6 * time.Hour)
		relays, dirs = append(relays, r), append(dirs, dir)
	}
	// Each finds the other's footage overdue, and both go for all of it at once.
	for range 2 {
		a, b := start(t, dirs[0], relays[0].config), start(t, dirs[1], relays[1].config)
		a.stop()
		b.stop()
		wantStarts(t, newMachine(t, settings(server)), 32400, 32460)
	}
	writer := regexp.MustCompile(`/heads/(\w+)/|\.(\w+)\.json\.gz`)
	for _, r := range relays {
		names := map[string]bool{}
		for _, line := range slices.Concat(r.seen("PUT", ".gz"), r.seen("DELETE", ".gz")) {
			parts := writer.FindStringSubmatch(line)
			names[parts[1]+parts[2]] = true
		}
		if len(names) != 1 {
			t.Errorf("one recorder has written as %v", names)
		}
	}
	wantProblems(t, newMachine(t, settings(server)), archive.VerifyOptions{})
}

func TestAFullBucketFreesRoomAndGoesOn(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	r, dir := newRelay(t, server), recorded(t, take("door", 0, 4*time.Second), take("door", 8*time.Hour, 2*time.Second))
	upload(t, dir, r.config)
	testkit.Record(t, dir, take("door", 9*time.Hour, 2*time.Second))
	mark(t, open(t, dir, nil), 3*time.Second, true)
	var full atomic.Bool
	full.Store(true)
	r.set(func(w http.ResponseWriter, request *http.Request) bool {
		return request.Method == http.MethodPut && full.Load() &&
			refuse(w, request, http.StatusForbidden, "QuotaExceeded", "")
	})
	r.config.MaxAge = sinceNoon(6 * time.Hour)
	n := start(t, dir, r.config)
	testkit.Until(t, "expiry", func() bool { return len(server.Keys(".mp4")) == 2 && n.Uploads().Problem != "" })
	full.Store(false)
	testkit.Until(t, "the upload", func() bool { return n.Uploads().Uploaded == 1 && n.Uploads().Problem == "" })
	n.stop()
	wantStarts(t, newMachine(t, settings(server)), 2, 28800, 32400)
	wantProblems(t, newMachine(t, settings(server)), archive.VerifyOptions{})
}

func TestAClockThatIsAheadExpiresNothing(t *testing.T) {
	t.Parallel()
	for want, change := range map[string]func(http.Header){
		"apart":          serverBehindBy(sinceNoon(time.Hour)),
		"no Date header": func(h http.Header) { h["Date"] = nil },
	} {
		server := testkit.S3(t)
		r, dir := newRelay(t, server), recorded(t, take("door", 0, 2*time.Second))
		upload(t, dir, r.config)
		testkit.Record(t, dir, take("door", time.Minute, 2*time.Second))
		r.set(func(w http.ResponseWriter, request *http.Request) bool { return r.alter(w, request, change) })
		r.config.MaxAge = 24 * time.Hour
		n := start(t, dir, r.config)
		n.drain(t)
		if n.stop(); !strings.Contains(n.Uploads().Problem, want) {
			t.Errorf("got %+v", n.Uploads())
		}
		wantStarts(t, newMachine(t, settings(server)), 0, 60)
	}
}

func TestWhatTheCatalogueLacksExpiresToo(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	s, dir := settings(server), recorded(t, take("door", 0, 2*time.Second))
	upload(t, dir, s)
	copyIn(t, server, recorded(t, take("door", time.Minute, 2*time.Second), take("door", 24*time.Hour, 2*time.Second)))
	s.MaxAge = time.Hour
	if upload(t, dir, s); server.Keys("") != nil {
		t.Errorf("the bucket still has %q", server.Keys(""))
	}
}
