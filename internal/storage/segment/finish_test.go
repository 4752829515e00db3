package segment_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/sim/clocksim"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// diary notes what an observer hears.
type diary struct {
	// finished has each segment's path when it was finished, and now its latest one.
	finished, now []string
	records       []segment.Record
}

func (*diary) Writable() error                      { return nil }
func (*diary) Opened(string, segment.Record)        {}
func (*diary) Wrote(string, int, int64, model.Wall) {}

func (d *diary) Finished(path string, _ int64, r segment.Record) {
	d.finished, d.now, d.records = append(d.finished, path), append(d.now, path), append(d.records, r)
}

func (d *diary) Redated(old, path string, _ int64, _ segment.Record) {
	if i := slices.Index(d.now, old); i >= 0 {
		d.now[i] = path
	}
}

// lateReports is a camera whose first two segments are finished before it says that its frames take 80 ms.
func lateReports() testkit.Shoot {
	camera := testkit.ShootingCamera(1)
	camera.FirstReport, camera.ReportInterval = 23*time.Second, time.Second
	return testkit.Shoot{Camera: camera, Length: 38 * time.Second}
}

// checkTimes demands that segments are within a limit and within their bounds, and follow each other with no seam.
func checkTimes(t *testing.T, all []testkit.Stored, limit time.Duration) {
	t.Helper()
	testkit.CheckBounds(t, all)
	for i, s := range all {
		if s.Worst() > limit {
			t.Errorf("segment %d is %v off, and states %d µs", i, s.Worst(), s.BoundUS)
		}
		if i == 0 {
			continue
		}
		if seam := s.StartUS - all[i-1].EndUS; max(seam, -seam) > index.SeamUS || s.Run != all[0].Run {
			t.Errorf("segment %d begins %d µs after the one before, in run %s", i, seam, s.Run)
		}
	}
}

func TestALateFirstReportRedatesEarlierSegments(t *testing.T) {
	for name, change := range map[string]func(*testkit.Shoot){
		"with sound":    func(*testkit.Shoot) {},
		"without sound": func(s *testkit.Shoot) { s.Tracks = s.Tracks[:1] },
		"into the day before": func(s *testkit.Shoot) {
			s.Start = time.Date(2026, 6, 1, 23, 59, 59, 960e6, time.UTC)
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir, heard, shoot := t.TempDir(), &diary{}, lateReports()
			shoot.Observer = heard
			change(&shoot)
			truth := shoot.Record(t, dir)
			all := truth.Check(t, dir)
			if len(all) != 4 || testkit.Frames(all) != len(truth.Video) || len(paths(t, dir)) != 4 {
				t.Fatalf("%d of %d frames are in %q", testkit.Frames(all), len(truth.Video), paths(t, dir))
			}
			checkTimes(t, all, 3*ms)
			for i, s := range all[:2] {
				was := heard.records[i]
				moved := s.StartUS - was.StartUS
				if was.BoundUS < 1e6 || was.Track("video").Basis != "arrivals" || moved > -77e3 || moved < -83e3 {
					t.Errorf("segment %d has moved by %d µs from %+v", i, moved, was)
				}
				if !s.Settled || !s.Redated || s.RedatedUS-was.RedatedUS != moved || s.BoundUS > 30e3 ||
					!slices.Contains(s.FormerStartsUS, was.StartUS) || s.Track("video").Basis != "reports" {
					t.Errorf("segment %d does not say that it was re-dated: %+v", i, s.Record)
				}
				if filepath.Join(dir, heard.now[i]) != s.Path {
					t.Errorf("the observer takes %s to be at %s", s.Path, heard.now[i])
				}

				f, err := segment.Follow(filepath.Join(dir, heard.finished[i]), true)
				must(t, err)
				if f.Name() != s.Path {
					t.Errorf("the old name of %s leads to %s", s.Path, f.Name())
				}
				must(t, f.Close())
			}
		})
	}
}

func TestFollowTakesNoNeighbourForADeletedSegment(t *testing.T) {
	dir, heard, shoot := t.TempDir(), &diary{}, lateReports()
	shoot.Observer = heard
	shoot.Record(t, dir)
	must(t, os.Remove(filepath.Join(dir, heard.now[1])))
	if _, err := segment.Follow(filepath.Join(dir, heard.finished[1]), false); !os.IsNotExist(err) {
		t.Errorf("got %v", err)
	}
}

func TestAWellBehavedCameraHasNothingRewritten(t *testing.T) {
	dir := t.TempDir()
	shoot := testkit.Shoot{Camera: testkit.ShootingCamera(2), Length: 12 * time.Minute, Segment: time.Minute}
	all := shoot.Record(t, dir).Check(t, dir)
	checkTimes(t, all, 2*ms)
	for i, s := range all {
		// The first is begun before any report has come.
		if !s.Settled || s.Redated != (i == 0) || s.BoundUS > 10e3 {
			t.Errorf("segment %d has %+v", i, s.Record)
		}
	}
}

