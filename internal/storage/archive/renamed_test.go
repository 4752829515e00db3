package archive_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"genlock/internal/durable"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// shot returns an archive of four segments that hold evidence, and a reader that has indexed them.
func shot(t *testing.T) (*archive.Archive, *testkit.Truth) {
	dir := t.TempDir()
	truth := testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 15 * second, Segment: 4 * second}.Record(t, dir)
	return open(t, dir), truth
}

// widen gives a segment a new record with a wider bound, and leaves it its name.
func widen(t *testing.T, path string) {
	t.Helper()
	testkit.Shift(t, testkit.Shift(t, path, segment.Shift{Total: time.Hour, Widen: second}), segment.Shift{})
}

func TestIndexFollowsSegmentsThatAnotherHasRedated(t *testing.T) {
	a, truth := shot(t)
	testkit.Redate(t, a.Dir, 78*time.Millisecond, 0, 0, 1, 2, 3)
	must(t, a.Refresh(t.Context()))
	checkIndexed(t, a, truth.Check(t, a.Dir))

	t.Run("and that keep their names", func(t *testing.T) {
		path := files(t, a.Dir, "door")[1]
		widen(t, path)
		must(t, a.Refresh(t.Context()))
		checkIndexed(t, a, truth.Check(t, a.Dir))
	})
}

func TestVerifyBlamesNothingOnRedating(t *testing.T) {
	for name, meanwhile := range map[string]func(t *testing.T, dir string){
		"new names":    func(t *testing.T, dir string) { testkit.Redate(t, dir, 78*time.Millisecond, 0, 1, 2, 3) },
		"a new record": func(t *testing.T, dir string) { widen(t, files(t, dir, "door")[2]) },
		"new times under the old name": func(t *testing.T, dir string) {
			old := files(t, dir, "door")[3]
			testkit.Redate(t, dir, 78*time.Millisecond, 0, 3)
			must(t, os.Rename(files(t, dir, "door")[3], old+segment.Unfinished))
			file, err := os.OpenFile(old+segment.Unfinished, os.O_RDWR, 0)
			must(t, err)
			t.Cleanup(func() { _ = file.Close() })
			must(t, durable.Lock(file))
		},
	} {
		for _, after := range []int64{0, 1} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				a, _ := shot(t)
				progress := func(done, _ int64) {
					if done == after {
						meanwhile(t, a.Dir)
					}
				}
				progress(0, 0)
				v, err := archive.Verify(t.Context(), a, archive.VerifyOptions{Progress: progress})
				if err != nil || len(v.Problems) > 0 || v.Files < 3 || v.Files > 4 {
					t.Errorf("after %d files: %+v, %v", after, v, err)
				}
			})
		}
	}
}

func TestRetentionDeletesTheRightSegmentsWhenTheyAreRenamed(t *testing.T) {
	a, _ := shot(t)
	before := segments(t, a, door)
	k := maintain(t, a.Dir)
	testkit.Redate(t, a.Dir, 78*time.Millisecond, 0, 0, 1, 2, 3)
	want := files(t, a.Dir, "door")[2:]
	k.Janitor.Retain(retention.Limits{All: retention.Limit{Size: before[2].Bytes + before[3].Bytes + before[1].Bytes/2}})
	// The first pass goes by the old names.
	must(t, k.Prune(t.Context()))
	k.Step(t.Context())
	if got := files(t, a.Dir, "door"); !slices.Equal(got, want) || k.Problem() != "" {
		t.Errorf("left %v, want %v; %s", got, want, k.Problem())
	}
	if got := segments(t, k.Archive, door); len(got) != 2 {
		t.Errorf("the index has %+v", got)
	}
}

func TestKeptSegmentStaysKeptWhenItIsRedated(t *testing.T) {
	a, _ := shot(t)
	first, keep := files(t, a.Dir, "door")[0], filepath.Join(a.Dir, "door", "keep")
	must(t, os.Mkdir(keep, 0o700))
	must(t, os.Rename(first, filepath.Join(keep, filepath.Base(first))))
	must(t, a.Refresh(t.Context()))
	report, err := archive.NewRedater(a).Refit(t.Context(), withOffsets(78*time.Millisecond, 0))
	must(t, err)
	kept := slices.DeleteFunc(segments(t, a, door), func(s index.Segment) bool { return !s.Kept })
	if len(report.Changes) != 4 || len(kept) != 1 || filepath.Base(kept[0].Path) == filepath.Base(first) {
		t.Fatalf("%d changes leave these as kept: %+v", len(report.Changes), kept)
	}
	keepOnce(t, a.Dir, 0, retention.Limits{All: retention.Limit{Size: 1}})
	if left := files(t, a.Dir, "door"); !slices.Equal(left, []string{filepath.Join(a.Dir, kept[0].Path)}) {
		t.Errorf("left %v", left)
	}
}
