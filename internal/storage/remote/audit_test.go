package remote_test

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/testkit"
)

func wantProblems(t *testing.T, a *archive.Archive, o archive.VerifyOptions, want ...string) archive.Verdict {
	t.Helper()
	v, err := archive.Verify(t.Context(), a, o)
	must(t, err)
	var kinds []string
	for _, p := range v.Problems {
		if kinds = append(kinds, p.Kind); (p.Repair != "") != o.Repair {
			t.Errorf("got %+v", p)
		}
	}
	if !slices.Equal(kinds, want) {
		t.Errorf("got %+v, not %q", v.Problems, want)
	}
	return v
}

// spoil changes a byte in the middle of a file, and nothing that the server knows of it.
func spoil(t *testing.T, path string) {
	t.Helper()
	data := read(t, path)
	data[len(data)/2]++
	must(t, os.WriteFile(path, data, 0o600))
}

var checking, repairing = archive.VerifyOptions{}, archive.VerifyOptions{Repair: true}

func TestVerifyFindsAndMendsFaultsWithoutDownloading(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	r, dir := newRelay(t, server), recorded(t, take("door", 0, 6*time.Second))
	s := r.config
	upload(t, dir, s)
	r.set(nil)
	for _, a := range []*archive.Archive{open(t, dir, s), newMachine(t, s)} {
		if v := wantProblems(t, a, checking); v.Files != 3 || v.Objects != 3 || len(r.seen(".mp4")) > 0 {
			t.Errorf("got %+v, after %q", v, r.seen(".mp4"))
		}
	}
	keys := server.Keys(".mp4")
	server.Remove(keys[0])
	server.Put(keys[1], []byte("no segment"))
	copyIn(t, server, recorded(t, take("door", time.Hour, 2*time.Second)))
	want := []string{"missing", "changed", "unreadable", "unlisted"}
	wantProblems(t, newMachine(t, s), checking, want...)
	server.Remove(keys[1])
	wantProblems(t, open(t, dir, s), repairing, "missing", "missing", "unlisted")
	if got := upload(t, dir, s); got.Uploaded != 2 {
		t.Errorf("got %+v", got)
	}
	wantProblems(t, newMachine(t, s), checking)
	wantStarts(t, newMachine(t, s), 0, 2, 4, 3600)
}

func TestADownloadSaysHowMuchAndFindsDamage(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	if server.Dir == "" {
		t.Skip("this server's objects cannot be damaged behind its back")
	}
	r, dir := newRelay(t, server), recorded(t, take("door", 0, 4*time.Second))
	upload(t, dir, r.config)
	objects := files(t, server.Dir)
	spoil(t, objects[1])
	r.set(nil)
	download := archive.VerifyOptions{Download: func(count, bytes int64) error {
		if count != 2 || int(bytes) != len(read(t, objects[0]))+len(read(t, objects[1])) || len(r.seen(".mp4")) > 0 {
			t.Errorf("it tells of %d objects of %d bytes, after %q", count, bytes, r.seen(".mp4"))
		}
		return nil
	}}
	wantProblems(t, newMachine(t, r.config), download, "damaged")
	wantProblems(t, open(t, dir, r.config), archive.VerifyOptions{Download: agree, Repair: true}, "damaged")
	upload(t, dir, r.config)
	wantProblems(t, newMachine(t, r.config), archive.VerifyOptions{Download: agree})
}

func TestASegmentIsReadDespiteItsOutlineButNeverFromOtherBytes(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	s := settings(server)
	upload(t, recorded(t, take("door", 0, 4*time.Second)), s)
	outlines := slices.DeleteFunc(server.Keys(""), func(key string) bool { return !strings.Contains(key, "/outlines/") })
	server.Put(outlines[1], []byte("nonsense"))
	a := newMachine(t, s)
	wantStarts(t, a, 0, 2)
	server.Remove(outlines[0])
	wantStarts(t, newMachine(t, s), 0, 2)

	// Another segment takes the key, while the first reader still has the outline.
	for _, key := range server.Keys(".mp4") {
		server.Remove(key)
	}
	upload(t, recorded(t, take("door", 0, 2*time.Second)), s)
	f, err := a.Read(t.Context(), segments(t, a, door)[0].Place(), false)
	must(t, err)
	if _, err := f.Sample(f.Video.Entries[0], nil); err == nil || !strings.Contains(err.Error(), "replaced") {
		t.Errorf("got %v", err)
	}
}