func TestHardCamerasKeepEverySampleAndATrueBound(t *testing.T) {
	for name, change := range map[string]func(*clocksim.Camera){
		"a stall of 8 s":         func(c *clocksim.Camera) { c.Stalls = []clocksim.Change{{At: 6 * time.Second, Size: 8e9}} },
		"B-frames":               func(c *clocksim.Camera) { c.Tracks[0].BFrames = 2 },
		"a backlog":              func(c *clocksim.Camera) { c.Backlog, c.CatchUp = 5*time.Second, 3*time.Second },
		"sound that is 4 s late": func(c *clocksim.Camera) { c.Tracks[1].Delay = 4 * time.Second },
		"video that is 4 s late": func(c *clocksim.Camera) { c.Tracks[0].Delay = 4 * time.Second },
		"all 13 s late": func(c *clocksim.Camera) {
			c.Tracks[0].Delay, c.Tracks[1].Delay = 13*time.Second, 13*time.Second
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir, shoot := t.TempDir(), testkit.Shoot{Camera: testkit.ShootingCamera(3), Length: time.Minute}
			change(&shoot.Camera)
			truth := shoot.Record(t, dir)
			all := truth.Check(t, dir)
			if testkit.Frames(all) != len(truth.Video) {
				t.Errorf("%d of %d frames are stored", testkit.Frames(all), len(truth.Video))
			}
			checkTimes(t, all, 5*ms)
		})
	}
}

func TestARunStaysWholeWhenOnlyItsLastMinutesAreRedated(t *testing.T) {
	dir := t.TempDir()
	shoot := testkit.Shoot{Camera: testkit.ShootingCamera(9), Length: 9 * time.Minute, Segment: time.Minute}
	shoot.Tracks[0].Delay, shoot.FirstReport = 30*ms, 7*time.Minute+30*time.Second
	all := restart(t, dir, shoot.Record(t, dir))
	if all[0].Worst() < 25*ms || all[5].Worst() > 3*ms {
		t.Fatalf("the segments are %v and %v off", all[0].Worst(), all[5].Worst())
	}
	checkTimes(t, all, 35*ms)
}

// killer copies an archive as a kill would leave it.
type killer struct {
	t      *testing.T
	dir    string
	copies []string
}

func (k *killer) kill() {
	into := k.t.TempDir()
	if err := os.CopyFS(into, os.DirFS(k.dir)); err != nil {
		k.t.Error(err)
	}
	k.copies = append(k.copies, into)
}

// restart finishes what a kill has left unfinished, and returns the segments.
func restart(t *testing.T, dir string, truth *testkit.Truth) []testkit.Stored {
	t.Helper()
	for _, path := range testkit.Files(t, dir, segment.Unfinished) {
		r, _, err := segment.Recover(path)
		if errors.Is(err, segment.ErrEmpty) {
			continue // the next segment had only just been made
		}
		must(t, err)
		_, err = os.Stat(segment.RecoveredPath(strings.TrimSuffix(path, segment.Unfinished), &r))
		must(t, err)
	}
	all := truth.Check(t, dir)
	testkit.CheckBounds(t, all)
	return all
}

func TestAKillAtAnyStepOfRecordingLosesAndDoublesNothing(t *testing.T) {
	shoot, k := lateReports(), &killer{t: t, dir: t.TempDir()}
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
	// Four segments are finished in two steps or more, and two are re-dated in three.
	if len(k.copies) < 4*2+2*3 {
		t.Fatalf("there were only %d steps", len(k.copies))
	}
	for i, dir := range k.copies {
		if all := restart(t, dir, truth); testkit.Frames(all) < min(len(truth.Video), 250*max(1, finished[i])) {
			t.Errorf("a kill at step %d, after %d segments, leaves %d frames", i, finished[i], testkit.Frames(all))
		}
	}
}

func TestASegmentThatCannotBeWrittenAgainKeepsItsFootageAndATrueBound(t *testing.T) {
	dir, shoot := t.TempDir(), lateReports()
	must(t, os.MkdirAll(filepath.Join(dir, "door", ".redating"), 0o700))
	// The link is slow from the middle of the first segment, and only later is that clear.
	shoot.Queue = func(since time.Duration) time.Duration {
		return max(0, min(since-5*time.Second, 19*time.Second-since)/2)
	}
	truth := shoot.Record(t, dir)
	all := restart(t, dir, truth)
	if testkit.Frames(all) != len(truth.Video) || all[0].Redated || all[0].Worst() < 70*ms {
		t.Errorf("%d of %d frames are stored, the first %v off", testkit.Frames(all), len(truth.Video), all[0].Worst())
	}
}
