package archive_test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/retention"
	"genlock/internal/testkit"
	"genlock/internal/testkit/disks"
)

var keepNothing = retention.Limits{All: retention.Limit{Age: time.Minute}}

func addMark(t *testing.T, dir string, protect bool, from, to time.Duration, cameras ...string) marks.Mark {
	t.Helper()
	a := open(t, dir)
	m, err := a.Marks().Add(t.Context(), marks.Mark{Label: "bell", Protect: protect, Cameras: cameras,
		StartUS: noon.Add(from).UnixMicro(), EndUS: noon.Add(to).UnixMicro()}, nil)
	must(t, err)
	must(t, a.Close())
	return m
}

// marked describes each mark by its seconds after noon and its cameras.
func marked(t *testing.T, dir string) string {
	t.Helper()
	set, err := marks.NewStore(dir).Read()
	must(t, err)
	var all []string
	for _, m := range set.Marks {
		all = append(all, fmt.Sprint(time.UnixMicro(m.StartUS).Sub(noon).Seconds(),
			time.UnixMicro(m.EndUS).Sub(noon).Seconds(), m.Cameras))
	}
	return strings.Join(all, ", ")
}

func tidied(t *testing.T, dir string, r retention.Limits) *archive.Writer {
	t.Helper()
	k, err := archive.NewWriter(dir, host.Injected(func() time.Time { return noon.Add(day) }), quiet)
	must(t, err)
	t.Cleanup(func() { _ = k.Close() })
	k.Janitor.Retain(r)
	k.Tidy(t.Context())
	return k
}

func TestMarksProtectTheirFootageWithoutTheIndex(t *testing.T) {
	for name, r := range map[string]retention.Limits{"max_age": keepNothing, "max_size": {All: retention.Limit{Size: 1}}} {
		dir := recorded(t, take("door", 0, 10*second), take("yard", 0, 10*second))
		addMark(t, dir, true, 3*second, 6*second, "DOOR")
		instant := addMark(t, dir, true, 8*second, 8*second)
		addMark(t, dir, false, second, second)
		addMark(t, dir, false, 5*second, 5*second)
		addMark(t, dir, false, -time.Hour, -time.Hour)
		must(t, os.RemoveAll(archive.StateDir(dir)))
		keepOnce(t, dir, day, r)
		if d, y := starts(t, dir, door), starts(t, dir, yard); fmt.Sprint(d, y) != "[2 4 8] [8]" {
			t.Errorf("%s left %v and %v", name, d, y)
		}
		// Only the mark that has lost all its footage goes.
		if got := marked(t, dir); got != "-3600 -3600 [], 3 6 [door], 5 5 [], 8 8 []" {
			t.Errorf("%s left the marks %s", name, got)
		}
		must(t, open(t, dir).Marks().Remove(instant.ID))
		keepOnce(t, dir, day, r)
		if d, y := starts(t, dir, door), starts(t, dir, yard); fmt.Sprint(d, y) != "[2 4] []" {
			t.Errorf("%s then left %v and %v", name, d, y)
		}
	}
}

func TestProtectedFootageThatCrowdsALimitIsReportedUntilItsMarkGoes(t *testing.T) {
	dir := recorded(t, take("door", 0, 10*second))
	m := addMark(t, dir, true, 0, 8*second)
	sizes, err := open(t, dir).Marks().ProtectedBytes(t.Context())
	must(t, err)
	k := tidied(t, dir, retention.Limits{All: retention.Limit{Size: 2 * sizes["door"]}})
	if k.Problem() != "" {
		t.Errorf("at half the limit: %s", k.Problem())
	}
	k.Janitor.Retain(retention.Limits{All: retention.Limit{Size: sizes["door"] + 1}})
	for range 3 {
		k.Step(t.Context())
		if !strings.Contains(k.Problem(), "marks protect over 80% of max_size") || len(files(t, dir, "door")) != 4 {
			t.Fatalf("the problem is %q, with %v", k.Problem(), files(t, dir, "door"))
		}
	}
	must(t, open(t, dir).Marks().Remove(m.ID))
	k.Step(t.Context())
	if k.Problem() != "" {
		t.Errorf("without the mark: %s", k.Problem())
	}
}

func TestFullDiskKeepsProtectedFootageUntilItsMarkIsRemoved(t *testing.T) {
	dir := t.TempDir()
	disks.SetHome(t)
	disks.Small(t, dir)
	testkit.Record(t, dir, take("door", 0, 6*second))
	m := addMark(t, dir, true, 0, time.Minute)
	k := tidied(t, dir, retention.Limits{})
	if os.WriteFile(filepath.Join(dir, "ballast"), make([]byte, 64<<20), 0o600) == nil {
		t.Fatal("the disk is not full")
	}
	// This is more than removing the mark's own file frees.
	k.Janitor.Retain(retention.Limits{MinFree: 32 << 10})
	k.Tidy(t.Context())
	if !strings.Contains(k.Problem(), "marks protect") || len(files(t, dir, "door")) != 3 {
		t.Fatalf("the problem is %q, with %v", k.Problem(), files(t, dir, "door"))
	}
	must(t, k.Marks().Remove(m.ID))
	k.Step(t.Context())
	if k.Problem() != "" || len(files(t, dir, "door")) == 3 {
		t.Errorf("then the problem is %q, with %v", k.Problem(), files(t, dir, "door"))
	}
}

