package scene

import (
	"math"
	"sort"
	"time"

	"genlock/internal/clock/model"
)

// Rate is the sample rate that sound is decoded to. It is that of G.711, so all cameras hear the same band.
const Rate = 8000

const (
	ms = Rate / 1000
	// A sound is sharp if its first 10 ms have this many times the power of the 100 ms before, and it has died down to a
	// quarter within 200 ms. Sound that comes back after a gap does not.
	suddenness = 30
	// faintest is the power of a sound at -60 dB of full scale.
	faintest = 1e-6
	// A sound's time is when onsetShare of the energy of its first 60 ms has come. Echoes add little to that.
	onsetShare = 0.1
	onsetGrain = 500 * time.Microsecond
	// minLikeness is the correlation of two waves that are one sound. Unrelated noise reaches about half of it.
	minLikeness = 0.5
)

// Onsets finds the sharp sounds in samples that begin at some time.
func Onsets(start model.Wall, samples []float32) (events []Event) {
	// Differences leave out hum, and the constant that a cheap microphone adds.
	wave, energy := make([]float32, len(samples)), make([]float64, len(samples)+1)
	for i := 1; i < len(samples); i++ {
		wave[i] = samples[i] - samples[i-1]
		energy[i+1] = energy[i] + float64(wave[i]*wave[i])
	}
	power := func(at, length int) float64 { return (energy[at+length] - energy[at]) / float64(length) }
	for at := 110 * ms; at+200*ms < len(samples); at += ms {
		background := power(at-110*ms, 100*ms)
		if power(at, 10*ms) < suddenness*background+faintest || power(at+150*ms, 50*ms) > power(at, 60*ms)/4 {
			continue
		}
		from := at - 10*ms
		wanted := energy[from] + onsetShare*(energy[at+60*ms]-energy[from])
		onset := from + sort.Search(70*ms, func(i int) bool { return energy[from+i] >= wanted })
		when := start.Add(time.Duration(onset) * time.Second / Rate)
		e := Event{Kind: Sound, Earliest: when.Add(-onsetGrain), Latest: when.Add(onsetGrain), Stored: when}
		scale := float32(1 / math.Sqrt(energy[onset+32*ms]-energy[onset-8*ms]))
		for _, v := range wave[onset-8*ms : onset+32*ms] {
			e.wave = append(e.wave, v*scale)
		}
		events, at = append(events, e), at+200*ms
	}
	return events
}

// soundAlike reports whether two sounds have one wave, in either polarity, within a few milliseconds of their onsets.
func soundAlike(a, b *Event) bool {
	correlates := func(x, y []float32) bool {
		var sum float32
		for i, v := range x {
			sum += v * y[i]
		}
		return max(sum, -sum) >= minLikeness
	}
	for shift := range min(3*ms, len(a.wave)) {
		if correlates(a.wave[shift:], b.wave) || correlates(b.wave[shift:], a.wave) {
			return true
		}
	}
	return false
}
