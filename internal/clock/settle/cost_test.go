package settle_test

import (
	"runtime"
	"testing"
	"time"

	"genlock/internal/clock/model"
	sim "genlock/internal/sim/clocksim"
)

// BenchmarkCamera gives what the clock of one camera costs in ten minutes, and the memory that it then holds.
func BenchmarkCamera(b *testing.B) {
	for _, kind := range fleet {
		s := usual(1)
		s.length = 10 * time.Minute
		reportsAre(sim.AtSend)(&s, &s.camera.Tracks[0], &s.camera.Tracks[1])
		kind.change(&s, &s.camera.Tracks[0], &s.camera.Tracks[1])
		var arrivals []sim.Arrival
		s.camera.Play(s.length, func(a sim.Arrival) { arrivals = append(arrivals, a) })
		b.Run(kind.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				follow(arrivals)
			}
			before := heap()
			camera := follow(arrivals)
			b.ReportMetric(float64(heap()-before)/1e3, "kB-held")
			runtime.KeepAlive(camera)
		})
	}
}

func heap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func follow(arrivals []sim.Arrival) *model.Camera {
	camera := new(model.Camera)
	tracks := []*model.Track{
		camera.Connect(model.TrackConfig{Name: "video", ClockRate: 90000, Draft: true}),
		camera.Connect(model.TrackConfig{Name: "audio", ClockRate: 16000, SampleRate: 16000, Draft: true}),
	}
	for _, a := range arrivals {
		switch t := tracks[a.Track]; {
		case a.IsFrame:
			t.Stamp(t.Observe(a.Frame))
		case a.IsReport:
			t.Report(a.Report)
		default:
			camera.AddRoundTrip(a.RoundTrip, model.RoundTripRTSP, a.At)
		}
	}
	return camera
}
