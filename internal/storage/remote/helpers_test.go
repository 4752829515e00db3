package remote_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

var (
	must = testkit.Must
	noon = testkit.Noon
	door = index.Stream{Camera: "door", Name: segment.Main}
)

// take is a run of 2 s segments that starts some time after noon.
func take(camera string, after, length time.Duration) testkit.Take {
	return testkit.Take{Camera: cameras.Camera{Name: camera, FPS: 5, GOP: 5}, Start: noon.Add(after), Length: length}
}

func recorded(t testing.TB, takes ...testkit.Take) string {
	t.Helper()
	dir := t.TempDir()
	testkit.Record(t, dir, takes...)
	return dir
}

func settings(s *testkit.S3Server) *remote.Settings { return (*remote.Settings)(s.Config()) }

// sinceNoon is the max_age at which footage expires up to some time after noon.
func sinceNoon(after time.Duration) time.Duration { return time.Since(noon.Add(after)) }

// node is the storage side of a recorder.
type node struct {
	*archive.Writer
	log  *testkit.Log
	stop func()
}

func start(t testing.TB, dir string, s *remote.Settings) *node {
	t.Helper()
	n := &node{log: testkit.NewLog(t)}
	var err error
	n.Writer, err = archive.NewWriter(dir, host.System, n.log.Logger())
	must(t, err)
	must(t, n.Upload(*s, 20*time.Millisecond))
	must(t, n.Refresh(t.Context()))
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { n.Run(ctx) })
	n.stop = sync.OnceFunc(func() {
		cancel()
		running.Wait()
		must(t, n.Close())
	})
	t.Cleanup(n.stop)
	return n
}

func (n *node) drain(t testing.TB) {
	t.Helper()
	testkit.Until(t, "the uploads", func() bool {
		streams, err := n.Streams(t.Context())
		must(t, err)
		return !slices.ContainsFunc(streams, func(u index.Usage) bool {
			return slices.ContainsFunc(segments(t, n.Archive, u.Stream), func(s index.Segment) bool { return s.Waiting })
		})
	})
}

// upload runs a recorder's storage until all is in the bucket.
func upload(t testing.TB, dir string, s *remote.Settings) *remote.Status {
	t.Helper()
	n := start(t, dir, s)
	n.drain(t)
	n.stop()
	if problem := n.Uploads().Problem; problem != "" {
		t.Fatal(problem)
	}
	return n.Uploads()
}

func open(t testing.TB, dir string, s *remote.Settings) *archive.Archive {
	t.Helper()
	a, err := archive.OpenWith(t.Context(), dir, s, testkit.NewLog(t).Logger())
	must(t, err)
	t.Cleanup(func() { _ = a.Close() })
	return a
}

// newMachine opens the bucket with no folder.
func newMachine(t testing.TB, s *remote.Settings) *archive.Archive {
	t.Helper()
	return open(t, filepath.Join(t.TempDir(), "none"), s)
}

func segments(t testing.TB, a *archive.Archive, s index.Stream) (all []index.Segment) {
	t.Helper()
	for found, err := range a.Segments(t.Context(), s, index.Always) {
		must(t, err)
		all = append(all, found)
	}
	return all
}

// wantStarts checks when the door's segments start, in seconds after noon, that each can be read, and that the totals
// agree with them both before and after they are listed.
func wantStarts(t *testing.T, a *archive.Archive, want ...float64) {
	t.Helper()
	total := func() (segments, bytes int64) {
		runs, err := a.Runs(t.Context(), door, index.Always)
		must(t, err)
		for _, r := range runs {
			segments, bytes = segments+r.Segments, bytes+r.Bytes
		}
		return segments, bytes
	}
	countBefore, bytesBefore := total()
	var got []float64
	var bytes int64
	for _, s := range segments(t, a, door) {
		got, bytes = append(got, float64(s.StartUS-noon.UnixMicro())/1e6), bytes+s.Bytes
		f, err := a.Read(t.Context(), s.Place(), true)
		must(t, err)
		if f.Damage != nil || f.Record.StartUS != s.StartUS || f.Record.Run != s.Run || f.Size() != s.Bytes {
			t.Errorf("%s is not as it is listed: %v, %+v", s.Path, f.Damage, f.Record)
		}
		must(t, f.Close())
	}
	if !slices.Equal(got, want) {
		t.Errorf("the segments start at %v, not %v", got, want)
	}
	count, after := total()
	if count != int64(len(got)) || countBefore != count || after != bytes || bytesBefore != bytes {
		t.Errorf("%d segments of %d bytes are counted as %d of %d, then %d of %d",
			len(got), bytes, countBefore, bytesBefore, count, after)
	}
}

