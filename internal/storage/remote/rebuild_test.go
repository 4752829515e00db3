package remote_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/testkit"
)

// copyIn puts a folder's segments into the bucket, as a tool other than genlock would.
func copyIn(t *testing.T, server *testkit.S3Server, dir string) {
	t.Helper()
	for _, path := range files(t, dir) {
		key, _ := filepath.Rel(dir, path)
		server.Put(key, read(t, path))
	}
}

func gzipped(t *testing.T, text string) []byte {
	t.Helper()
	var data bytes.Buffer
	w := gzip.NewWriter(&data)
	_, err := io.WriteString(w, text)
	must(t, errors.Join(err, w.Close()))
	return data.Bytes()
}

func TestAnyoneFindsTheFootageOfALostCatalogue(t *testing.T) {
	t.Parallel()
	for _, part := range []string{".catalog/", "/heads/", "/pages/"} {
		for _, how := range []string{"deleted", "damaged"} {
			t.Run(strings.Trim(part, "./")+" "+how, func(t *testing.T) {
				t.Parallel()
				server := testkit.S3(t)
				r, dir := newRelay(t, server), recorded(t, take("door", 0, 4*time.Second), take("door", time.Hour, 2*time.Second))
				s, starts := settings(server), []float64{0, 2, 3600}
				upload(t, dir, s)
				must(t, os.RemoveAll(filepath.Join(dir, "door")))
				lose := func() {
					for _, key := range server.Keys("") {
						if strings.Contains(key, part) && how == "deleted" {
							server.Remove(key)
						} else if strings.Contains(key, part) {
							server.Put(key, []byte("nonsense"))
						}
					}
				}
				lose()
				reader := newMachine(t, r.config)
				wantStarts(t, reader, starts...)
				if changes := slices.Concat(r.seen("PUT"), r.seen("DELETE")); len(changes) > 0 {
					t.Errorf("a reader has made the requests %q", changes)
				}
				r.set(nil)
				if segments(t, open(t, reader.Dir, r.config), door); len(r.seen(".mp4")) > 0 {
					t.Errorf("the second time, it asks for %q", r.seen(".mp4"))
				}

				// The recorder writes the catalogue anew, and loses nothing of it by adding to it.
				testkit.Record(t, dir, take("door", time.Minute, 2*time.Second), take("door", 61*time.Minute, 2*time.Second))
				upload(t, dir, s)
				starts = []float64{0, 2, 60, 3600, 3660}
				wantProblems(t, newMachine(t, s), checking)
				wantStarts(t, open(t, reader.Dir, s), starts...)

				lose()
				v, err := archive.Verify(t.Context(), newMachine(t, s), repairing)
				if must(t, err); len(v.Problems) < len(starts) {
					t.Errorf("got %+v", v)
				}
				wantProblems(t, newMachine(t, s), checking)
				wantStarts(t, newMachine(t, s), starts...)
			})
		}
	}
}

func TestAReaderGoesByTheKeys(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	upload(t, recorded(t, take("door", 0, 4*time.Second)), settings(server))
	server.Remove(server.Keys(".mp4")[0])
	copyIn(t, server, recorded(t, take("door", time.Minute, 2*time.Second)))
	a := newMachine(t, settings(server))
	segments(t, a, door)
	wantStarts(t, a, 2, 60)
}

func TestASummaryOfANewerReleaseIsLeftAlone(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	s, dir := settings(server), recorded(t, take("door", 0, 2*time.Second))
	upload(t, dir, s)
	key, newer := server.Keys("2026-06-01.json.gz")[0], gzipped(t, `{"version": 3, "pages": "elsewhere"}`)
	server.Put(key, newer)
	testkit.Record(t, dir, take("door", time.Hour, 2*time.Second))
	n := start(t, dir, s)
	n.drain(t)
	n.stop()
	v, err := archive.Verify(t.Context(), newMachine(t, s), repairing)
	if must(t, err); !strings.Contains(n.Uploads().Problem, "newer release") ||
		!strings.Contains(fmt.Sprint(v.Problems), "newer release") || !bytes.Equal(server.Get(key), newer) {
		t.Errorf("the recorder says %q, and verify %+v", n.Uploads().Problem, v.Problems)
	}
	wantStarts(t, newMachine(t, s), 0, 3600)
}

// Two recorders of a release whose catalogue had no version wrote the sample, from a simulated camera.
func TestABucketWithTheFirstCatalogueOpensWhole(t *testing.T) {
	t.Parallel()
	const sample = "testdata/catalogue1"
	server := testkit.S3(t)
	must(t, fs.WalkDir(os.DirFS(sample), ".", func(key string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			server.Put(key, read(t, filepath.Join(sample, key)))
		}
		return err
	}))
	r := newRelay(t, server)
	a := newMachine(t, r.config)
	if len(segments(t, a, door)) != 4 || len(r.seen(".mp4")) > 0 {
		t.Errorf("got %+v, after %q", segments(t, a, door), r.seen(".mp4"))
	}
	if set, err := a.Marks().All(); err != nil || len(set.Marks) != 1 || readable(t, a, door) != 4 {
		t.Errorf("got %+v, %v", set, err)
	}
	upload(t, recorded(t, take("door", 0, 2*time.Second)), r.config)
	if v := wantProblems(t, newMachine(t, r.config), archive.VerifyOptions{Download: agree}); v.Objects != 5 {
		t.Errorf("got %+v", v)
	}
}
