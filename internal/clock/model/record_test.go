package model_test

import (
	"fmt"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/sim/clocksim"
)

const ms = time.Millisecond

// result is how one track was stamped, against the truth.
type result struct {
	frames          int
	earliest, worst time.Duration // least and greatest error
	longestHold     time.Duration
	backward        int
	overBound       int
	steepest        float64 // change of error between frames, in ppm
	estimate        model.Estimate
	bySecond        map[time.Duration]time.Duration // the last error in each second of the first minute
}

func (r result) error() time.Duration  { return max(r.earliest.Abs(), r.worst.Abs()) }
func (r result) wander() time.Duration { return r.worst - r.earliest }

type waiting struct {
	mark     model.Mark
	arrival  model.UST
	captured model.UST
}

// recorder drives the model as the retiming element does.
type recorder struct {
	camera model.Camera
	// settle is how long after the start errors begin to count.
	settle  time.Duration
	config  func(*model.TrackConfig)
	events  []model.Event
	elapsed time.Duration
}

func (rec *recorder) record(cam clocksim.Camera, length time.Duration) []result {
	n := len(cam.Tracks)
	tracks, queues, results := make([]*model.Track, n), make([][]waiting, n), make([]result, n)
	lastTime, lastTruth := make([]model.UST, n), make([]model.UST, n)
	for i, t := range cam.Tracks {
		config := model.TrackConfig{Name: fmt.Sprint(i), ClockRate: t.ClockRate}
		if t.Audio {
			config.SampleRate = t.ClockRate
		}
		if rec.config != nil {
			rec.config(&config)
		}
		tracks[i] = rec.camera.Connect(config)
	}
	release := func(i int, now model.UST, all bool) {
		done := 0
		for _, w := range queues[i] {
			if !all && !tracks[i].Ready(w.mark, now) {
				break
			}
			done++
			stamp := tracks[i].Stamp(w.mark)
			if stamp.Replayed {
				continue
			}
			r, at := &results[i], model.UST(stamp.Time)
			if w.captured > lastTruth[i] {
				if at <= lastTime[i] {
					r.backward++
				}
				if lastTime[i] != 0 {
					r.steepest = max(r.steepest,
						1e6*float64((at.Sub(lastTime[i])-w.captured.Sub(lastTruth[i])).Abs())/float64(w.captured-lastTruth[i]))
				}
				lastTime[i], lastTruth[i] = at, w.captured
			}
			if rec.settle > 0 && w.captured.Sub(clocksim.Start) < rec.settle {
				continue
			}
			e := at.Sub(w.captured)
			if r.frames == 0 {
				r.earliest, r.worst, r.bySecond = e, e, map[time.Duration]time.Duration{}
			}
			if since := w.captured.Sub(clocksim.Start); since < time.Minute {
				r.bySecond[since/time.Second] = e
			}
			if r.frames%16 == 0 && e.Abs() > tracks[i].Estimate().Bound.Max() {
				r.overBound++
			}
			r.frames++
			r.earliest, r.worst = min(r.earliest, e), max(r.worst, e)
			r.longestHold = max(r.longestHold, now.Sub(w.arrival))
		}
		queues[i] = queues[i][:copy(queues[i], queues[i][done:])]
	}

	var now model.UST
	cam.Play(length, func(a clocksim.Arrival) {
		now = a.At.Add(rec.elapsed)
		switch {
		case a.IsFrame:
			a.Frame.Arrival = now
			queues[a.Track] = append(queues[a.Track],
				waiting{tracks[a.Track].Observe(a.Frame), now, a.Captured.Add(rec.elapsed)})
			release(a.Track, now, false)
		case a.IsReport:
			a.Report.Arrival = now
			tracks[a.Track].Report(a.Report)
		default:
			rec.camera.AddRoundTrip(a.RoundTrip, model.RoundTripRTSP, now)
		}
	})
	for i, t := range tracks {
		release(i, now, true)
		results[i].estimate = t.Estimate()
	}
	rec.events = append(rec.events, rec.camera.TakeEvents()...)
	rec.elapsed += length + time.Second
	return results
}

func record(cam clocksim.Camera, length time.Duration) []result {
	return new(recorder).record(cam, length)
}

// within checks what must hold for every recording, and the given limit.
func within(t *testing.T, results []result, limit time.Duration) {
	t.Helper()
	for i, r := range results {
		if r.frames == 0 || r.error() > limit || r.backward > 0 || r.overBound > 0 {
			t.Errorf("track %d: errors %v to %v (limit %v), %d of %d frames backward, %d outside the bound; %+v",
				i, r.earliest, r.worst, limit, r.backward, r.frames, r.overBound, r.estimate)
		}
	}
}

// eachSeed runs the test on a number of seeds and names the first that fails.
func eachSeed(t *testing.T, test func(seed uint64)) {
	t.Helper()
	for seed := range uint64(60) {
		test(seed)
		if t.Failed() {
			t.Fatalf("failed on seed %d", seed)
		}
	}
}

func (rec *recorder) count(kind model.EventKind) (n int) {
	for _, e := range rec.events {
		if e.Kind == kind {
			n++
		}
	}
	return n
}
