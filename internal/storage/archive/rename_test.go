package archive_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/durable"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/audit"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/retention"
)

var doorToYard = remote.Renaming{From: "door", To: "yard"}

func rename(t *testing.T, dir string, job remote.Renaming) error {
	t.Helper()
	a := open(t, dir)
	_, err := archive.Rename(t.Context(), a, job)
	return errors.Join(err, a.Close())
}

func TestAKilledRenameIsFinishedByEitherCommand(t *testing.T) {
	source := recorded(t, take("door", 0, 4*second), take("door", day, 2*second), take("yard", time.Hour, 2*second))
	addMark(t, source, true, second, second, "door")
	addMark(t, source, false, 3*second, 3*second, "door", "yard")
	measured := calibration.Offsets{Video: hindsight.Measurement{Offset: 80 * time.Millisecond}}
	must(t, calibration.SaveOffsets(source, "door", measured))
	// The audit log is written in the background, where making it would be a step that cannot be killed.
	open(t, source).Audit(audit.Entry{Action: audit.Retime})
	defer durable.OnStep.Store(nil)
	kills := 0
	for killed := true; killed; kills++ {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(source)))
		steps := kills + 2 // by then the plan is stored
		durable.OnStep.Store(new(func(path string) {
			if steps--; steps == 0 && strings.HasPrefix(path, dir) {
				panic(crashed{})
			}
		}))
		func() {
			defer func() { killed = recover() != nil }()
			must(t, rename(t, dir, doorToYard))
		}()
		durable.OnStep.Store(nil)
		if kills%2 == 0 {
			must(t, rename(t, dir, doorToYard))
		} else {
			keepOnce(t, dir, 0, retention.Limits{})
		}
		offsets, err := calibration.LoadOffsets(dir, "yard")
		must(t, err)
		_, err = os.Stat(filepath.Join(dir, "door"))
		got := fmt.Sprint(starts(t, dir, yard), " ", marked(t, dir))
		if got != "[0 2 3600 86400] 1 1 [yard], 3 3 [yard]" || offsets != measured || err == nil {
			t.Fatalf("after %d steps: got %s and %+v; the old folder: %v", kills, got, offsets, err)
		}
	}
	if kills < 8 {
		t.Errorf("killed only %d times", kills)
	}
}

func TestRenameRefusesWhatWouldMixUpFootage(t *testing.T) {
	dir := recorded(t, take("door", 0, 4*second), take("yard", 2*second, 4*second))
	refuses := func(job remote.Renaming, want string) {
		t.Helper()
		if err := rename(t, dir, job); err == nil || !strings.Contains(err.Error(), want) || len(files(t, dir, "door")) != 2 {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	refuses(doorToYard, "footage of the same times")
	refuses(remote.Renaming{From: "dor", To: "front"}, `nothing of a camera "dor"`)
	tidied(t, dir, retention.Limits{})
	refuses(remote.Renaming{From: "door", To: "front"}, "stop it first")
}
