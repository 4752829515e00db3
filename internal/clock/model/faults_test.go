package model_test

import (
	"fmt"
	"testing"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	sim "genlock/internal/sim/clocksim"
)

const second = time.Second

func TestFalseReports(t *testing.T) {
	verdicts := map[sim.Reports]hindsight.Verdict{
		sim.None: hindsight.ReportsNone, sim.Zero: hindsight.ReportsFrozen,
		sim.Unrelated: hindsight.ReportsUnrelated, sim.LastPacket: hindsight.ReportsLastPacket,
	}
	for mode, verdict := range verdicts {
		t.Run(string(mode)+" leaves only the encoder delay as error", func(t *testing.T) {
			eachSeed(t, func(seed uint64) {
				video, audio := sim.Video(400), sim.Audio(-200)
				video.Reports, audio.Reports = mode, mode
				results := record(sim.Wired(seed, video, audio), time.Minute)
				within(t, results, 81*ms)
				for i, r := range results {
					if r.wander() > ms || r.estimate.Reports != verdict || r.estimate.Basis != hindsight.BasisArrivals {
						t.Errorf("track %d: %+v", i, r)
					}
				}
			})
		})
	}
	t.Run("a manual latency stands in for them", func(t *testing.T) {
		video := sim.Video(400)
		video.Reports = sim.None
		rec := recorder{config: func(c *model.TrackConfig) { c.Latency = 80 * ms }}
		within(t, rec.record(sim.Wired(1, video), time.Minute), ms)
	})
	t.Run("reports that freeze keep what the first one showed", func(t *testing.T) {
		eachSeed(t, func(seed uint64) {
			video := sim.Video(100)
			video.Reports = sim.Frozen
			results := record(sim.Wired(seed, video), time.Minute)
			within(t, results, 5*ms)
			if got := results[0].estimate.Reports; got != hindsight.ReportsFrozen {
				t.Errorf("verdict %q", got)
			}
		})
	})
	t.Run("one track's lies do not reach the other", func(t *testing.T) {
		for _, mode := range []sim.Reports{sim.None, sim.Zero, sim.Unrelated, sim.LastPacket} {
			audio := sim.Audio(-200)
			audio.Reports = mode
			within(t, record(sim.Wired(1, sim.Video(100), audio), time.Minute)[:1], 2*ms)
		}
	})
	t.Run("tracks with different camera times are not pooled", func(t *testing.T) {
		for _, offset := range []time.Duration{-time.Hour, -30 * ms, 30 * ms, second} {
			audio := sim.Audio(-200)
			audio.ReportOffset = offset
			within(t, record(sim.Wired(1, sim.Video(100), audio), time.Minute), 2*ms)
		}
	})
}

func TestCameraWallClock(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for _, step := range []time.Duration{300 * ms, -300 * ms, -2 * second, time.Hour, 30 * year, -50 * year} {
		t.Run(fmt.Sprintf("a step of %v is logged and moves no frame", step), func(t *testing.T) {
			eachSeed(t, func(seed uint64) {
				cam := sim.Wired(seed, sim.Video(100), sim.Audio(-100))
				cam.ClockSteps = []sim.Change{{At: 22 * second, Size: step}}
				rec := recorder{}
				within(t, rec.record(cam, time.Minute), 2*ms)
				if len(rec.events) != 1 || rec.events[0].Kind != model.EventCameraClockStep ||
					(rec.events[0].Size-step).Abs() > 10*ms+step.Abs()/2000 {
					t.Errorf("events: %+v", rec.events)
				}
			})
		})
	}
	for _, start := range []time.Time{time.Unix(0, 0), time.Date(2036, 2, 7, 6, 28, 0, 0, time.UTC)} {
		t.Run("is read right from "+start.UTC().Format(time.RFC3339), func(t *testing.T) {
			cam := sim.Wired(1, sim.Video(100), sim.Audio(-100))
			cam.Clock, cam.Path = model.WallOf(start), 10*ms
			rec := recorder{}
			within(t, rec.record(cam, 100*second), 2*ms)
			reading, ok := rec.camera.CameraClock(sim.Start.Add(100 * second))
			want := cam.Clock.Add(100*second + 10*ms)
			if off := reading.Wall.Sub(want).Abs(); !ok || off > ms || off > reading.Bound || len(rec.events) > 0 {
				t.Errorf("reading %+v is %v off; events %+v", reading, off, rec.events)
			}
		})
	}
}

func TestRTPJumps(t *testing.T) {
	for _, size := range []time.Duration{500 * ms, -500 * ms, 30 * second, -30 * second, 5 * time.Hour, -5 * time.Hour} {
		for _, at := range []time.Duration{500 * ms, 21 * second} {
			for _, tracks := range [][]int{{0}, {1}, {0, 1}} {
				t.Run(fmt.Sprintf("%v at %v on tracks %v", size, at, tracks), func(t *testing.T) {
					for seed := range uint64(10) {
						cam := sim.Wired(seed, sim.Video(100), sim.Audio(-300))
						for _, i := range tracks {
							cam.Tracks[i].Jumps = []sim.Change{{At: at, Size: size}}
						}
						rec := recorder{}
						results := rec.record(cam, 45*second)
						within(t, results, 2*ms)
						if got := rec.count(model.EventRTPJump); got != len(tracks) || results[1].estimate.Missing != 0 {
							t.Errorf("seed %d: events %+v, %v of audio missing", seed, rec.events, results[1].estimate.Missing)
						}
					}
				})
			}
		}
	}
	t.Run("at any place among B-frames", func(t *testing.T) {
		for frame := range time.Duration(8) {
			for _, size := range []time.Duration{-time.Hour, 30 * second} {
				video := sim.Video(100)
				video.BFrames, video.Jumps = 3, []sim.Change{{At: 21*second + frame*40*ms, Size: size}}
				rec := recorder{}
				within(t, rec.record(sim.Wired(1, video), 45*second), 2*ms)
				if rec.count(model.EventRTPJump) != 1 {
					t.Errorf("%v at frame %d: events %+v", size, int(frame), rec.events)
				}
			}
		}
	})
	t.Run("a jump back that a pause hides", func(t *testing.T) {
		for _, mode := range []sim.Reports{sim.Honest, sim.None} {
			video := sim.Video(100)
			video.Reports, video.Delay = mode, 2*ms
			video.Mutes = []sim.Change{{At: 20 * second, Size: 2 * second}}
			video.Jumps = []sim.Change{{At: 21 * second, Size: -2 * second}}
			within(t, record(sim.Wired(1, video), 45*second), 3*ms)
		}
	})
}

