package archive_test

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/quality"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

const second = time.Second

func TestRunsAndGaps(t *testing.T) {
	// The first run crosses an hour, and the second a day.
	first, step := take("door", -4*second, 10*second), quality.Event{AtUS: noon.UnixMicro(), Kind: "rtp_jump", SizeUS: 5}
	first.Events = []quality.Event{step}
	later := take("door", 12*time.Hour-2*second, 6*second)
	later.Time.Bound = quality.Within(9000)
	a := open(t, recorded(t, first, later, take("yard", 0, 2*second)))

	runs, err := a.Runs(t.Context(), door, index.Always)
	must(t, err)
	us := func(d time.Duration) int64 { return noon.Add(d).UnixMicro() }
	if len(runs) != 2 || runs[0].StartUS != us(-4*second) || runs[0].EndUS != us(6*second) || runs[0].Segments != 5 ||
		runs[1].BoundUS != 9000 {
		t.Fatalf("runs: %+v", runs)
	}
	want := []index.Gap{{StartUS: us(6 * second), EndUS: us(12*time.Hour - 2*second)}}
	if gaps := index.Gaps(runs); !slices.Equal(gaps, want) {
		t.Errorf("gaps: %+v", gaps)
	}
	t.Run("the index's own view agrees", func(t *testing.T) {
		db, err := sql.Open("sqlite3", filepath.Join(a.Dir, ".genlock", "index.db"))
		must(t, err)
		defer func() { _ = db.Close() }()
		var gap index.Gap
		var mode string
		must(t, db.QueryRow("SELECT start_us, end_us, (SELECT * FROM pragma_journal_mode) FROM gaps").Scan(&gap.StartUS,
			&gap.EndUS, &mode))
		if gap != want[0] || mode != "wal" {
			t.Errorf("got %+v in mode %s", gap, mode)
		}
	})
	t.Run("a range finds the segment that it starts in", func(t *testing.T) {
		var got []int64
		for s, err := range a.Segments(t.Context(), door, index.Range{FromUS: us(second), ToUS: us(4 * second)}) {
			must(t, err)
			got = append(got, s.StartUS)
		}
		if !slices.Equal(got, []int64{us(0), us(2 * second)}) {
			t.Errorf("got %v", got)
		}
	})
	t.Run("events are kept", func(t *testing.T) {
		if events, err := a.Events(t.Context(), door, index.Always, 10); err != nil ||
			!slices.Equal(events, []quality.Event{step}) {
			t.Errorf("got %+v, %v", events, err)
		}
	})
	t.Run("a file that is deleted splits its run", func(t *testing.T) {
		must(t, os.Remove(files(t, a.Dir, "door")[3]))
		must(t, a.Refresh(t.Context()))
		if runs, _ := a.Runs(t.Context(), door, index.Always); len(runs) != 3 || runs[0].EndUS != us(2*second) {
			t.Errorf("runs: %+v", runs)
		}
	})
}

