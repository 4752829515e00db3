package segment_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"genlock/internal/durable"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
	"genlock/internal/testkit/disks"
)

func TestLiveSegmentOnAShareIsReadAndLeftAlone(t *testing.T) {
	original, content, _ := tenSeconds(t)
	for name, faults := range map[string]disks.Faults{"NFS": disks.NFS, "SMB": disks.SMB, "no locks": {NoLocks: true}} {
		t.Run(name, func(t *testing.T) {
			file, err := durable.Create(disks.Share(t, faults), filepath.Base(original)+segment.Unfinished)
			must(t, err)
			defer func() { _ = file.Close() }()
			_, err = file.Write(content[:len(content)/2])
			must(t, err)
			if r, _, err := segment.ReadRecord(file.Name()); err != nil || r.Video.Frames == 0 {
				t.Errorf("read %d frames: %v", r.Video.Frames, err)
			}
			if !segment.Live(file.Name()) {
				t.Error("it does not count as live")
			}
			if _, _, err := segment.Recover(file.Name()); !errors.Is(err, durable.ErrLocked) {
				t.Fatalf("got %v, want it left alone", err)
			}
			must(t, file.Close())
			testkit.Until(t, "the lock to go", func() bool { return !segment.Live(file.Name()) })
			_, _, err = segment.Recover(file.Name())
			must(t, err)
			_, err = os.Stat(filepath.Join(filepath.Dir(file.Name()), filepath.Base(original)))
			must(t, err)
		})
	}
}

func TestRedatingOnSMBLosesAndDoublesNothing(t *testing.T) {
	shoot, k := lateReports(), &killer{t: t, dir: disks.Share(t, disks.SMB)}
	shoot.Start = time.Date(2026, 6, 1, 23, 59, 59, 960e6, time.UTC)
	heard, finished := &diary{}, []int{}
	shoot.Observer = heard
	shoot.Prepare = func(r *segment.Recorder) {
		r.BeforeEachStep(func() {
			k.kill()
			finished = append(finished, len(heard.finished))
		})
	}
	truth := shoot.Record(t, k.dir)
	all := truth.Check(t, k.dir)
	if left := testkit.Files(t, k.dir, ""); len(left) != 4 || testkit.Frames(all) != len(truth.Video) || !all[0].Redated {
		t.Fatalf("%v hold %d of %d frames", left, testkit.Frames(all), len(truth.Video))
	}
	for i, dir := range k.copies {
		if all := restart(t, dir, truth); testkit.Frames(all) < min(len(truth.Video), 250*max(1, finished[i])) {
			t.Errorf("a kill at step %d, after %d segments, leaves %d frames", i, finished[i], testkit.Frames(all))
		}
	}
}

func TestAnOriginalIsNotDroppedForACopyThatIsDamaged(t *testing.T) {
	dir := t.TempDir()
	testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 5 * time.Second}.Record(t, dir)
	path := testkit.Files(t, dir, ".mp4")[0]
	original, err := os.ReadFile(path)
	must(t, err)
	testkit.Redate(t, dir, 78*ms, 0, 0)
	must(t, os.WriteFile(path+segment.Unfinished, original, 0o600))
	copied := testkit.Files(t, dir, ".mp4")[0]
	content, err := os.ReadFile(copied)
	must(t, err)
	content[len(content)/2] ^= 1
	must(t, os.WriteFile(copied, content, 0o600))

	_, _, err = segment.Recover(path + segment.Unfinished)
	must(t, err)
	if kept, _ := os.ReadFile(path); !bytes.Equal(kept, original) {
		t.Error("the original is lost")
	}
}
