package settle_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	sim "genlock/internal/sim/clocksim"
)

// draw is a scene that is being made up, with the faults that it has so far.
type draw struct {
	*rand.Rand
	scene
	video, audio *sim.Track
	faults       []string
}

// between draws evenly on a logarithmic scale.
func (d *draw) between(least, most float64) float64 {
	return least * math.Pow(most/least, d.Float64())
}

func (d *draw) lasting(least, most time.Duration) time.Duration {
	return time.Duration(d.between(float64(least), float64(most)))
}

func (d *draw) moment() time.Duration { return time.Duration(d.Int64N(int64(d.length))) }

func (d *draw) sign() time.Duration { return pick[time.Duration](d, -1, 1) }

func pick[T any](d *draw, from ...T) T { return from[d.IntN(len(from))] }

func (d *draw) someTracks() []*sim.Track {
	return pick(d, []*sim.Track{d.video}, []*sim.Track{d.audio}, []*sim.Track{d.video, d.audio})
}

// bitRate is that of the stream.
func (d *draw) bitRate() float64 {
	frame := float64(d.video.Bytes) + float64(d.video.KeyBytes)/float64(d.video.GOP)
	return 8 * (frame*90000/float64(d.video.Ticks) + 8000)
}

// faults are all that a random camera can have. Each returns its values, for a failing test to print.
var faults = []struct {
	name  string
	apply func(*draw) any
}{
	{"fast crystals", func(d *draw) any {
		video, audio := 1600*d.Float64()-800, 1600*d.Float64()-800
		d.video.PPM, d.audio.PPM = sim.Steady(video), sim.Steady(audio)
		return []float64{video, audio}
	}},
	{"few frames", func(d *draw) any {
		d.video.Ticks = pick(d, 18000, 45000, 90000)
		d.video.GOP = 2 * 90000 / d.video.Ticks
		return d.video.Ticks
	}},
	{"night rate", func(d *draw) any {
		d.video.Idle = sim.Change{At: d.moment(), Size: d.lasting(second, time.Minute)}
		d.video.IdleTicks = int(float64(d.video.Ticks) * pick(d, 1.2, 2, 3, 5))
		return []any{d.video.Idle, d.video.IdleTicks}
	}},
	{"uneven encoder", func(d *draw) any {
		d.video.DelayJitter = d.lasting(ms, 30*ms)
		return d.video.DelayJitter
	}},
	{"far", func(d *draw) any {
		d.camera.Path = d.lasting(2*ms, 150*ms)
		return d.camera.Path
	}},
	{"jitter", func(d *draw) any {
		mean := d.lasting(ms, 20*ms)
		d.camera.Jitter = sim.Exponential(mean)
		return mean
	}},
	{"thin link", func(d *draw) any {
		rate := d.bitRate() * d.between(1.5, 8)
		d.camera.Link = sim.Steady(rate)
		return rate / d.bitRate()
	}},
	{"choked link", func(d *draw) any {
		usual, slow := d.camera.Link, d.bitRate()*d.between(0.1, 0.95)
		choke := sim.Change{At: d.moment(), Size: d.lasting(second, 40*second)}
		d.camera.Link = func(since time.Duration) float64 {
			if since >= choke.At && since < choke.At+choke.Size {
				return slow
			}
			return usual(since)
		}
		return []any{choke, slow / d.bitRate()}
	}},
	{"stalls", func(d *draw) any {
		every := d.lasting(8*second, time.Minute)
		size := d.lasting(100*ms, min(every/2, 8*second))
		for at := every; at < d.length; at += every {
			d.camera.Stalls = append(d.camera.Stalls, sim.Change{At: at, Size: size})
		}
		return []any{every, size}
	}},
	{"loss", func(d *draw) any {
		d.camera.Loss, d.camera.Batch = d.between(0.001, 0.05), 0
		return d.camera.Loss
	}},
	{"burst", func(d *draw) any {
		d.camera.Backlog = d.lasting(100*ms, 5*second)
		return d.camera.Backlog
	}},
	{"far behind", func(d *draw) any {
		delay := d.lasting(500*ms, 20*second)
		for _, t := range d.someTracks() {
			t.Delay = delay
		}
		d.length += delay
		return []any{d.video.Delay, d.audio.Delay}
	}},
	{"rare reports", func(d *draw) any {
		d.camera.FirstReport, d.camera.ReportInterval = d.lasting(second, 40*second), d.lasting(5*second, 40*second)
		return []any{d.camera.FirstReport, d.camera.ReportInterval}
	}},
	{"false reports", falseReports},
	{"false reports", falseReports},
	{"coarse clock", func(d *draw) any {
		d.camera.ReportStep = pick(d, ms, 4*ms, 10*ms, 20*ms)
		d.video.StampStep = pick(d, 0, d.camera.ReportStep)
		return []any{d.camera.ReportStep, d.video.StampStep}
	}},
	{"clock step", func(d *draw) any {
		d.camera.ClockSteps = []sim.Change{{At: d.moment(), Size: d.sign() * d.lasting(10*ms, 1000*time.Hour)}}
		return d.camera.ClockSteps
	}},
	{"camera slews", func(d *draw) any {
		d.camera.Slew = sim.Slew{At: d.moment(), Length: d.lasting(second, 30*second), PPM: d.between(100, 80000)}
		d.camera.Slew.PPM *= float64(d.sign())
		return d.camera.Slew
	}},
	{"host slews", func(d *draw) any {
		d.hostSlew = sim.Slew{At: d.moment(), Length: d.lasting(second, time.Minute), PPM: d.between(100, 83333)}
		d.hostSlew.PPM *= float64(d.sign())
		return d.hostSlew
	}},
	{"stamps jump", func(d *draw) any {
		jump := []sim.Change{{At: d.moment(), Size: d.sign() * d.lasting(100*ms, 5*time.Hour)}}
		for _, t := range d.someTracks() {
			t.Jumps = jump
		}
		return []any{d.video.Jumps, d.audio.Jumps}
	}},
	{"sound stops", func(d *draw) any {
		d.audio.Mutes = []sim.Change{{At: d.moment(), Size: d.lasting(50*ms, 10*second)}}
		return d.audio.Mutes
	}},
	{"wrong sound clock", func(d *draw) any {
		pace := pick(d, 0.5, 2, 1.001, 44100.0/48000, 6)
		d.audio.StampPace = sim.Steady(pace)
		return pace
	}},
	{"wrong video clock", func(d *draw) any {
		pace := pick(d, 0.5, 0.83, 1.001, 1.2, 2)
		d.video.StampPace = sim.Steady(pace)
		return pace
	}},
	{"sound stamps jitter", func(d *draw) any {
		d.audio.StampJitter = d.lasting(ms, 40*ms)
		return d.audio.StampJitter
	}},
	{"video stamps jitter", func(d *draw) any {
		d.video.StampJitter = d.lasting(ms/2, 12*ms)
		return d.video.StampJitter
	}},
	{"stamps on fetch", func(d *draw) any {
		d.video.OnFetch, d.video.Counted, d.video.StampJitter, d.video.SendLag = true, false, 0, d.lasting(ms/10, 10*ms)
		d.video.DelayJitter, d.video.KeyDelay = d.lasting(ms, 30*ms), pick(d, 0, d.lasting(5*ms, 100*ms))
		d.video.StampStep = pick(d, d.video.StampStep, ms)
		return []any{d.video.DelayJitter, d.video.KeyDelay, d.video.StampStep}
	}},
	{"slow key frames", func(d *draw) any {
		d.video.KeyDelay = d.lasting(5*ms, 100*ms)
		return d.video.KeyDelay
	}},
	{"skips", func(d *draw) any {
		d.video.SkipEvery = int(d.between(2, 200))
		return d.video.SkipEvery
	}},
	{"counted stamps", func(d *draw) any {
		// A camera that counts reads no clock for its stamps.
		v := d.video
		v.Counted, v.OnFetch, v.StampJitter, v.StampStep, d.camera.Slew = true, false, 0, 0, sim.Slew{}
		v.SkipEvery = int(d.between(2, 15*90000/float64(v.Ticks)))
		return v.SkipEvery
	}},
	{"sends on a tick", func(d *draw) any {
		d.video.SendTick, d.audio.SendTick, d.camera.ReportStep = 10*ms, 10*ms, 10*ms
		if !d.video.Counted {
			d.video.StampStep, d.audio.StampStep = 10*ms, 10*ms
		}
		return ""
	}},
	{"sound in bundles", func(d *draw) any {
		d.audio.Bundle = pick(d, 2, 3, 4)
		return d.audio.Bundle
	}},
	{"microsecond clock", func(d *draw) any {
		d.video.StampPace = sim.Steady(1e6 / 90000)
		return ""
	}},
	{"wild stamps", func(d *draw) any {
		d.video.WildEvery = int(d.between(20, 500))
		return d.video.WildEvery
	}},
	{"repeated jumps", func(d *draw) any {
		every, size := d.lasting(3*second, 30*second), d.sign()*d.lasting(500*ms, 10*second)
		// It is assumed that a beat shows between two jumps, and that a report can come whose frame is before the next.
		every = max(every, 32*time.Duration(max(d.video.Ticks, d.video.IdleTicks))*second/90000, 3*d.video.Delay)
		d.video.Jumps = nil
		for at := every; at < d.length; at += every {
			d.video.Jumps = append(d.video.Jumps, sim.Change{At: at, Size: size})
		}
		return []any{every, size}
	}},
}

