package scene

import (
	"math"
	"testing"
	"time"

	"genlock/internal/lab/optical"
)

// hearClaps returns what a microphone hears of claps, each with a wave of its own, in a room that echoes and hums.
func hearClaps(room uint64, claps switched, late float64, waves uint64) *Sense {
	random := seeded(room)
	samples := make([]float32, int((claps[len(claps)-1]+late+1)*Rate))
	for i := range samples {
		samples[i] = float32(0.1 + 0.01*math.Sin(float64(i)*2*math.Pi*50/Rate) + 0.001*random.NormFloat64())
	}
	echo := 5*ms + random.IntN(20*ms)
	for n, at := range claps {
		wave, first := seeded(uint64(n)%waves), int((at+late)*Rate)
		for i := range 40 * ms {
			v := float32(0.3 * wave.NormFloat64() * math.Exp(-float64(i)/(6*ms)))
			samples[first+i] += v
			samples[first+i+echo] += v / 2
		}
	}
	return &Sense{optical.Track{Bound: 1005 * milli, Steady: milli}, Onsets(noon, samples)}
}

func TestSoundsGiveAnOffsetWhoseBoundAllowsForTheirWay(t *testing.T) {
	var even switched
	for i := range 20 {
		even = append(even, 1+0.8*float64(i))
	}
	uneven := unevenly(seeded(1), 1, 12)
	for name, c := range map[string]struct {
		own, other switched
		waves      uint64
		found      bool
	}{
		"uneven claps":             {uneven, uneven, 1, true},
		"even claps that differ":   {even, even, 99, true},
		"even claps that are same": {even, even, 1, false},
		"other claps":              {uneven, unevenly(seeded(2), 1, 12), 1, false},
	} {
		r := Measure([]Observed{{Name: "a", Audio: hearClaps(1, c.other, 0, c.waves)},
			{Name: "b", Audio: hearClaps(2, c.own, 1.3, c.waves)}}, Options{Metres: 10})
		f := r.Cameras[1].Audio
		if (f != nil) != c.found || c.found && ((f.Offset-1300*milli).Abs() > milli || f.Within < optical.Travel(10) ||
			f.Within > optical.Travel(10)+3*milli) {
			t.Errorf("%s: got %+v", name, f)
		}
	}
}

func TestSoundThatComesBackAfterAGapIsNoEvent(t *testing.T) {
	random, samples := seeded(1), make([]float32, 2*Rate)
	for i := Rate; i < len(samples); i++ {
		samples[i] = float32(0.1 * random.NormFloat64())
	}
	if events := Onsets(noon, samples); len(events) > 0 {
		t.Errorf("it has one after %v", events[0].Stored.Sub(noon).Round(time.Millisecond))
	}
}
