package segment_test

import (
	"os"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// statingClock states a bound that the test can change.
type statingClock struct {
	fakeClock
	bound quality.Bound
}

func (c *statingClock) Trust(string) quality.Time {
	return quality.Time{Source: quality.SourceHost, Bound: c.bound,
		Tracks: []quality.Track{{Kind: "video", Stamps: "on-fetch", Bound: c.bound}}}
}

// worsened covers both the first seconds of a worsening segment and its last.
var worsened = quality.NewBound(900_000, 7000, 5000)

// worsening records a segment whose bound changes after 3 of its 10 seconds.
func worsening(t *testing.T) *segment.File {
	t.Helper()
	dir, clock := t.TempDir(), &statingClock{bound: quality.NewBound(900_000, 1000, 2000)}
	r, video := newRecorder(dir, time.Minute, false, clock, nil), videoFormat(t, 320)
	for frame := range 250 {
		if frame == 75 {
			clock.bound = quality.NewBound(400_000, 7000, 5000)
		}
		must(t, r.Video(numbered(frame, time.Duration(frame)*40*ms, frame%25 == 0, video)))
	}
	must(t, r.Close())
	return openAll(t, dir)[0]
}

func checkStates(t *testing.T, r *segment.Record, want quality.Bound) {
	t.Helper()
	if video := r.Track("video"); r.Bound != want || video.Bound != want || video.Stamps != "on-fetch" {
		t.Errorf("got %+v and %+v, want %+v", r.Bound, video, want)
	}
}

func TestEachPartOfABoundIsTheWorstOfItsSegment(t *testing.T) {
	f := worsening(t)
	checkStates(t, &f.Record, worsened)

	t.Run("after a salvage", func(t *testing.T) {
		dir := t.TempDir()
		_, err := f.Salvage(dir)
		must(t, err)
		checkStates(t, &openAll(t, dir)[0].Record, worsened)
	})
	t.Run("after a crash", func(t *testing.T) {
		unfinished := f.Name() + segment.Unfinished
		must(t, os.Rename(f.Name(), unfinished))
		must(t, os.Truncate(unfinished, f.Video.Entries[200].Offset))
		r, _, err := segment.Recover(unfinished)
		if must(t, err); !r.Recovered {
			t.Error("the closing record was not lost")
		}
		checkStates(t, &r, worsened)
	})
}

func TestTheConstantErrorOfAShiftIsNoWander(t *testing.T) {
	f := worsening(t)
	path := testkit.Shift(t, f.Name(), segment.Shift{Total: time.Hour, Widen: 50 * ms, Constant: 49 * ms})
	r, _, err := segment.ReadRecord(path)
	if must(t, err); model.WallOfMicros(r.StartUS) != epoch.Add(time.Hour) {
		t.Errorf("it starts at %d", r.StartUS)
	}
	checkStates(t, &r, quality.NewBound(950_000, 57_000, 6000))
}