func falseReports(d *draw) any {
	kind := pick(d, sim.None, sim.Zero, sim.Frozen, sim.Stuck, sim.Unrelated, sim.LastPacket, sim.AtSend, sim.StalePair)
	lag := d.lasting(ms/10, 10*ms)
	for _, t := range d.someTracks() {
		t.Reports, t.SendLag = kind, lag
	}
	return []any{d.video.Reports, d.audio.Reports, lag}
}

// randomScene returns an ordinary camera with about three faults.
func randomScene(seed uint64) *draw {
	d := &draw{Rand: rand.New(rand.NewPCG(seed, 1))}
	d.length, d.segment = d.lasting(20*second, 150*second), pick(d, 10*second, 20*second, time.Minute, time.Minute)
	d.camera = sim.Wired(seed, sim.Video(200*d.Float64()-100), sim.Audio(200*d.Float64()-100))
	d.camera.Link, d.camera.Batch = sim.Steady(100e6), pick(d, 0, 10*ms, 10*ms)
	d.camera.FirstReport = d.lasting(50*ms, 5*second)
	v, a := &d.camera.Tracks[0], &d.camera.Tracks[1]
	d.video, d.audio = v, a
	v.Ticks, v.Delay = pick(d, 3000, 3003, 3600, 4500, 6000), d.lasting(30*ms, 400*ms)
	v.Bytes, v.KeyBytes, v.GOP = int(d.between(1e3, 2e4)), int(d.between(1e4, 2e5)), pick(d, 25, 50, 100)
	sound := pick(d, [2]int{8000, 160}, [2]int{8000, 320}, [2]int{16000, 1024}, [2]int{48000, 1024})
	a.ClockRate, a.Ticks, a.Delay, a.Bytes = sound[0], sound[1], d.lasting(5*ms, 200*ms), 160
	for _, fault := range faults {
		if d.IntN(len(faults)) < 3 {
			d.faults = append(d.faults, fmt.Sprint(fault.name, " ", fault.apply(d)))
		}
	}
	// Even stamps that keep pace with real time are assumed to be on the sensor's beat, so a wrong clock must not make
	// up exactly for the frames that are passed over.
	if n := float64(v.SkipEvery); v.Counted && v.StampPace != nil && math.Abs(v.StampPace(0)*n/(n+1)-1) < 0.01 {
		v.SkipEvery = 3
	}
	if d.IntN(5) == 0 {
		d.camera.Tracks = d.camera.Tracks[:1]
	}
	// Stamps that are taken or counted after the encoder cannot show that it has reordered frames.
	if d.IntN(12) == 0 && !v.OnFetch && !v.Counted {
		v.BFrames = pick(d, 1, 2, 3)
		d.faults = append(d.faults, fmt.Sprint("B-frames ", v.BFrames))
	}
	return d
}

func (d *draw) String() string {
	return fmt.Sprintf("seed %d: %v in segments of %v, %d tracks, ticks %d and %d/%d, delays %v and %v, %q",
		d.camera.Seed, d.length.Round(second), d.segment, len(d.camera.Tracks), d.video.Ticks, d.audio.Ticks,
		d.audio.ClockRate, d.video.Delay.Round(ms), d.audio.Delay.Round(ms), d.faults)
}