func files(t testing.TB, dir string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, "[^.]*", "*", "*.mp4"))
	must(t, err)
	return paths
}

func read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

// relay stands before a real server. It notes the requests, and lets a test meddle with them.
type relay struct {
	config *remote.Settings
	pass   http.Handler

	mu       sync.Mutex
	requests []string
	// meddle reports whether it has answered a request.
	meddle func(http.ResponseWriter, *http.Request) bool
}

func newRelay(t testing.TB, server *testkit.S3Server) *relay {
	t.Helper()
	target, err := url.Parse(server.URL)
	must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorLog, proxy.Transport = log.New(io.Discard, "", 0), &http.Transport{MaxIdleConnsPerHost: 16}
	r := &relay{config: settings(server), pass: proxy}
	front := httptest.NewServer(r)
	t.Cleanup(front.Close)
	r.config.URL, r.config.Region = front.URL, testkit.S3Region
	return r
}

func (r *relay) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r.mu.Lock()
	r.requests = append(r.requests, request.Method+" "+request.URL.Path+" "+request.URL.Query().Get("prefix"))
	meddle := r.meddle
	r.mu.Unlock()
	if meddle == nil || !meddle(w, request) {
		r.pass.ServeHTTP(w, request)
	}
}

func (r *relay) set(meddle func(http.ResponseWriter, *http.Request) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.meddle, r.requests = meddle, nil
}

// seen returns the requests since set that hold all of some parts.
func (r *relay) seen(parts ...string) []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.requests), func(line string) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) })
	})
}

func refuse(w http.ResponseWriter, r *http.Request, status int, code, message string) bool {
	_, _ = io.Copy(io.Discard, r.Body)
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%s</Message></Error>", code, message)
	return true
}

// notFound answers as a proxy does that has lost its server.
func notFound(w http.ResponseWriter, r *http.Request) bool {
	_, _ = io.Copy(io.Discard, r.Body)
	http.NotFound(w, r)
	return true
}

// alter passes a request on, and changes the header of the reply.
func (r *relay) alter(w http.ResponseWriter, request *http.Request, change func(http.Header)) bool {
	reply := httptest.NewRecorder()
	r.pass.ServeHTTP(reply, request)
	maps.Copy(w.Header(), reply.Header())
	change(w.Header())
	w.WriteHeader(reply.Code)
	_, _ = w.Write(reply.Body.Bytes())
	return true
}

func serverBehindBy(d time.Duration) func(http.Header) {
	return func(h http.Header) { h.Set("Date", time.Now().Add(-d).UTC().Format(http.TimeFormat)) }
}

func agree(_, _ int64) error { return nil }

func putsSegment(r *http.Request) bool {
	return r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, ".mp4")
}

// cutOff lets some changes through, and then kills the program that makes them.
func (r *relay) cutOff(allowed int64, kill func()) {
	var changes atomic.Int64
	r.set(func(w http.ResponseWriter, request *http.Request) bool {
		if request.Method != http.MethodGet && request.Method != http.MethodHead && changes.Add(1) > allowed {
			kill()
			return refuse(w, request, http.StatusForbidden, "AccessDenied", "killed")
		}
		return false
	})
}

// readable counts the different segments of some streams that can be read whole.
func readable(t *testing.T, a *archive.Archive, streams ...index.Stream) int {
	t.Helper()
	ids := map[segment.ID]bool{}
	for _, stream := range streams {
		for _, s := range segments(t, a, stream) {
			if f, err := a.Read(t.Context(), s.Place(), true); err == nil {
				ids[s.ID()] = f.Close() == nil
			}
		}
	}
	return len(ids)
}
