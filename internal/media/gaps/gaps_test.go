package gaps_test

import (
	"testing"
	"time"

	"genlock/internal/media/gaps"
)

// missing counts what is missing of 400 frames at 25 a second, of which some are sent and some of those lost.
func missing(sent, lost func(n int) bool, counted bool) (frames int64) {
	var steps []gaps.Step
	var step gaps.Step
	for n := 1; n < 400; n++ {
		step.Length += 40*time.Millisecond + time.Duration(n%3-1)*time.Millisecond
		if sent(n) && lost(n) {
			step.Lossy = true
		} else if sent(n) {
			steps, step = append(steps, step), gaps.Step{}
		}
	}
	for _, g := range gaps.Find(steps, counted) {
		if !g.Routine {
			frames += g.Frames
		}
	}
	return frames
}

func never(int) bool { return false }

func TestNothingIsMissingAtAnyRateTakenFromASensor(t *testing.T) {
	for rate := 1; rate <= 25; rate++ {
		if got := missing(func(n int) bool { return n*rate/25 != (n-1)*rate/25 }, never, false); got != 0 {
			t.Errorf("at %d frames a second, %d are missing", rate, got)
		}
	}
}

func TestWhatIsMissing(t *testing.T) {
	fourInFive := func(n int) bool { return n%5 != 4 }
	for name, c := range map[string]struct {
		sent, lost func(n int) bool
		counted    bool
		want       int64
	}{
		"three skips far apart":     {func(n int) bool { return n%121 != 120 }, never, false, 0},
		"skips at uneven distances": {func(n int) bool { return n != 30 && n != 100 && n != 210 }, never, false, 3},
		"the same, counted":         {func(n int) bool { return n != 30 && n != 100 && n != 210 }, never, true, 0},
		"a pause, counted":          {func(n int) bool { return n < 30 || n >= 40 }, never, true, 10},
		"regular pauses":            {func(n int) bool { return n%100 < 50 || n%100 >= 60 }, never, false, 40},
		"regular loss":              {func(int) bool { return true }, func(n int) bool { return n%50 == 25 }, true, 8},
		"a loss among skips":        {fourInFive, func(n int) bool { return n == 101 }, false, 1},
		"one skip too many":         {func(n int) bool { return fourInFive(n) && n != 101 }, never, false, 1},
	} {
		if got := missing(c.sent, c.lost, c.counted); got != c.want {
			t.Errorf("%s: %d frames are missing, want %d", name, got, c.want)
		}
	}
}
