package model

import (
	"math"
	"slices"
	"sort"
	"time"

	"genlock/internal/clock/hindsight"
)

const (
	// readingInterval is the least time between the readings that are kept, and keptReadings covers more than the
	// longest encoder delay.
	readingInterval = 100 * time.Millisecond
	keptReadings    = 1024
	// hostCrystalRange is more than a time daemon corrects a crystal by. Beyond it, the daemon is working off an error.
	hostCrystalRange = 500e-6
)

// HostReading is UST and the host's bare oscillator at one moment.
type HostReading struct {
	Raw hindsight.Instant
	UST UST
}

// Oscillator relates UST to the bare oscillator that it is made from.
//
// A time daemon corrects the host's clock by slewing UST, by as much as 8%. Measured against UST, every camera would
// then seem to change its pace. So cameras are measured against the oscillator, and the result is converted. With
// no readings, the two are the same.
type Oscillator struct {
	Readings []HostReading
}

// Read adds a reading.
func (o *Oscillator) Read(r HostReading) {
	n := len(o.Readings)
	switch {
	case n > 0 && (r.UST <= o.Readings[n-1].UST || r.Raw <= o.Readings[n-1].Raw):
	case n > 1 && o.Readings[n-1].UST.Sub(o.Readings[n-2].UST) < readingInterval:
		o.Readings[n-1] = r
	case n == keptReadings:
		o.Readings = append(slices.Delete(o.Readings, 0, n/4), r)
	default:
		o.Readings = append(o.Readings, r)
	}
}

// Covers reports whether there is a reading at or after u.
func (o *Oscillator) Covers(u UST) bool {
	return len(o.Readings) > 0 && o.Readings[len(o.Readings)-1].UST >= u
}

// pace is UST's seconds for each of the oscillator's, from reading i to the next. Readings are good to about a
// microsecond, so a short interval is taken together with its neighbour.
func (o *Oscillator) pace(i int) float64 {
	i = min(max(i, 0), len(o.Readings)-2)
	if i < 0 {
		return 1
	}
	a, b := o.Readings[i], o.Readings[i+1]
	for next := i + 2; b.Raw-a.Raw < readingInterval/10 && next < len(o.Readings); next++ {
		b = o.Readings[next]
	}
	if b.Raw-a.Raw < readingInterval/10 {
		if i == 0 {
			return 1
		}
		a = o.Readings[i-1]
	}
	return float64(b.UST-a.UST) / float64(b.Raw-a.Raw)
}

// before returns the last reading for which later is false, or the first.
func (o *Oscillator) before(later func(HostReading) bool) int {
	return max(0, sort.Search(len(o.Readings), func(i int) bool { return later(o.Readings[i]) })-1)
}

// Raw converts an arrival. Where a slew began or ended between two readings, it errs on the late side, since an
// arrival that looks early would move the frames around it.
func (o *Oscillator) Raw(u UST) hindsight.Instant {
	if len(o.Readings) == 0 {
		return hindsight.Instant(u)
	}
	i := o.before(func(r HostReading) bool { return r.UST > u })
	a := o.Readings[i]
	raw := a.Raw + nanos(float64(u-a.UST)/o.pace(i))
	if i+1 == len(o.Readings) || u < a.UST {
		return raw
	}
	b := o.Readings[i+1]
	latest := max(a.Raw+u.Sub(a.UST), b.Raw+u.Sub(b.UST))
	return min(max(raw, latest), raw+nanos(math.Abs(o.pace(i)-o.pace(i-1))*float64(b.Raw-a.Raw)))
}

// UST converts an instant, and returns the most that the conversion is off.
func (o *Oscillator) UST(raw hindsight.Instant) (UST, time.Duration) {
	if len(o.Readings) == 0 {
		return UST(raw), 0
	}
	i := o.before(func(r HostReading) bool { return r.Raw > raw })
	a, pace := o.Readings[i], o.pace(i)
	u := a.UST.Add(nanos(float64(raw-a.Raw) * pace))
	switch {
	case raw < a.Raw:
		// A slew may have begun just before the first reading.
		return u, nanos(max(math.Abs(pace-1), math.Abs(o.pace(1)-1)) * float64(a.Raw-raw))
	case i+1 == len(o.Readings):
		return u, 0
	}
	// A pace that differs from both its neighbours' has changed somewhere between the two readings.
	bend := math.Abs(pace - o.pace(i-1))
	if i == 0 {
		bend = math.Abs(pace - 1)
	}
	if o.Readings[len(o.Readings)-1].Raw-o.Readings[i+1].Raw >= readingInterval/10 {
		bend = min(bend, math.Abs(pace-o.pace(i+1)))
	}
	return u, nanos(bend * float64(o.Readings[i+1].Raw-a.Raw))
}

// UsualPPM is how much faster UST runs than the oscillator while no error is being worked off.
func (o *Oscillator) UsualPPM() float64 {
	const stride = 16
	var scratch [keptReadings/stride + 1]float64
	paces := scratch[:0]
	for i := len(o.Readings) - 1; i > 0 && len(paces) < len(scratch); i -= stride {
		a, b := o.Readings[max(0, i-stride)], o.Readings[i]
		pace := float64(b.UST-a.UST)/float64(b.Raw-a.Raw) - 1
		if math.Abs(pace) <= hostCrystalRange && b.Raw-a.Raw >= readingInterval {
			paces = append(paces, pace)
		}
	}
	if len(paces) == 0 {
		return 0
	}
	slices.Sort(paces)
	return paces[len(paces)/2] * 1e6
}

// Since returns the readings from the last one before an instant on, less those that lie on the line between others.
func (o *Oscillator) Since(raw hindsight.Instant) []HostReading {
	if len(o.Readings) == 0 {
		return nil
	}
	readings := o.Readings[o.before(func(r HostReading) bool { return r.Raw > raw }):]
	return appendBends([]HostReading{readings[0]}, readings)
}

// appendBends appends the last of some readings, and before it those that the chord from the first misses.
func appendBends(kept, readings []HostReading) []HostReading {
	const tolerance = 20 * time.Microsecond
	first, last := readings[0], readings[len(readings)-1]
	if len(readings) == 1 {
		return kept
	}
	pace, at, worst := float64(last.UST-first.UST)/float64(last.Raw-first.Raw), 0, tolerance
	for i, r := range readings {
		off := (r.UST.Sub(first.UST) - nanos(float64(r.Raw-first.Raw)*pace)).Abs()
		if off > worst {
			at, worst = i, off
		}
	}
	if at == 0 || at == len(readings)-1 {
		return append(kept, last)
	}
	return appendBends(appendBends(kept, readings[:at+1]), readings[at:])
}
