package settle_test

import (
	"slices"
	"testing"
	"time"

	"genlock/internal/clock/model"
	sim "genlock/internal/sim/clocksim"
)

// A calibration is of use only if every later run of the camera has the constant that it measured.
func TestAShortTakeHasTheConstantOfALongRun(t *testing.T) {
	for _, kind := range fleet {
		t.Run(kind.name, func(t *testing.T) {
			take := func(seed uint64, length time.Duration, config func(*model.TrackConfig)) (*recording, time.Duration) {
				s := usual(seed)
				s.length, s.segment, s.config = length, time.Minute, config
				reportsAre(sim.AtSend)(&s, &s.camera.Tracks[0], &s.camera.Tracks[1])
				kind.change(&s, &s.camera.Tracks[0], &s.camera.Tracks[1])
				r := record(s)
				f := r.files[0]
				if text := breach("video", f.last.least, f.last.most, f.last.Video, &s.camera.Tracks[0]); text != "" {
					t.Errorf("seed %d: %s", seed, text)
				}
				var errors []float64
				for i, at := range f.Frames {
					errors = append(errors, float64(at.Sub(f.captured[i])))
				}
				return r, time.Duration(quantile(errors, 0.5))
			}
			long, constant := take(0, 90*second, nil)
			stored := func(c *model.TrackConfig) {
				for _, e := range long.clock.Estimates() {
					if e.Audio == (c.SampleRate > 0) {
						rate, _ := model.Calibration{}.Add(e.Measured, e.Span, noon)
						c.Calibration, c.Learned = rate.Rate(noon), e.Learned
					}
				}
			}
			var apart []time.Duration
			for seed := range uint64(20) {
				_, short := take(1+seed, 5*second, stored)
				apart = append(apart, (short - constant).Abs())
			}
			slices.Sort(apart)
			t.Logf("the constants are %v apart in 19 of 20, and %v at most", apart[18], apart[19])
			if apart[18] > kind.wander*ms {
				t.Fail()
			}
		})
	}
}
