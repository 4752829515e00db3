package remote_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/testkit"
)

func wantProblems(t *testing.T, a *archive.Archive, repair bool, want ...string) archive.Verdict {
	t.Helper()
	v, err := archive.Verify(t.Context(), a, archive.VerifyOptions{Repair: repair})
	must(t, err)
	var kinds []string
	for _, p := range v.Problems {
		if kinds = append(kinds, p.Kind); (p.Repair != "") != repair {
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

func TestVerifyFindsAndMendsFaultsInTheBucket(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	s, dir := server.Config(), recorded(t, take("door", 0, 6*time.Second))
	upload(t, dir, s)
	for _, a := range []*archive.Archive{open(t, dir, s), newMachine(t, s)} {
		if v := wantProblems(t, a, false); v.Files != 3 || v.Objects != 3 {
			t.Errorf("got %+v", v)
		}
	}
	objects := files(t, server.Dir)
	must(t, os.Remove(objects[0]))
	spoil(t, objects[1])
	wantProblems(t, newMachine(t, s), false, "missing", "damaged")
	wantProblems(t, open(t, dir, s), true, "missing", "damaged")
	if got := upload(t, dir, s); got.Uploaded != 2 {
		t.Errorf("got %+v", got)
	}
	wantProblems(t, newMachine(t, s), false)
	wantStarts(t, newMachine(t, s), 0, 2, 4)
}

func TestTheCatalogueCanBeBuiltAgain(t *testing.T) {
	t.Parallel()
	for _, lost := range []string{"all", "/heads/", "/pages/"} {
		t.Run(strings.Trim(lost, "/"), func(t *testing.T) {
			t.Parallel()
			server := testkit.S3(t)
			s, want := server.Config(), []string{"catalogue", "unlisted", "unlisted"}
			upload(t, recorded(t, take("door", 0, 4*time.Second)), s)
			for _, key := range server.Keys(".gz") {
				if strings.Contains(key, lost) {
					spoil(t, filepath.Join(server.Dir, key))
				}
			}
			if lost == "all" {
				must(t, os.RemoveAll(filepath.Join(server.Dir, ".catalog")))
				want = want[1:]
			}
			a := newMachine(t, s)
			if found := segments(t, a, door); found != nil || (a.BucketProblem() == "") != (lost == "all") {
				t.Errorf("got %v and %q", found, a.BucketProblem())
			}
			wantProblems(t, a, true, want...)
			wantProblems(t, newMachine(t, s), false)
			wantStarts(t, newMachine(t, s), 0, 2)
		})
	}
}

func TestASegmentIsReadDespiteItsOutlineButNeverFromOtherBytes(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	s := server.Config()
	upload(t, recorded(t, take("door", 0, 4*time.Second)), s)
	outlines := slices.DeleteFunc(server.Keys(""), func(key string) bool { return !strings.Contains(key, "/outlines/") })
	first := filepath.Join(server.Dir, outlines[0])
	must(t, os.WriteFile(filepath.Join(server.Dir, outlines[1]), []byte("nonsense"), 0o600))
	a := newMachine(t, s)
	wantStarts(t, a, 0, 2)
	must(t, os.Remove(first))
	wantStarts(t, newMachine(t, s), 0, 2)

	// Another segment takes the key, while the first reader still has the outline.
	must(t, os.RemoveAll(filepath.Join(server.Dir, "door")))
	upload(t, recorded(t, take("door", 0, 2*time.Second)), s)
	f, err := a.Read(t.Context(), segments(t, a, door)[0].Place(), false)
	must(t, err)
	if _, err := f.Sample(f.Video.Entries[0], nil); err == nil || !strings.Contains(err.Error(), "replaced") {
		t.Errorf("got %v", err)
	}
}
