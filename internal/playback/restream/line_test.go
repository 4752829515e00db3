package restream

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/playback/tap"
)

const ms = time.Millisecond

// A client places a frame by its RTP time and the latest report. Whatever the corrections and reconnections, that
// must give the best time so far, and RTP time must keep its pace.
func TestReportsGiveTheBestTimeAndRTPTimeNeverSteps(t *testing.T) {
	const interval, rate = 40 * ms, 90000
	random := rand.New(rand.NewPCG(1, 2))
	l := line{rate: rate, base: 1<<32 - 1000}
	f := tap.Frame{Format: &media.Format{Codec: media.H264}, Sure: true}
	var last uint32
	for i := range int(48 * time.Hour / interval) {
		f.Stamp += model.Steady(interval)
		switch change := time.Duration(random.IntN(2000)-1000) * ms; random.IntN(5000) {
		case 0:
			f.Correction += change
		case 1:
			f.Connection++
			f.Stamp, f.Correction = f.Stamp+model.Steady(change), f.Correction-change
		}
		timestamp, _ := l.follow(f)
		if step := timestamp - last; i > 0 && step != 3600 {
			t.Fatalf("frame %d is %d ticks after the last", i, step)
		}
		now := f.Stamp + model.Steady(f.Correction+80*ms)
		if age := l.capturing(now) - timestamp; age != 80*rate/1000 {
			t.Fatalf("by the report, frame %d is %d ticks old", i, age)
		}
		last = timestamp
	}
}

// A second genlock counts samples, and believes a gap in their stamps only if it is plain. Wherever the sound of a new
// connection begins, it must count every packet at the place that the packet has on the line.
func TestAClientCountsSoundRightAcrossAReconnection(t *testing.T) {
	const samples, packets = 1024, 40
	for _, rate := range []int{8000, 48000} {
		length := media.Span(samples, rate)
		for pause := -3 * length; pause < 3*length; pause += length / 50 {
			l, sent := line{rate: rate}, 0
			client := new(model.Camera).Connect(model.TrackConfig{Name: "audio", ClockRate: rate, SampleRate: rate})
			var ahead []model.MSC
			for i := range 2 * packets {
				f := tap.Frame{Format: &media.Format{Codec: media.AAC}, Duration: length, Connection: int64(i / packets)}
				f.Stamp = model.Steady(time.Hour + time.Duration(i)*length + time.Duration(f.Connection)*pause)
				if i == packets-1 {
					f.Duration /= 4 // the rest is padding
				}
				if timestamp, send := l.follow(f); send {
					arrival := model.UST(f.Stamp).Add(2 * length)
					mark := client.Observe(model.Frame{RTP: timestamp, Arrival: arrival, Samples: samples})
					ahead, sent = append(ahead, mark.MSC()-model.MSC(timestamp)), sent+1
				}
			}
			if off := slices.Max(ahead) - slices.Min(ahead); off > 1 || sent < 2*packets-4 {
				t.Fatalf("at %d Hz with a pause of %v, %d packets are sent, and counted up to %d samples out",
					rate, pause, sent, off)
			}
		}
	}
}

func TestNothingIsReportedUntilTheTimeIsSure(t *testing.T) {
	l := line{rate: 90000}
	l.follow(tap.Frame{Format: &media.Format{Codec: media.H264}})
	if l.known {
		t.Error("a first guess would be reported")
	}
}

func TestSoundLeavesOnTheCorrectedClock(t *testing.T) {
	const length = 64 * ms
	for _, packet := range []time.Duration{20 * ms, length, 200 * ms} {
		// The camera's packets are 500 ppm long, and each of ours is ready when the last of its sound has come.
		packet += packet / 2000
		var p pacer
		earliest := map[time.Duration]time.Duration{}
		for at := time.Duration(0); at < time.Hour; at += length {
			late := max((at+length+packet-1)/packet*packet, time.Second) - at
			late += p.wait(late, length)
			if second := at.Truncate(2 * time.Second); at > time.Minute && (earliest[second] == 0 || late < earliest[second]) {
				earliest[second] = late
			}
		}
		for second, late := range earliest {
			if late != p.delay || late > 4*length {
				t.Fatalf("packets of %v: at %v the earliest leaves after %v, and in the end after %v",
					packet, second, late, p.delay)
			}
		}
	}
}
