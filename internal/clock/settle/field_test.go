package settle_test

import (
	"slices"
	"testing"
	"time"

	"genlock/internal/clock/model"
	sim "genlock/internal/sim/clocksim"
)

// usual is 45 s of a wired camera on TCP.
func usual(seed uint64) scene {
	video, audio := sim.Video(40), sim.Audio(-40)
	video.Bytes, video.KeyBytes, video.GOP = 2000, 10000, 50
	audio.ClockRate, audio.Ticks, audio.Bytes = 16000, 1024, 300
	s := scene{camera: sim.Wired(seed, video, audio), length: 45 * second, segment: 20 * second}
	s.camera.Batch, s.camera.Link = 10*ms, sim.Steady(1e9)
	return s
}

func reportsAre(kind sim.Reports) func(*scene, *sim.Track, *sim.Track) {
	return func(_ *scene, v, a *sim.Track) { v.Reports, a.Reports, v.SendLag, a.SendLag = kind, kind, 2*ms, 2*ms }
}

func choke(s *scene, _, _ *sim.Track) {
	s.camera.Link = func(since time.Duration) float64 {
		if since >= 12*second && since < 26*second {
			return 0.2e6
		}
		return 10e6
	}
}

// The limits are in milliseconds, and hold for 19 of 20 recordings. The bound must be true in all.
var troubles = []struct {
	name               string
	error, lips, bound time.Duration
	change             func(s *scene, video, audio *sim.Track)
}{
	{"none", 1, 1, 10, func(*scene, *sim.Track, *sim.Track) {}},
	{"large key frames and an uneven encoder", 3, 3, 15, func(s *scene, v, _ *sim.Track) {
		v.Ticks, v.GOP, v.KeyBytes, v.DelayJitter, s.camera.Link = 4500, 40, 120e3, 15*ms, sim.Steady(100e6)
	}},
	{"a thin link", 5, 3, 25, func(s *scene, v, _ *sim.Track) { v.KeyBytes, s.camera.Link = 120e3, sim.Steady(2e6) }},
	{"a link on which each frame takes 25 ms", 5, 3, 70, func(s *scene, v, _ *sim.Track) {
		v.Bytes, s.camera.Link = 12500, sim.Steady(4e6)
	}},
	{"a choked link", 5, 3, 100, choke},
	{"a choked link and no reports", 85, 65, 1100, func(s *scene, v, a *sim.Track) {
		choke(s, v, a)
		reportsAre(sim.None)(s, v, a)
	}},
	{"13 s of delay", 5, 3, 100, func(_ *scene, v, a *sim.Track) { v.Delay, a.Delay = 13*second, 13*second }},
	{"video 4 s behind", 5, 3, 25, func(_ *scene, v, _ *sim.Track) { v.Delay = 4 * second }},
	{"rare reports", 5, 4, 200, func(s *scene, _, _ *sim.Track) {
		s.camera.FirstReport, s.camera.ReportInterval = 15*second, 15*second
	}},
	{"a relay", 85, 65, 1100, reportsAre(sim.AtSend)},
	{"a relay with offsets", 5, 3, 60, func(s *scene, v, a *sim.Track) {
		reportsAre(sim.AtSend)(s, v, a)
		s.config = func(c *model.TrackConfig) {
			c.Offset = map[string]time.Duration{"video": 78 * ms, "audio": 82 * ms}[c.Kind()]
		}
	}},
	{"stale pairs", 25, 3, 1100, reportsAre(sim.StalePair)},
	{"a camera that slews", 15, 15, 100, func(s *scene, _, _ *sim.Track) {
		s.camera.Slew = sim.Slew{At: 15 * second, Length: 10 * second, PPM: 20000}
	}},
	{"stamps that jitter", 4, 3, 40, func(_ *scene, v, _ *sim.Track) { v.StampJitter = 8 * ms }},
	{"stamps of sound that jitter", 3, 3, 25, func(_ *scene, _, a *sim.Track) {
		a.ClockRate, a.Ticks, a.StampJitter = 8000, 320, 20*ms
	}},
	{"Wi-Fi", 10, 3, 80, func(s *scene, _, _ *sim.Track) {
		s.camera.Jitter, s.camera.ReportInterval = sim.Exponential(12*ms), 2*second
		s.camera.Stalls = []sim.Change{{At: 11 * second, Size: 1500 * ms}, {At: 22 * second, Size: 1500 * ms}}
	}},
	{"a coarse clock", 12, 12, 40, func(s *scene, v, _ *sim.Track) {
		v.Ticks, v.StampStep, s.camera.ReportStep = 3000, 10*ms, 10*ms
	}},
	{"a coarse clock that keeps step with the frames", 12, 12, 40, func(s *scene, v, _ *sim.Track) {
		v.StampStep, s.camera.ReportStep = 10*ms, 10*ms
	}},
	{"a lower frame rate at night", 5, 3, 15, func(_ *scene, v, _ *sim.Track) {
		v.Idle, v.IdleTicks = sim.Change{At: 14 * second, Size: 16 * second}, 7200
	}},
	{"two frames a second", 5, 3, 25, func(_ *scene, v, _ *sim.Track) { v.Ticks, v.GOP = 45000, 4 }},
}

func TestTroublesInTheField(t *testing.T) {
	const seeds = 40
	for _, trouble := range troubles {
		t.Run(trouble.name, func(t *testing.T) {
			var errors, lips, bounds []time.Duration
			for seed := range uint64(seeds) {
				s := usual(seed)
				trouble.change(&s, &s.camera.Tracks[0], &s.camera.Tracks[1])
				var worst outcome
				r := record(s)
				if len(r.events) > 0 && s.camera.Slew.PPM == 0 && s.camera.ReportStep == 0 {
					t.Errorf("seed %d: no clock has changed, and the events are %+v", seed, r.events)
				}
				for _, f := range r.files {
					if f.last.error() > f.last.bound() {
						t.Errorf("seed %d: %v off, and the bound is %v", seed, f.last.error(), f.last.bound())
					}
					worst.video, worst.lips = max(worst.video, f.last.error()), max(worst.lips, f.last.lips)
					worst.Video.Bound.Late = max(worst.Video.Bound.Late, f.last.bound())
				}
				errors, lips, bounds = append(errors, worst.video), append(lips, worst.lips), append(bounds, worst.Video.Bound.Late)
			}
			for _, values := range [][]time.Duration{errors, lips, bounds} {
				slices.Sort(values)
			}
			const n = seeds*19/20 - 1
			if errors[n] > trouble.error*ms || lips[n] > trouble.lips*ms || bounds[n] > trouble.bound*ms {
				t.Errorf("error %v, lips %v, bound %v", errors[n], lips[n], bounds[n])
			}
		})
	}
}
