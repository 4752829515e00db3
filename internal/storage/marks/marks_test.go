package marks_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"

	"genlock/internal/storage/marks"
)

const noonUS = 1_780_315_200_000_000

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func keep(*os.Root, string) error { return nil }

func mark(label string, fromUS, toUS int64, cameras ...string) marks.Mark {
	return marks.Mark{ID: marks.NewID(noonUS), Label: label, StartUS: noonUS + fromUS, EndUS: noonUS + toUS,
		Cameras: append([]string{}, cameras...)}
}

func read(t *testing.T, s *marks.Store) *marks.Set {
	t.Helper()
	set, err := s.Read()
	must(t, err)
	return set
}

func fileOf(dir string, m marks.Mark) string {
	return filepath.Join(dir, marks.Folder, "2026-06-01", m.ID+".json")
}

func TestOneStoreSeesWhatAnotherDoes(t *testing.T) {
	dir := t.TempDir()
	writer, reader := marks.NewStore(dir), marks.NewStore(dir)
	first, second := mark(`<b>"é" & ../x`, 0, 5, "door"), mark("second", 1, 1)
	expect := func(want ...marks.Mark) {
		t.Helper()
		if got := read(t, reader); !reflect.DeepEqual(got.Marks, want) || got.Unreadable != nil {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	}
	expect()
	must(t, errors.Join(writer.Put(second, keep), writer.Put(first, keep)))
	expect(first, second)
	first.StartUS = noonUS + 2
	must(t, writer.Put(first, keep))
	expect(second, first)

	copied, err := os.ReadFile(fileOf(dir, first))
	must(t, errors.Join(err, writer.Remove(first.ID, keep), writer.Put(first, keep)))
	expect(second)
	for _, id := range []string{first.ID, marks.NewID(0), "../../etc/passwd", ""} {
		if err := writer.Remove(id, keep); !errors.Is(err, marks.ErrUnknown) {
			t.Errorf("removing %q gives %v", id, err)
		}
	}
	must(t, os.WriteFile(fileOf(dir, first), copied, 0o600))
	expect(second)
}

func TestWritersAtOnceLoseNothing(t *testing.T) {
	dir := t.TempDir()
	var writers sync.WaitGroup
	for range 16 {
		writers.Go(func() {
			if err := marks.NewStore(dir).Put(mark("same", 0, 0), keep); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	if got := read(t, marks.NewStore(dir)); len(got.Marks) != 16 {
		t.Errorf("got %+v", got)
	}
}

// A copy of the archive from the middle of a step is what a kill would leave.
func TestKillAtAnyStepLeavesAllOrNothing(t *testing.T) {
	dir, m := t.TempDir(), mark("bell", 0, 0)
	var copies []string
	must(t, marks.NewStore(dir).Put(m, func(*os.Root, string) error {
		copies = append(copies, t.TempDir())
		return os.CopyFS(copies[len(copies)-1], os.DirFS(dir))
	}))
	if len(copies) != 3 {
		t.Fatalf("%d steps, want two folders and a file", len(copies))
	}
	for _, left := range copies {
		s := marks.NewStore(left)
		before := read(t, s)
		must(t, s.Put(m, keep))
		if after := read(t, s); len(before.Marks)+len(before.Unreadable) != 0 || len(after.Marks) != 1 {
			t.Errorf("got %+v, and then %+v", before, after)
		}
	}
}

func TestUnreadableFileIsNamedAndCanBeRemoved(t *testing.T) {
	for name, content := range map[string]string{
		"cut off": `{"version": 1, "id`, "from a later release": `{"version": 2}`, "huge": strings.Repeat(" ", 1<<17),
		"another's": `{"version": 1, "id": "x", "label": "x"}`,
	} {
		dir, good, bad := t.TempDir(), mark("good", 0, 0), mark("bad", 0, 0)
		s := marks.NewStore(dir)
		must(t, errors.Join(s.Put(good, keep), os.WriteFile(fileOf(dir, bad), []byte(content), 0o600)))
		set := read(t, s)
		if len(set.Marks) != 1 || len(set.Unreadable) != 1 || !strings.Contains(set.Unreadable[0].Err.Error(), bad.ID) {
			t.Errorf("%s: got %+v", name, set)
		}
		must(t, s.Remove(bad.ID, keep))
		if set := read(t, s); set.Unreadable != nil {
			t.Errorf("%s: got %+v", name, set)
		}
	}
}

func TestNothingIsWrittenThroughALinkOutOfTheArchive(t *testing.T) {
	dir, outside := t.TempDir(), t.TempDir()
	must(t, os.Symlink(outside, filepath.Join(dir, marks.Folder)))
	err := marks.NewStore(dir).Put(mark("x", 0, 0), keep)
	if left, _ := fs.Glob(os.DirFS(outside), "*"); err == nil || left != nil {
		t.Errorf("got %v, and it left %v", err, left)
	}
}

func TestLimits(t *testing.T) {
	for want, m := range map[string]marks.Mark{
		"needs a label":    mark(" ", 0, 0),
		"200 characters":   mark(strings.Repeat("é", 201), 0, 0),
		"control":          mark("a\x1b[2J", 0, 0),
		"UTF-8":            mark("\xff", 0, 0),
		"before it starts": mark("x", 1, 0),
		"31 days":          mark("x", 0, marks.LongestRange.Microseconds()+1),
		"1970":             mark("x", -noonUS-1, -noonUS),
		"64 cameras":       mark("x", 0, 0, make([]string, 65)...),
	} {
		if err := m.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	longest := mark(strings.Repeat("é", 200), 0, marks.LongestRange.Microseconds())
	must(t, longest.Check())
}

func TestSearch(t *testing.T) {
	all := []marks.Mark{mark("Red van", 0, 10, "yard"), mark("CAFÉ van", 10, 10), mark("bell", 20, 20, "door")}
	all[2].Protect = true
	for _, c := range []struct {
		query marks.Query
		want  string
	}{
		{marks.Query{ToUS: 99, Words: "VAN red"}, "Red van"},
		{marks.Query{ToUS: 99, Words: "cafe\u0301"}, "CAFÉ van"},
		{marks.Query{ToUS: 99, Cameras: []string{"door"}}, "CAFÉ van, bell"},
		{marks.Query{ToUS: 99, Protected: true}, "bell"},
		{marks.Query{FromUS: 10, ToUS: 20}, "CAFÉ van"},
		{marks.Query{FromUS: 9, ToUS: 10}, "Red van"},
	} {
		c.query.FromUS += noonUS
		c.query.ToUS += noonUS
		var labels []string
		for _, m := range marks.Search(all, c.query) {
			labels = append(labels, m.Label)
		}
		if got := strings.Join(labels, ", "); got != c.want {
			t.Errorf("%+v: got %s, want %s", c.query, got, c.want)
		}
	}
}
