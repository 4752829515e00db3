package segment_test

import (
	"testing"
	"time"

	"genlock/internal/clock/settle"
	"genlock/internal/sim/clocksim"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func TestMissingFramesAreCountedFromSettledTimes(t *testing.T) {
	for name, change := range map[string]func(*clocksim.Track){
		"stamped on fetch, with slow key frames": func(v *clocksim.Track) {
			v.OnFetch, v.Ticks, v.GOP, v.DelayJitter, v.KeyDelay = true, 6000, 30, 30*ms, 90*ms
		},
		"one in five skipped": func(v *clocksim.Track) { v.SkipEvery, v.StampStep, v.DelayJitter = 4, ms, 8*ms },
		"counted":             func(v *clocksim.Track) { v.Counted, v.SkipEvery, v.DelayJitter = true, 120, 5*ms },
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(3) {
				dir, shoot := t.TempDir(), testkit.Shoot{Camera: testkit.ShootingCamera(seed), Length: 35 * time.Second}
				change(&shoot.Tracks[0])
				truth := shoot.Record(t, dir)
				recorded := truth.Check(t, dir)
				refit(t, &segment.Refitter{Dir: dir, Adjust: offsets(50*ms, 0)})
				for _, s := range append(recorded, truth.Check(t, dir)...) {
					if v := s.Record.Video; v.Missing != 0 || v.Gaps != 0 {
						t.Errorf("seed %d: %s is said to lack %d frames in %d places", seed, s.Path, v.Missing, v.Gaps)
					}
				}
			}
		})
	}
}

func TestLostFramesStayMissingWhenTimesAreSettledAndRefitted(t *testing.T) {
	// Only the news of the loss tells these from frames that a camera passes over.
	dir, shoot := t.TempDir(), testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 28 * time.Second}
	shoot.Tracks, shoot.Loss = shoot.Tracks[:1], 0.2
	sent := shoot.Record(t, dir).Video
	beats := sent[len(sent)-1].Captured.Sub(sent[0].Captured).Round(40*ms) / (40 * ms)
	lost := int64(beats) + 1 - int64(len(sent))
	for _, offset := range []time.Duration{0, 50 * ms} {
		refit(t, &segment.Refitter{Dir: dir, Adjust: func(h *settle.Header, _ segment.Span) { h.Video.Offset = offset }})
		var missing int64
		for _, f := range openAll(t, dir) {
			missing += f.Record.Video.Missing
		}
		if missing != lost {
			t.Errorf("with an offset of %v, %d frames are said to be missing, want %d", offset, missing, lost)
		}
	}
}
