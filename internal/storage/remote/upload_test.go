package remote_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/testkit"
)

func TestOneTimelineWhereverTheBytesAre(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	s := settings(server)
	s.Prefix = "site/north + é 100%"
	sub := take("door", 0, 2*time.Second)
	sub.Stream = "sub"
	// The first run crosses into the next hour, and the second into the next day.
	dir := recorded(t, take("door", time.Hour-4*time.Second, 6*time.Second), take("door", 12*time.Hour-2*time.Second,
		4*time.Second), take("yard", 0, 2*time.Second), sub)
	starts := []float64{3596, 3598, 3600, 43198, 43200}
	if got := upload(t, dir, s); got.Uploaded != 7 {
		t.Errorf("got %+v", got)
	}
	for _, path := range files(t, dir) {
		if key, _ := filepath.Rel(dir, path); !bytes.Equal(read(t, path), server.Get(s.Prefix+"/"+key)) {
			t.Errorf("%s differs in the bucket", key)
		}
	}
	wantStarts(t, open(t, dir, s), starts...)
	fresh := newMachine(t, s)
	wantStarts(t, fresh, starts...)
	if streams, err := fresh.Streams(t.Context()); err != nil || len(streams) != 3 {
		t.Errorf("got %v, %v", streams, err)
	}

	plain := server.Copy(s.Prefix + "/")
	wantStarts(t, open(t, plain, nil), starts...)
	wantStarts(t, open(t, plain, s), starts...)

	// A file that goes after it was listed is read from the bucket.
	both := open(t, dir, s)
	listed := segments(t, both, door)[1]
	must(t, os.Remove(filepath.Join(dir, listed.Path)))
	f, err := both.Read(t.Context(), listed.Place(), true)
	must(t, err)
	must(t, f.Close())
	wantStarts(t, open(t, dir, s), starts...)
	wantStarts(t, open(t, dir, nil), 3596, 3600, 43198, 43200)

	// With neither its index nor its name, a recorder uploads nothing twice.
	must(t, os.RemoveAll(archive.StateDir(dir)))
	if got := upload(t, dir, s); got.Uploaded != 0 {
		t.Errorf("got %+v", got)
	}
	wantStarts(t, newMachine(t, s), starts...)
}

func TestListingAndSeekingReadLittle(t *testing.T) {
	t.Parallel()
	r := newRelay(t, testkit.S3(t))
	var takes []testkit.Take
	for hour := range 8 {
		takes = append(takes, take("door", time.Duration(hour)*time.Hour, 4*time.Second))
	}
	upload(t, recorded(t, takes...), r.config)
	r.set(nil)
	a := newMachine(t, r.config)
	if runs, err := a.Runs(t.Context(), door, index.Always); err != nil || len(runs) != 8 || len(r.seen()) != 4 {
		t.Errorf("%d runs and %v, after %q", len(runs), err, r.seen())
	}
	r.set(nil)
	onward := index.Range{FromUS: noon.Add(3*time.Hour + 3*time.Second).UnixMicro(), ToUS: index.Always.ToUS}
	for s, err := range a.Segments(t.Context(), door, onward) {
		must(t, err)
		f, err := a.Read(t.Context(), s.Place(), false)
		must(t, err)
		_, err = f.Sample(f.Video.Entries[0], nil)
		must(t, err)
		break
	}
	if got := r.seen(); len(got) != 4 || len(r.seen("GET", "150002.123456Z.mp4 ")) != 1 {
		t.Errorf("a seek should take a page, a listing, an outline and a range, and took %q", got)
	}
}

func TestTheQueueOutlastsAnOutage(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	s, dir := settings(server), recorded(t, take("door", 0, 4*time.Second))
	upload(t, dir, s)
	must(t, os.Remove(files(t, dir)[0]))
	server.Kill()
	testkit.Record(t, dir, take("door", time.Minute, 4*time.Second))
	n := start(t, dir, s)
	testkit.Until(t, "the backlog", func() bool { return n.Uploads().Segments == 2 && n.Uploads().Problem != "" })
	if got := n.Uploads(); !strings.Contains(got.Problem, "cannot reach the bucket") || got.Bytes == 0 ||
		got.OldestUS != noon.Add(62*time.Second).UnixMicro() {
		t.Errorf("got %+v", got)
	}

	a := open(t, dir, s)
	for i, found := range segments(t, a, door) {
		f, err := a.Read(t.Context(), found.Place(), true)
		if (err != nil) != (i == 0) || err != nil && !strings.Contains(err.Error(), "cannot reach the bucket") {
			t.Errorf("%s: %v", found.Path, err)
		} else if err == nil {
			must(t, f.Close())
		}
	}
	if a.BucketProblem() == "" {
		t.Error("the reader does not know that the bucket is away")
	}

	server.Restart()
	testkit.Until(t, "the backlog to go", func() bool { return n.Uploads().Segments == 0 && n.Uploads().Problem == "" })
	wantStarts(t, newMachine(t, s), 0, 2, 60, 62)
}