func TestUnreadableMarkKeepsItsDay(t *testing.T) {
	dir := recorded(t, take("door", -day, 2*second), take("door", 0, 2*second))
	m := addMark(t, dir, true, 0, 0)
	must(t, os.WriteFile(testkit.Files(t, dir, m.ID+".json")[0], []byte("torn"), 0o600))
	problem := tidied(t, dir, keepNothing).Problem()
	if got := starts(t, dir, door); !slices.Equal(got, []float64{0}) || !strings.Contains(problem, m.ID) {
		t.Errorf("left %v, and the problem is %q", got, problem)
	}
}

func TestSegmentThatIsRedatedFromUnderAMarkStaysProtected(t *testing.T) {
	dir := t.TempDir()
	testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 40 * second}.Record(t, dir)
	before := segments(t, open(t, dir), door)
	at := time.UnixMicro(before[1].EndUS).Sub(noon) - second
	addMark(t, dir, true, at, at)
	all := make([]int, len(before))
	for i := range all {
		all[i] = i
	}
	testkit.Redate(t, dir, 3*second, 3*second, all...)
	want := starts(t, dir, door)[1:3]
	keepOnce(t, dir, day, retention.Limits{All: retention.Limit{Size: 1}})
	if got := starts(t, dir, door); !slices.Equal(got, want) {
		t.Errorf("left %v, want %v", got, want)
	}
}

func TestMarksMoveWithTheirFootage(t *testing.T) {
	dir := recorded(t, take("door", 0, 4*second), take("yard", 2*second, 4*second))
	addMark(t, dir, true, second, second)
	addMark(t, dir, true, 3*second, 5*second)
	addMark(t, dir, true, 2*second, 2*second, "yard")
	a := open(t, dir)
	moves, err := archive.NewRedater(a).PlanShift(t.Context(), archive.Selection{Camera: "door", In: index.Always},
		100*second)
	must(t, err)
	must(t, archive.NewRedater(a).Retime(t.Context(), moves))
	if got := marked(t, dir); got != "2 2 [yard], 3 5 [], 101 101 [], 103 104 [door]" {
		t.Errorf("got %s", got)
	}
}

func TestInterruptedRetimeMovesAMarkOnceAndProtectsThroughout(t *testing.T) {
	source := recorded(t, take("door", 0, 6*second))
	addMark(t, source, true, 2*second, 5*second)
	must(t, os.RemoveAll(archive.StateDir(source)))
	for steps, finished := int64(0), false; !finished; steps += 3 {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(source)))
		k := tidied(t, dir, retention.Limits{})
		moves, err := archive.NewRedater(k.Archive).PlanShift(t.Context(), everything, time.Hour)
		must(t, err)
		ctx := &countdown{Context: t.Context()}
		ctx.left.Store(steps)
		finished = archive.NewRedater(k.Archive).Retime(ctx, moves) == nil
		if j, _ := archive.NewRedater(k.Archive).Interrupted(); j == nil && marked(t, dir) == "2 5 []" {
			must(t, archive.NewRedater(k.Archive).Retime(t.Context(), moves)) // it had not begun
		}
		must(t, k.Refresh(t.Context()))
		k.Janitor.Retain(retention.Limits{All: retention.Limit{Size: 1}})
		_ = k.Prune(t.Context()) // it says that the limit is crowded
		k.Tidy(t.Context())
		if got := fmt.Sprint(starts(t, dir, door), " ", marked(t, dir)); got != "[3602 3604] 3602 3605 []" {
			t.Fatalf("after %d steps: got %s", steps, got)
		}
	}
}

func TestAnotherUsersMarkCanBeUsedByTheRecorder(t *testing.T) {
	for mode, group := range map[fs.FileMode]int{0o750: 4321, 0o770: os.Getegid()} {
		dir := anothers(t, mode, group)
		addMark(t, dir, true, 0, 0, "door")
		count := 0
		must(t, filepath.Walk(filepath.Join(dir, marks.Folder), func(path string, info fs.FileInfo, err error) error {
			must(t, err)
			count++
			owner := info.Sys().(*syscall.Stat_t)
			if owner.Uid != 4321 && (int(owner.Gid) != group || info.Mode()&0o060 != 0o060) {
				t.Errorf("%s is %v of %d:%d", path, info.Mode(), owner.Uid, owner.Gid)
			}
			return nil
		}))
		if count != 3 {
			t.Errorf("%d files and folders", count)
		}
	}
}
