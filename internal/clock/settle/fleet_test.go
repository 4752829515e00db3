package settle_test

import (
	"slices"
	"testing"
	"time"

	"genlock/internal/clock/hindsight"
	sim "genlock/internal/sim/clocksim"
)

// fleet has the kinds of camera that open firmwares and captures of real devices show, and mixtures of them. The
// limits are in milliseconds, and hold for 19 of 20 recordings. The bound must be true in all.
var fleet = []struct {
	name          string
	stamps        hindsight.StampKind
	wander, bound time.Duration
	change        func(s *scene, video, audio *sim.Track)
}{
	{"an uneven encoder", hindsight.StampsSteady, 3, 10, func(_ *scene, v, _ *sim.Track) { v.DelayJitter = 10 * ms }},
	{"sound in bundles", hindsight.StampsSteady, 3, 10, func(_ *scene, v, a *sim.Track) {
		v.SendLag, a.SendLag, a.Bundle, v.KeyBytes = 13*ms, 13*ms, 2, 60e3
	}},
	{"stuck reports", hindsight.StampsSteady, 3, 10, reportsAre(sim.Stuck)},
	{"on fetch", hindsight.StampsOnFetch, 3, 10, onFetch},
	{"on fetch and slow", hindsight.StampsOnFetch, 4, 15, func(_ *scene, v, _ *sim.Track) {
		v.OnFetch, v.Reports, v.Ticks, v.GOP, v.DelayJitter, v.KeyDelay = true, sim.Honest, 6000, 30, 30*ms, 90*ms
	}},
	{"on fetch, with skips", hindsight.StampsOnFetch, 3, 10, func(s *scene, v, a *sim.Track) {
		onFetch(s, v, a)
		v.SkipEvery, v.KeyDelay = 4, 15*ms
	}},
	{"on fetch, with jumps and wild stamps", hindsight.StampsOnFetch, 3, 25, func(s *scene, v, a *sim.Track) {
		onFetch(s, v, a)
		jumps(s, v, a)
		v.WildEvery = 83
	}},
	{"counted", hindsight.StampsCounted, 5, 25, func(_ *scene, v, _ *sim.Track) {
		v.Counted, v.SkipEvery, v.DelayJitter, v.Reports = true, 120, 5*ms, sim.LastPacket
	}},
	{"counted, with many skips", hindsight.StampsCounted, 5, 25, func(_ *scene, v, _ *sim.Track) {
		v.Counted, v.SkipEvery, v.DelayJitter, v.Reports = true, 6, 5*ms, sim.None
	}},
	{"counted, with slow key frames", hindsight.StampsCounted, 5, 25, func(_ *scene, v, _ *sim.Track) {
		v.Counted, v.SkipEvery, v.DelayJitter, v.KeyDelay = true, 17, 5*ms, 20*ms
	}},
	{"one in five skipped", hindsight.StampsSteady, 3, 10, func(_ *scene, v, _ *sim.Track) {
		v.SkipEvery, v.StampStep, v.DelayJitter = 4, ms, 8*ms
	}},
	{"on a tick", hindsight.StampsOnTick, 6, 20, func(s *scene, v, a *sim.Track) {
		v.Ticks, v.StampStep, a.StampStep, v.SendTick, a.SendTick, s.camera.Batch = 3000, 10*ms, 10*ms, 10*ms, 10*ms, 0
	}},
	{"on a tick that is in step", "", 12, 20, func(s *scene, v, a *sim.Track) {
		a.ClockRate, a.Ticks, v.PPM, a.PPM = 8000, 320, sim.Steady(-130), sim.Steady(-130)
		v.StampStep, a.StampStep, v.SendTick, a.SendTick, s.camera.Batch = 10*ms, 10*ms, 10*ms, 10*ms, 0
	}},
	{"a microsecond clock", hindsight.StampsSteady, 3, 10, func(_ *scene, v, _ *sim.Track) {
		v.StampPace, v.Reports = sim.Steady(1e6/90000), sim.None
	}},
	{"wild stamps", hindsight.StampsSteady, 3, 10, func(_ *scene, v, _ *sim.Track) { v.WildEvery = 83 }},
	{"B-frames and repeated jumps", hindsight.StampsSteady, 3, 10, func(s *scene, v, a *sim.Track) {
		jumps(s, v, a)
		v.BFrames = 2
	}},
	{"repeated jumps", hindsight.StampsSteady, 3, 10, jumps},
}

func onFetch(_ *scene, v, _ *sim.Track) {
	v.OnFetch, v.Reports, v.DelayJitter, v.KeyDelay = true, sim.Honest, 12*ms, 25*ms
}

func jumps(s *scene, v, _ *sim.Track) {
	for at := 7 * second; at < s.length; at += 7 * second {
		v.Jumps = append(v.Jumps, sim.Change{At: at, Size: -3 * second})
	}
}

func TestCamerasThatPeopleOwn(t *testing.T) {
	const seeds = 40
	for _, kind := range fleet {
		t.Run(kind.name, func(t *testing.T) {
			var wanders, bounds []time.Duration
			for seed := range uint64(seeds) {
				s := usual(seed)
				s.length += time.Duration(seed) * 50 * ms // so that it ends at every place between two key frames
				v, a := &s.camera.Tracks[0], &s.camera.Tracks[1]
				reportsAre(sim.AtSend)(&s, v, a)
				kind.change(&s, v, a)
				r := record(s)
				least, most, bound := time.Hour, -time.Hour, time.Duration(0)
				for _, f := range r.files {
					if text := breach("video", f.last.least, f.last.most, f.last.Video, v); text != "" {
						t.Errorf("seed %d: %s", seed, text)
					}
					least, most, bound = min(least, f.last.least), max(most, f.last.most), max(bound, f.last.Video.Bound.Wander)
				}
				if got := r.files[0].last.Video.Stamps; got != kind.stamps && kind.stamps != "" || r.wanders() > 0 {
					t.Errorf("seed %d: stamps are %s, and wander by %v within %v", seed, got, (most-least)/2, bound)
				}
				wanders, bounds = append(wanders, most-least), append(bounds, bound)
			}
			slices.Sort(wanders)
			slices.Sort(bounds)
			const n = seeds*19/20 - 1
			t.Logf("errors span %v, and the wander bound is %v", wanders[n], bounds[n])
			if wanders[n] > kind.wander*ms || bounds[n] > kind.bound*ms {
				t.Fail()
			}
		})
	}
}
