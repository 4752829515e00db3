package model_test

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	sim "genlock/internal/sim/clocksim"
	"genlock/internal/testkit"
)

func TestHonestCamera(t *testing.T) {
	t.Run("two crystals are stamped within 2 ms from the first frame", func(t *testing.T) {
		eachSeed(t, func(seed uint64) {
			results := record(sim.Wired(seed, sim.Video(-300), sim.Audio(400)), time.Minute)
			within(t, results, 2*ms)
			for i, want := range []float64{-300, 400} {
				if got := results[i].estimate.Rate; math.Abs(got.PPM-want) > min(1, 3*got.Sigma) {
					t.Errorf("track %d: rate %+v, want %v", i, got, want)
				}
			}
		})
	})
	t.Run("half the round trip is taken off", func(t *testing.T) {
		eachSeed(t, func(seed uint64) {
			cam := sim.Wired(seed, sim.Video(50), sim.Audio(50))
			cam.Path = 40 * ms
			within(t, record(cam, 30*time.Second), 2*ms)
		})
	})
	t.Run("B-frames keep their capture times", func(t *testing.T) {
		for _, ticks := range []int{3600, 18000} {
			video := sim.Video(200)
			video.BFrames, video.Ticks = 3, ticks
			rec := recorder{}
			within(t, rec.record(sim.Wired(1, video), time.Minute), 2*ms)
			if len(rec.events) > 0 {
				t.Errorf("events: %+v", rec.events)
			}
		}
	})
	t.Run("one frame a second is enough", func(t *testing.T) {
		eachSeed(t, func(seed uint64) {
			video := sim.Video(200)
			video.Ticks = 90000
			cam := sim.Wired(seed, video)
			cam.Backlog = 4 * time.Second
			within(t, record(cam, 5*time.Minute), 4*ms)
		})
	})
	t.Run("frames wait only at the start", func(t *testing.T) {
		rec := recorder{settle: model.HoldLimit}
		for _, r := range rec.record(sim.Wired(1, sim.Video(0), sim.Audio(0)), time.Minute) {
			if r.longestHold != 0 {
				t.Errorf("a frame waited %v", r.longestHold)
			}
		}
	})
	t.Run("a noisy link pools its reports", func(t *testing.T) {
		eachSeed(t, func(seed uint64) {
			cam := sim.Wired(seed, sim.Video(100), sim.Audio(-100))
			cam.Jitter, cam.ReportInterval = sim.Exponential(12*ms), 2*time.Second
			cam.Stalls = []sim.Change{{At: 5 * time.Second, Size: 1500 * ms}, {At: 16 * time.Second, Size: 1500 * ms}}
			results := record(cam, 45*time.Second)
			within(t, results, 20*ms)
			if apart := (results[0].estimate.Delay - results[1].estimate.Delay - 60*ms).Abs(); apart > ms {
				t.Errorf("audio and video end %v apart", apart)
			}
		})
	})
}

func TestLongRunOfDays(t *testing.T) {
	testkit.Slow(t)
	for _, ppm := range []float64{500, -500} {
		t.Run("", func(t *testing.T) {
			t.Parallel()
			swing := func(since time.Duration) float64 { return ppm + 5*math.Sin(2*math.Pi*since.Hours()/24) }
			// In 30 days, 90 kHz wraps 54 times and 48 kHz 28 times. Frames are few, which
			// is harder on the fit and quicker to run.
			video := sim.Track{ClockRate: 90000, Ticks: 45000, PPM: swing, Delay: 80 * ms}
			audio := sim.Track{ClockRate: 48000, Ticks: 24000, Audio: true, Delay: 20 * ms}
			audio.PPM = func(since time.Duration) float64 { return -swing(since) }
			rec := recorder{settle: 2 * time.Minute}
			results := rec.record(sim.Wired(7, video, audio), testkit.Length(30*time.Hour, 30*24*time.Hour))
			within(t, results, ms)
			t.Logf("worst error: video %v, audio %v", results[0].error(), results[1].error())
			if len(rec.events) > 0 {
				t.Errorf("events: %+v", rec.events)
			}
		})
	}
}

func TestReconnecting(t *testing.T) {
	t.Run("keeps the encoder delay and hardly waits", func(t *testing.T) {
		eachSeed(t, func(seed uint64) {
			rec := recorder{}
			rec.record(sim.Wired(seed, sim.Video(300), sim.Audio(-300)), 20*time.Second)
			again := sim.Wired(seed+1000, sim.Video(300), sim.Audio(-300))
			again.FirstReport = time.Hour
			results := rec.record(again, 20*time.Second)
			within(t, results, 2*ms)
			if hold := results[0].longestHold; hold > 2500*ms {
				t.Errorf("held for %v", hold)
			}
		})
	})
	t.Run("leaves out frames that are sent again", func(t *testing.T) {
		rec := recorder{}
		rec.record(sim.Wired(1, sim.Video(0)), 20*time.Second)
		again := sim.Wired(2, sim.Video(0))
		again.Backlog = 5 * time.Second
		results := rec.record(again, 10*time.Second)
		within(t, results, 2*ms)
		// The connections are 1 s apart, so 1 s of the backlog is new.
		if got := results[0].frames; got < 273 || got > 277 {
			t.Errorf("%d frames, want 11 s of them", got)
		}
	})
}

