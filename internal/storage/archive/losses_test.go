package archive_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/deletion"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func TestAMarkNearAnEdgeProtectsThroughARefitAndAShift(t *testing.T) {
	dir := t.TempDir()
	testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 11 * second, Segment: 2 * second}.Record(t, dir)
	a := open(t, dir)
	held := segments(t, a, door)[2]
	at := time.UnixMicro(held.EndUS).Sub(noon) - 200*time.Millisecond
	addMark(t, dir, true, at, at)
	r := archive.NewRedater(a)
	_, err := r.Refit(t.Context(), withOffsets(500*time.Millisecond, 0))
	must(t, err)
	moves, err := r.PlanShift(t.Context(), everything, -time.Hour)
	must(t, err)
	must(t, r.Retime(t.Context(), moves))
	keepOnce(t, dir, day, keepNothing)
	// The mark now lies on the next segment, which stays too.
	if left := segments(t, open(t, dir), door); len(left) != 2 || left[0].ID() != held.ID() {
		t.Errorf("left %+v, want %+v", left, held)
	}
}

func TestMarksFollowAFolderThatIsRenamedByHand(t *testing.T) {
	dir := recorded(t, take("door", 0, 6*second))
	addMark(t, dir, true, second, second, "door")
	must(t, os.Rename(filepath.Join(dir, "door"), filepath.Join(dir, "front")))
	addMark(t, dir, true, 5*second, 5*second, "front")
	must(t, os.Rename(filepath.Join(dir, "front"), filepath.Join(dir, "yard")))
	keepOnce(t, dir, day, keepNothing)
	if got := starts(t, dir, yard); !slices.Equal(got, []float64{0, 4}) {
		t.Errorf("left %v", got)
	}
}

func TestASalvagedSegmentKeepsItsIdentity(t *testing.T) {
	dir := t.TempDir()
	testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 6 * second}.Record(t, dir)
	testkit.Redate(t, dir, second, second, 0)
	a, path := open(t, dir), files(t, dir, "door")[0]
	was := segments(t, a, door)[0]
	f, err := segment.Open(path, false)
	must(t, err)
	must(t, f.Close())
	data, err := os.ReadFile(path)
	must(t, err)
	data[f.Video.Entries[0].Offset]++
	must(t, os.WriteFile(path, data, 0o600))
	_, err = archive.Verify(t.Context(), a, archive.VerifyOptions{Repair: true})
	must(t, err)
	if now := segments(t, a, door); len(now) != 1 || now[0].StartUS == was.StartUS || now[0].ID() != was.ID() {
		t.Errorf("%+v has become %+v", was, now)
	}
}

// running is a recorder's writer on a clock that the test moves.
type running struct {
	*archive.Writer
	*machine
	log *testkit.Log
}

// run starts with two segments of each camera, a week old.
func run(t *testing.T, limits retention.Limits) *running {
	r := &running{machine: newMachine(t).sync().record().record().record().record().wait(7 * day), log: testkit.NewLog(t)}
	var err error
	r.Writer, err = archive.NewWriter(r.dir, r.state, r.log.Logger())
	must(t, err)
	t.Cleanup(func() { _ = r.Close() })
	r.Janitor.Retain(limits)
	return r
}

func (r *running) expect(problem string, want ...int) {
	r.t.Helper()
	r.Tidy(r.t.Context())
	if got, _ := r.left(); !slices.Equal(got, want) || !strings.Contains(r.Problem(), problem) ||
		problem == "" && r.Problem() != "" {
		r.t.Fatalf("left %v, want %v; the problem is %q, want %q", got, want, r.Problem(), problem)
	}
}

func aDayBut(cameras map[string]retention.Limit) retention.Limits {
	return retention.Limits{All: retention.Limit{Age: day}, Cameras: cameras}
}

var aMonthOfDoor = aDayBut(map[string]retention.Limit{"door": {Age: 30 * day}, "yard": {}})

func TestACameraThatLeavesTheConfigKeepsItsLimits(t *testing.T) {
	without := aDayBut(map[string]retention.Limit{"yard": {}})
	r := run(t, aMonthOfDoor)
	r.Janitor.Propose(without)
	r.expect("", 0, 2)
	r.wait(day)
	r.expect("", 0, 2)
	must(t, r.Close())

	r.forgetful = true
	r.keep(without)
	if got, _ := r.left(); len(got) != 2 {
		t.Errorf("a restart has left %v", got)
	}
	must(t, os.Remove(filepath.Join(r.dir, "door", ".limits.json")))
	r.keep(without)
	if got, _ := r.left(); len(got) != 0 {
		t.Errorf("without the file, %v are left", got)
	}
}

func TestAReloadThatWouldDeleteMoreWaitsTenMinutes(t *testing.T) {
	cutShort := aDayBut(map[string]retention.Limit{"door": {}})
	r := run(t, aMonthOfDoor)
	r.Janitor.Propose(cutShort)
	r.expect("more (2 segments of door)", 0, 2)
	r.wait(9 * time.Minute)
	r.Janitor.Propose(aMonthOfDoor)
	r.expect("", 0, 2)

	r.Janitor.Propose(cutShort)
	r.expect("wait ten minutes", 0, 2)
	r.wait(archive.ReloadWait - second)
	r.Janitor.Propose(cutShort)
	r.expect("wait ten minutes", 0, 2)
	r.wait(second)
	r.expect("")
}

func TestAMinFreeThatCannotBeMetDeletesOnlyRoomToRecord(t *testing.T) {
	r := run(t, retention.Limits{MinFree: 100 << 20})
	_, all := r.left()
	free := int64(50 << 20)
	r.SetSpace(func() (archive.Space, error) {
		_, size := r.left()
		return archive.Space{Free: free + all - size, Total: 1 << 30}, nil
	})
	r.expect("min_free cannot be met", 0, 1, 2, 3)
	// Recording needs a megabyte, and three segments of each stream.
	free = 1<<20 + 6*all/4 - 1000
	r.expect("min_free cannot be met", 1, 2, 3)
	free = 100<<20 - all/2 + 1000
	r.expect("", 2, 3)

	must(t, r.Close())
	var got []string
	for _, total := range r.Deleted() {
		got = append(got, fmt.Sprint(total.Reason, " ", total.Place, " ", total.Segments))
	}
	if !slices.Equal(got, []string{"min_free disk 1", "room_to_record disk 1"}) {
		t.Errorf("counted %q", got)
	}
	for i, reason := range []deletion.Reason{deletion.Room, deletion.MinFree} {
		if len(r.log.Lines("INFO", "deleted footage", "reason="+string(reason), filepath.Base(r.made[i]))) != 1 {
			t.Errorf("the deletion for %s is not logged", reason)
		}
	}
}

func TestAMaxSizeThatMarksHaveFilledStillLeavesRoomToRecord(t *testing.T) {
	dir := recorded(t, take("door", 0, 14*second))
	addMark(t, dir, true, 0, 6*second)
	size := segments(t, open(t, dir), door)[0].Bytes
	k := tidied(t, dir, retention.Limits{All: retention.Limit{Size: 5 * size / 2}})
	if got := starts(t, dir, door); !slices.Equal(got, []float64{0, 2, 4, 10, 12}) ||
		!strings.Contains(k.Problem(), "max_size cannot be met") {
		t.Errorf("left %v, and the problem is %q", got, k.Problem())
	}
}
