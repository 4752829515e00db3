package model

import (
	"slices"
	"time"

	"genlock/internal/clock/hindsight"
)

// Pair ties a media counter value to an instant.
type Pair struct {
	MSC MSC
	UST UST
}

// Line gives the instant of any counter value from one pair and a rate.
type Line struct {
	Pair
	NanosPerTick float64
}

// At returns the instant of msc.
func (l Line) At(msc MSC) UST {
	return l.UST.Add(nanos(float64(msc-l.MSC) * l.NanosPerTick))
}

// Residual is how long after the line p lies.
func (l Line) Residual(p Pair) time.Duration { return p.UST.Sub(l.At(p.MSC)) }

// LessDelayed returns the pair that lies lower against a slope.
func LessDelayed(a, b Pair, nanosPerTick float64) Pair {
	if (Line{Pair: a, NanosPerTick: nanosPerTick}).Residual(b) <= 0 {
		return b
	}
	return a
}

// LowerEnvelope returns the line under all pairs that is closest to them. The pairs must be in order of MSC. It fails
// if they hold fewer than two counter values.
func LowerEnvelope(pairs []Pair) (Line, bool) {
	on, slope, found := hindsight.Under(len(pairs), func(i int) hindsight.Point {
		return hindsight.Point{Position: int64(pairs[i].MSC), Arrival: hindsight.Instant(pairs[i].UST)}
	})
	return Line{Pair{MSC(on.Position), UST(on.Arrival)}, slope}, found && slope > 0
}

// upperMedian sorts values, which must not be empty.
func upperMedian(values []time.Duration) time.Duration {
	slices.Sort(values)
	return values[len(values)/2]
}