func TestIndexIsRebuilt(t *testing.T) {
	for name, spoil := range map[string]func(path string, content []byte) error{
		"deleted":   func(path string, _ []byte) error { return os.RemoveAll(filepath.Dir(path)) },
		"emptied":   func(path string, _ []byte) error { return os.Truncate(path, 0) },
		"cut short": func(path string, content []byte) error { return os.Truncate(path, int64(len(content)/3)) },
		"overwritten": func(path string, _ []byte) error {
			return os.WriteFile(path, bytes.Repeat([]byte("junk"), 9999), 0o600)
		},
		"wrecked past its first page": func(path string, content []byte) error {
			return os.WriteFile(path, append(content[:4096:4096], bytes.Repeat([]byte{0xa5}, len(content)-4096)...), 0o600)
		},
		"from a later version": func(path string, content []byte) error {
			content[63] = 99 // user_version
			return os.WriteFile(path, content, 0o600)
		},
	} {
		t.Run("when it is "+name, func(t *testing.T) {
			dir := recorded(t, take("door", 0, 60*second))
			want := starts(t, dir, door)
			path := filepath.Join(dir, ".genlock", "index.db")
			content, err := os.ReadFile(path)
			must(t, err)
			must(t, spoil(path, content))
			if got := starts(t, dir, door); len(want) != 30 || !slices.Equal(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
		})
	}
}

func TestOddNamesStayText(t *testing.T) {
	dir, name := filepath.Join(t.TempDir(), "a?b#c %41 'é'"), `caméra '; DROP TABLE segments; --`
	must(t, os.Mkdir(dir, 0o700))
	testkit.Record(t, dir, take("door", 0, 2*second))
	must(t, os.Rename(filepath.Join(dir, "door"), filepath.Join(dir, name)))
	if got := starts(t, dir, index.Stream{Camera: name, Name: segment.Main}); len(got) != 1 ||
		len(testkit.Files(t, dir, "index.db")) != 1 {
		t.Errorf("got %v", got)
	}
}

func TestSecondRecorderIsRefused(t *testing.T) {
	dir := t.TempDir()
	k, err := archive.NewWriter(dir, host.System, quiet)
	must(t, err)
	must(t, os.RemoveAll(filepath.Join(dir, ".genlock")))
	if _, err := archive.NewWriter(dir, host.System, quiet); err == nil ||
		!strings.Contains(err.Error(), "another recorder") {
		t.Errorf("got %v", err)
	}
	must(t, k.Close())
	keepOnce(t, dir, 0, retention.Limits{})
}

func TestRetention(t *testing.T) {
	build := func(t *testing.T) (dir string, size int64) {
		dir = recorded(t, take("door", 0, 8*second), take("yard", second, 8*second))
		for _, s := range append(segments(t, open(t, dir), door), segments(t, open(t, dir), yard)...) {
			size = max(size, s.Bytes)
		}
		return dir, size
	}
	expect := func(t *testing.T, dir string, wantDoor, wantYard []float64) {
		t.Helper()
		if d, y := starts(t, dir, door), starts(t, dir, yard); !slices.Equal(d, wantDoor) || !slices.Equal(y, wantYard) {
			t.Errorf("left %v and %v, want %v and %v", d, y, wantDoor, wantYard)
		}
	}
	t.Run("deletes nothing by default", func(t *testing.T) {
		dir, _ := build(t)
		keepOnce(t, dir, 1000*time.Hour, retention.Limits{})
		expect(t, dir, []float64{0, 2, 4, 6}, []float64{1, 3, 5, 7})
	})
	t.Run("by age, where a camera's own counts", func(t *testing.T) {
		dir, _ := build(t)
		keepOnce(t, dir, time.Hour+5*second, retention.Limits{All: retention.Limit{Age: time.Hour},
			Cameras: map[string]retention.Limit{"yard": {Age: 2 * time.Hour}}})
		expect(t, dir, []float64{4, 6}, []float64{1, 3, 5, 7})
	})
	t.Run("by the size of all, oldest first", func(t *testing.T) {
		dir, size := build(t)
		keepOnce(t, dir, time.Hour, retention.Limits{All: retention.Limit{Size: 3 * size}})
		expect(t, dir, []float64{6}, []float64{5, 7})
	})
	t.Run("by the size of one camera", func(t *testing.T) {
		dir, size := build(t)
		keepOnce(t, dir, time.Hour, retention.Limits{Cameras: map[string]retention.Limit{"yard": {Size: size}}})
		expect(t, dir, []float64{0, 2, 4, 6}, []float64{7})
	})
	t.Run("refuses more free space than the disk has", func(t *testing.T) {
		dir, _ := build(t)
		if log := keepOnce(t, dir, time.Hour,
			retention.Limits{MinFree: 1 << 60}); len(log.Lines("min_free cannot be met")) != 1 {
			t.Error("no complaint")
		}
		expect(t, dir, []float64{0, 2, 4, 6}, []float64{1, 3, 5, 7})
	})
	t.Run("leaves what is not ours, what was put aside and what has no date", func(t *testing.T) {
		dir, _ := build(t)
		undated := take("door", 0, 2*second)
		undated.Start, undated.Time.Relative = time.Unix(100, 0), true
		testkit.Record(t, dir, undated)
		all := files(t, dir, "door")
		day := filepath.Dir(all[1])
		want := []string{all[0], filepath.Join(day, "20260601T110000.000000Z.mp4"), all[2], filepath.Join(day, "notes.mp4"),
			filepath.Join(dir, "door", "keep", filepath.Base(all[1]))}
		must(t, os.Mkdir(filepath.Dir(want[4]), 0o700))
		must(t, os.Rename(all[1], want[4]))
		for _, foreign := range want[1:4] {
			must(t, os.WriteFile(foreign, []byte("someone's own"), 0o600))
		}
		keepOnce(t, dir, 1000*time.Hour, retention.Limits{All: retention.Limit{Age: time.Hour}})
		if got := files(t, dir, "door"); !slices.Equal(got, want) {
			t.Errorf("left %v, want %v", got, want)
		}
		if left, _ := os.ReadDir(filepath.Join(dir, "yard")); len(left) > 0 {
			t.Errorf("left %v", left)
		}
	})
}

func TestVerify(t *testing.T) {
	long := take("door", 0, 70*second)
	long.Segment = 10 * second
	dir := recorded(t, long)
	a, paths := open(t, dir), files(t, dir, "door")
	kinds := func(repair bool) (kinds []string) {
		v, err := archive.Verify(t.Context(), a, archive.VerifyOptions{Repair: repair})
		must(t, err)
		for _, p := range v.Problems {
			kinds = append(kinds, p.Kind)
			if (p.Repair != "") != repair {
				t.Errorf("%+v", p)
			}
		}
		slices.Sort(kinds)
		return kinds
	}
	if got := kinds(false); got != nil {
		t.Fatalf("a sound archive has %v", got)
	}

	flipped, err := os.ReadFile(paths[0])
	must(t, err)
	flipped[len(flipped)/2] ^= 1
	must(t, os.WriteFile(paths[0], flipped, 0o600))
	must(t, os.Truncate(paths[1], int64(len(flipped)/2)))
	must(t, os.Remove(paths[2]))
	must(t, os.WriteFile(paths[3], make([]byte, 5000), 0o600))
	must(t, os.Rename(paths[4], strings.Replace(paths[4], "123456Z", "999999Z", 1)))
	must(t, os.Rename(paths[5], paths[5]+segment.Unfinished))
	want := []string{"damaged", "damaged", "misnamed", "missing", "missing", "unfinished", "unreadable"}
	for range 2 {
		if got := kinds(false); !slices.Equal(got, want) {
			t.Errorf("found %v, want %v", got, want)
		}
	}
	kinds(true)
	if got := kinds(false); got != nil {
		t.Errorf("a repair left %v", got)
	}
	if got := starts(t, dir, door); !slices.Equal(got, []float64{0, 10, 40, 50, 60}) {
		t.Errorf("left %v", got)
	}
	testkit.Decodes(t, files(t, dir, "door")...)
	kept := files(t, dir, ".genlock")
	if original, _ := os.ReadFile(kept[0]); len(kept) != 3 || !bytes.Equal(original, flipped) {
		t.Errorf("kept %v", kept)
	}
}

// The fixtures were made by released versions and never change.
func TestArchivesOfEveryFormatOpen(t *testing.T) {
	for _, withIndex := range []bool{true, false} {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
		if !withIndex {
			must(t, os.Remove(filepath.Join(dir, ".genlock", "index.db")))
		}
		if log := keepOnce(t, dir, 0, retention.Limits{}); len(log.Lines("recovered")) != 2 ||
			len(log.Lines("level=")) != 2 {
			t.Error("want the two unfinished segments recovered, and nothing else to report")
		}
		a := open(t, dir)
		if v, err := archive.Verify(t.Context(), a, archive.VerifyOptions{}); err != nil || len(v.Problems) > 0 {
			t.Errorf("%+v, %v", v, err)
		}
		got := map[string][][3]int64{}
		for _, name := range []string{segment.Main, segment.Sub} {
			for _, s := range segments(t, a, index.Stream{Camera: "door", Name: name}) {
				got[name] = append(got[name], [3]int64{s.StartUS, s.EndUS, s.Frames})
			}
		}
		var want map[string][][3]int64
		text, err := os.ReadFile("testdata/format1.json")
		must(t, errors.Join(err, json.Unmarshal(text, &want)))
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
		testkit.Decodes(t, files(t, dir, "door")...)
	}
}
