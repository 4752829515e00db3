package segment_test

import (
	"os"
	"slices"
	"testing"
	"time"

	"genlock/internal/storage/segment"
)

func TestMissingFramesAreCountedTruly(t *testing.T) {
	for name, c := range map[string]struct {
		sent    func(n int) bool
		told    bool
		missing int64
	}{
		"one frame that the camera skipped": {func(n int) bool { return n != 30 }, false, 1},
		"a night of half the frame rate":    {func(n int) bool { return n < 30 || n >= 120 || n%2 == 0 }, false, 0},
		"one in five passed over":           {func(n int) bool { return n%5 != 4 }, false, 0},
		"two in three lost":                 {func(n int) bool { return n < 9 || n > 188 || n%3 == 0 }, true, 120},
		"all but the key frames lost":       {func(n int) bool { return n < 9 || n > 174 || n%25 == 0 }, true, 160},
	} {
		t.Run(name, func(t *testing.T) {
			dir, format := t.TempDir(), videoFormat(t, 320)
			r := newRecorder(dir, time.Minute, false, &fakeClock{}, nil)
			for n := range 200 {
				s := numbered(n, time.Duration(n)*40*ms, n%25 == 0, format)
				s.AfterLoss = c.told && !c.sent(n-1)
				if c.sent(n) {
					must(t, r.Video(s))
				}
			}
			must(t, r.Close())
			if got := openAll(t, dir)[0].Record.Video.Missing; got != c.missing {
				t.Errorf("%d frames are said to be missing, want %d", got, c.missing)
			}
		})
	}
}

func TestDamageIsMarkedAndSurvivesACrash(t *testing.T) {
	dir, format := t.TempDir(), videoFormat(t, 320)
	damaged := func(n int) bool { return n >= 10 && n < 25 || n >= 50 && n < 75 }
	r := newRecorder(dir, time.Minute, false, &fakeClock{}, nil)
	for n := range 100 {
		s := numbered(n, time.Duration(n)*40*ms, n%25 == 0, format)
		s.Damaged = damaged(n)
		must(t, r.Video(s))
	}
	must(t, r.Close())
	at := func(d time.Duration) int64 { return epoch.Add(d).Micros() }
	want := []segment.Span{{StartUS: at(400 * ms), EndUS: at(1000 * ms)}, {StartUS: at(2000 * ms), EndUS: at(3000 * ms)}}
	f := openAll(t, dir)[0]
	eachSample(t, f, &f.Video, func(n int, _ time.Duration, e segment.Entry) {
		if e.Damaged != damaged(n) || e.Key != (n%25 == 0) {
			t.Errorf("frame %d is stored as %+v", n, e)
		}
	})
	must(t, os.Truncate(f.Name(), f.Size()-1))
	recovered, _, err := segment.Recover(f.Name())
	must(t, err)
	for _, record := range []segment.Record{f.Record, recovered} {
		if !slices.Equal(record.Damaged, want) || record.DamagedFrames != 40 {
			t.Errorf("%d frames are damaged in %v, want %v", record.DamagedFrames, record.Damaged, want)
		}
	}
}

func TestABreakStartsANewRun(t *testing.T) {
	dir, format := t.TempDir(), videoFormat(t, 320)
	r := newRecorder(dir, time.Minute, false, &fakeClock{}, nil)
	for n := range 200 {
		if n == 40 {
			r.Break()
		}
		if n < 40 || n > 160 {
			must(t, r.Video(numbered(n, time.Duration(n)*40*ms, n%25 == 0, format)))
		}
	}
	must(t, r.Close())
	files := openAll(t, dir)
	a, b := files[0].Record, files[1].Record
	if a.Run == b.Run || a.EndUS != epoch.Add(1600*ms).Micros() || b.StartUS != epoch.Add(7000*ms).Micros() {
		t.Errorf("got %+v and %+v", a, b)
	}
}