func TestWrongPace(t *testing.T) {
	switching := func(before, after float64) func(time.Duration) float64 {
		return func(since time.Duration) float64 {
			if since < 20*second {
				return before
			}
			return after
		}
	}
	for _, mode := range []sim.Reports{sim.Honest, sim.None} {
		for _, pace := range [][2]float64{{0.83, 0.83}, {1.2, 1.2}, {1, 0.83}, {0.83, 1}, {1, 0.5}, {1, 2}} {
			t.Run(fmt.Sprintf("video at %v, reports %q", pace, mode), func(t *testing.T) {
				eachSeed(t, func(seed uint64) {
					video := sim.Video(0)
					video.StampPace, video.Reports = switching(pace[0], pace[1]), mode
					r := record(sim.Wired(seed, video), time.Minute)[0]
					// The frame at the switch can leave before the change shows.
					limit := 3 * ms
					if pace[0] != pace[1] {
						limit = 15 * ms
					}
					if r.wander() > limit || r.backward > 0 {
						t.Errorf("%+v", r)
					}
				})
			})
		}
	}
	for _, pace := range []float64{0.5, 0.84, 1.001, 2, 90000.0 / 8000} {
		t.Run(fmt.Sprintf("audio stamps at %v times the samples", pace), func(t *testing.T) {
			eachSeed(t, func(seed uint64) {
				audio := sim.Audio(200)
				audio.StampPace = sim.Steady(pace)
				audio.Mutes = []sim.Change{{At: 20 * second, Size: second}}
				within(t, record(sim.Wired(seed, sim.Video(0), audio), 45*second), 2*ms)
			})
		})
	}
	t.Run("audio sampled at twice the SDP's rate", func(t *testing.T) {
		within(t, record(sim.Wired(1, sim.Video(0), sim.Audio(1e6)), 45*second), 2*ms)
	})
}

func TestAudioCounting(t *testing.T) {
	for _, jitter := range []time.Duration{ms, 20 * ms, 45 * ms} {
		t.Run(fmt.Sprintf("stamps that jitter by %v make no gap", jitter), func(t *testing.T) {
			eachSeed(t, func(seed uint64) {
				audio := sim.Audio(200)
				audio.StampJitter = jitter
				results := record(sim.Wired(seed, sim.Video(0), audio), 45*second)
				within(t, results, 2*ms+jitter/8)
				if r := results[1]; r.estimate.Missing != 0 || r.steepest > 1000 {
					t.Errorf("%+v", r)
				}
			})
		})
	}
	for _, jitter := range []time.Duration{0, 20 * ms} {
		t.Run(fmt.Sprintf("a gap has its exact size with stamp jitter of %v", jitter), func(t *testing.T) {
			eachSeed(t, func(seed uint64) {
				audio := sim.Audio(0)
				audio.StampJitter, audio.Mutes = jitter, []sim.Change{{At: 16*second - ms, Size: 3200 * ms}}
				results := record(sim.Wired(seed, sim.Video(0), audio), 45*second)
				within(t, results, 2*ms+jitter/8)
				if got := results[1].estimate.Missing; (got - 3200*ms).Abs() > 100*time.Microsecond {
					t.Errorf("missing %v", got)
				}
			})
		})
	}
}

func TestNetworkTroubleMovesNoFrame(t *testing.T) {
	ramp := func(since time.Duration) time.Duration {
		return max(0, second-(since-25*second).Abs()/10)
	}
	standing := func(since time.Duration) time.Duration {
		if since > 15*second && since < 35*second {
			return 120 * ms
		}
		return 0
	}
	cases := map[string]func(*sim.Camera){
		"a 3 s stall":                 func(c *sim.Camera) { c.Stalls = []sim.Change{{At: 20 * second, Size: 3 * second}} },
		"a stall over the 1st report": func(c *sim.Camera) { c.Stalls = []sim.Change{{At: 970 * ms, Size: 3 * second}} },
		"a 5 s burst at the start":    func(c *sim.Camera) { c.Backlog = 5 * second },
		"a burst that takes 3 s":      func(c *sim.Camera) { c.Backlog, c.CatchUp = 5*second, 3*second },
		"a queue that fills to 1 s":   func(c *sim.Camera) { c.Queue = ramp },
		"a standing queue":            func(c *sim.Camera) { c.Queue = standing },
	}
	for name, apply := range cases {
		t.Run(name, func(t *testing.T) {
			eachSeed(t, func(seed uint64) {
				cam := sim.Wired(seed, sim.Video(100), sim.Audio(-300))
				apply(&cam)
				rec := recorder{}
				within(t, rec.record(cam, time.Minute), 4*ms)
				if n := len(rec.events) - rec.count(model.EventCameraClockStep); n > 0 {
					t.Errorf("events: %+v", rec.events)
				}
			})
		})
	}
}