func TestNewestFirstWithinTheRate(t *testing.T) {
	t.Parallel()
	r := newRelay(t, testkit.S3(t))
	dir := recorded(t, take("door", 0, 8*time.Second))
	var size int64
	for _, path := range files(t, dir) {
		size += int64(len(read(t, path)))
	}
	const burst = 16 << 10
	r.config.MaxRate = size - burst
	began := time.Now()
	upload(t, dir, r.config)
	if took := time.Since(began); took < time.Second || size < 2*burst {
		t.Errorf("%d bytes took only %v", size, took)
	}
	order := r.seen("PUT", ".mp4 ")
	if slices.Reverse(order); len(order) != 4 || !slices.IsSorted(order) {
		t.Errorf("backwards, the uploads were %q", order)
	}
}

func TestUploadsSurviveWhatServersAndLinksDo(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	for name, meddle := range map[string]func(r *relay, nth int, w http.ResponseWriter, request *http.Request) bool{
		"throttling": func(_ *relay, nth int, w http.ResponseWriter, request *http.Request) bool {
			return nth <= 5 && refuse(w, request, http.StatusServiceUnavailable, "SlowDown", "Reduce your request rate.")
		},
		"no conditional writes": func(_ *relay, _ int, w http.ResponseWriter, request *http.Request) bool {
			return request.Header.Get("If-None-Match") != "" &&
				refuse(w, request, http.StatusNotImplemented, "NotImplemented", "")
		},
		"no conditional writes, with status 400": func(_ *relay, _ int, w http.ResponseWriter, request *http.Request) bool {
			return request.Header.Get("If-None-Match") != "" && refuse(w, request, http.StatusBadRequest, "NotImplemented", "")
		},
		"a proxy's 404": func(_ *relay, nth int, w http.ResponseWriter, request *http.Request) bool {
			return nth <= 5 && notFound(w, request)
		},
		"a lost reply": func(r *relay, nth int, _ http.ResponseWriter, request *http.Request) bool {
			if nth == 1 {
				r.pass.ServeHTTP(httptest.NewRecorder(), request)
				panic(http.ErrAbortHandler)
			}
			return false
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, count := newRelay(t, server), atomic.Int64{}
			r.config.Prefix = name
			r.set(func(w http.ResponseWriter, request *http.Request) bool {
				return putsSegment(request) && meddle(r, int(count.Add(1)), w, request)
			})
			upload(t, recorded(t, take("door", 0, 2*time.Second)), r.config)
			a := newMachine(t, r.config)
			wantStarts(t, a, 0)
			if path := segments(t, a, door)[0].Path; count.Load() < 2 || strings.Count(path, "/") != 2 {
				t.Errorf("it is at %s after %d tries", path, count.Load())
			}
		})
	}
}

func TestTheServerRefusesDamagedBytes(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	r := newRelay(t, server)
	r.set(func(_ http.ResponseWriter, request *http.Request) bool {
		if data, _ := io.ReadAll(request.Body); len(data) > 0 {
			if putsSegment(request) && strings.Contains(request.URL.Path, "120002") {
				data[len(data)/2]++
			}
			request.Body = io.NopCloser(bytes.NewReader(data))
		}
		return false
	})
	dir := recorded(t, take("door", 0, 4*time.Second))
	n := start(t, dir, r.config)
	testkit.Until(t, "the refusal", func() bool { return strings.Contains(n.Uploads().Problem, "Digest") })
	n.stop()
	wantStarts(t, newMachine(t, r.config), 0)
	r.set(nil)
	upload(t, dir, r.config)
	wantStarts(t, newMachine(t, r.config), 0, 2)
}
