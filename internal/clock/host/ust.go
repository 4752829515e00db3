// Package host reads this machine's clocks.
package host

import (
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/clock/model"
)

// origin ties Go's monotonic readings, which are cheap but relative, to
// CLOCK_MONOTONIC, which GStreamer's system clock also reads.
var origin = sync.OnceValue(func() (o struct {
	time time.Time
	ust  model.UST
},
) {
	narrowest := time.Hour
	for range 8 {
		before := time.Now()
		ust := model.UST(read(unix.CLOCK_MONOTONIC))
		if width := time.Since(before); width < narrowest {
			narrowest, o.time, o.ust = width, before.Add(width/2), ust
		}
	}
	return o
})

// read returns nanoseconds. The call cannot fail for the clocks Linux defines.
func read(id int32) int64 {
	var ts unix.Timespec
	_ = unix.ClockGettime(id, &ts)
	return ts.Nano()
}

// Now returns UST.
func Now() model.UST {
	o := origin()
	return o.ust.Add(time.Since(o.time))
}

// RawOffset is how far the bare oscillator, which no time daemon steers, is ahead of UST.
func RawOffset() time.Duration { return ahead(unix.CLOCK_MONOTONIC_RAW) }

// ahead is how far one of the kernel's clocks is ahead of UST.
func ahead(id int32) time.Duration {
	return undisturbed(func() (time.Duration, time.Duration) {
		before, shown, after := Now(), read(id), Now()
		return model.UST(shown).Sub(before + (after-before)/2), after.Sub(before)
	})
}

// undisturbed repeats a comparison of two clocks if the thread was interrupted in the middle of it, which shows in
// the time that it took. On a slow machine it settles for the quickest of a few.
func undisturbed[T any](compare func() (result T, took time.Duration)) T {
	const quick, maxTries = 5 * time.Microsecond, 8
	best, smallest := compare()
	for tries := 1; smallest > quick && tries < maxTries; tries++ {
		result, took := compare()
		if took < smallest {
			best, smallest = result, took
		}
	}
	return best
}

// USTOf converts a time that came from time.Now.
func USTOf(t time.Time) model.UST {
	o := origin()
	return o.ust.Add(t.Sub(o.time))
}