func TestSlewIsBounded(t *testing.T) {
	cam := sim.Wired(3, sim.Video(0))
	cam.FirstReport = 20 * time.Second
	r := record(cam, 5*time.Minute)[0]
	if r.worst < 79*ms || r.earliest > ms || r.steepest < 490 || r.steepest > 505 || r.overBound > 0 {
		t.Errorf("want 80 ms worked off at 500 ppm inside the stated bound, got %+v", r)
	}
}

func TestAnyInputKeepsTimeRising(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var camera model.Camera
		track := camera.Connect(model.TrackConfig{ClockRate: 8000, SampleRate: 8000})
		rtp, now, last := rapid.Uint32().Draw(t, "base"), sim.Start, model.Steady(0)
		var queue []model.Mark
		for range rapid.IntRange(1, 600).Draw(t, "packets") {
			rtp += 256
			now = now.Add(32 * ms)
			switch rapid.IntRange(0, 30).Draw(t, "fault") {
			case 0:
				rtp += uint32(rapid.Int32().Draw(t, "jump"))
			case 1:
				now = now.Add(time.Duration(rapid.Int64Range(-32e6, 5e9).Draw(t, "stall")))
			case 2:
				ahead := uint32(rapid.Int32().Draw(t, "ahead"))
				track.Report(model.SenderReport{RTP: rtp + ahead, NTP: model.NTP(rapid.Uint64().Draw(t, "ntp")), Arrival: now})
			}
			queue = append(queue, track.Observe(model.Frame{RTP: rtp, Samples: 256, Arrival: now}))
			for ; len(queue) > 0 && track.Ready(queue[0], now); queue = queue[1:] {
				stamp := track.Stamp(queue[0])
				if stamp.Time <= last {
					t.Fatalf("time went from %d to %d", last, stamp.Time)
				}
				last = stamp.Time
			}
		}
	})
}

func TestOnlyAFitAllocates(t *testing.T) {
	var camera model.Camera
	track := camera.Connect(model.TrackConfig{ClockRate: 90000})
	frame := model.Frame{Arrival: sim.Start}
	// One run is 5 s of frames with a report. A fit is repeated every 32 s, so most runs have none.
	run := func() {
		for i := range 125 {
			frame.RTP, frame.Arrival = frame.RTP+3600, frame.Arrival.Add(40*ms)
			if i%125 == 0 {
				track.Report(model.SenderReport{RTP: frame.RTP + 7200, NTP: model.Wall(frame.Arrival).NTP(),
					Arrival: frame.Arrival})
			}
			track.Stamp(track.Observe(frame))
		}
	}
	for range 240 {
		run()
	}
	var fits int
	for range 64 {
		// This makes two runs, and counts the second.
		if testing.AllocsPerRun(1, run) > 0 {
			fits++
		}
	}
	if most := 64 * 2 * 5 / 32; fits > most {
		t.Errorf("%d of 64 runs allocate, and there can have been only %d fits", fits, most)
	}
}

func TestALearnedDelay(t *testing.T) {
	first := record(sim.Wired(1, sim.Video(100)), time.Minute)[0].estimate.Learned
	if (first.Value - 80*ms).Abs() > ms {
		t.Fatalf("learned %+v", first)
	}
	restart := func(learned model.LearnedDelay, cam sim.Camera) result {
		rec := recorder{config: func(c *model.TrackConfig) { c.Learned = learned }}
		return rec.record(cam, time.Minute)[0]
	}
	silent := sim.Wired(2, sim.Video(100))
	silent.FirstReport = time.Hour

	t.Run("makes a restart right from its first frame", func(t *testing.T) {
		within(t, []result{restart(first, silent)}, 2*ms)
	})
	t.Run("is dropped when the stream's settings change", func(t *testing.T) {
		other := first
		other.Settings = "another size"
		if r := restart(other, silent); r.earliest < 79*ms || r.estimate.Basis != hindsight.BasisArrivals {
			t.Errorf("%+v", r)
		}
	})
	t.Run("is replaced when the reports contradict it", func(t *testing.T) {
		slower := sim.Video(100)
		slower.Delay = 130 * ms
		r := restart(first, sim.Wired(2, slower))
		within(t, []result{r}, 2*ms)
		if (r.estimate.Learned.Value - 130*ms).Abs() > ms {
			t.Errorf("learned %+v", r.estimate.Learned)
		}
	})
}

func TestALargeErrorIsSteppedAway(t *testing.T) {
	video := sim.Video(0)
	video.Delay = 900 * ms
	cam := sim.Wired(3, video)
	cam.FirstReport = 20 * time.Second
	r := record(cam, time.Minute)[0]
	if r.bySecond[10] < 899*ms || r.bySecond[30].Abs() > 5*ms || r.backward > 0 || r.overBound > 0 {
		t.Errorf("%+v", r)
	}
}

func TestDraftsKeepUpWhileStampsStandStill(t *testing.T) {
	track := new(model.Camera).Connect(model.TrackConfig{Name: "video", ClockRate: 90000, Draft: true})
	var first model.Steady
	for i := range 400 {
		since := time.Duration(i) * 40 * ms
		stamp := track.Stamp(track.Observe(model.Frame{RTP: 7, Arrival: sim.Start.Add(since)}))
		if i == 0 {
			first = stamp.Time
		}
		if off := time.Duration(stamp.Time-first) - since; off.Abs() > 40*ms {
			t.Fatalf("frame %d is %v off", i, off)
		}
	}
}
