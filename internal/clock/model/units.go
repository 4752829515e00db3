// Package model follows a camera's clocks as its frames arrive. It gathers the evidence, has package hindsight date
// it, and gives each frame the best time so far.
//
// It is pure arithmetic: every instant is passed in, nothing sleeps, and
// nothing here is safe for concurrent use. docs/design/timing.md explains the model.
package model

import (
	"math"
	"time"

	"genlock/internal/clock/hindsight"
)

// UST is the host's monotonic clock, in nanoseconds. It never steps, but a time daemon may slew it.
type UST int64

// Add returns u+d.
func (u UST) Add(d time.Duration) UST { return u + UST(d) }

// Sub returns u-v.
func (u UST) Sub(v UST) time.Duration { return time.Duration(u - v) }

// MSC is a track's media counter: unwrapped RTP ticks for video, samples for
// audio.
type MSC int64

// Steady is the time on a recording's timeline, in nanoseconds. It runs at the
// pace of the chosen wall clock but leaves out that clock's steps. While the
// host's clock is the chosen one, it equals UST.
type Steady int64

// Wall is UTC, in nanoseconds since the Unix epoch.
type Wall int64

// WallOf converts t.
func WallOf(t time.Time) Wall { return Wall(t.UnixNano()) }

// WallOfMicros converts microseconds since the Unix epoch.
func WallOfMicros(us int64) Wall { return Wall(us * 1000) }

// Time converts w to a time in UTC.
func (w Wall) Time() time.Time { return time.Unix(0, int64(w)).UTC() }

// Micros returns w to the nearest microsecond since the Unix epoch.
func (w Wall) Micros() int64 { return w.Time().Round(time.Microsecond).UnixMicro() }

// Add returns w+d.
func (w Wall) Add(d time.Duration) Wall { return w + Wall(d) }

// Sub returns w-v.
func (w Wall) Sub(v Wall) time.Duration { return time.Duration(w - v) }

// CameraTime is what a camera believes UTC to be, in nanoseconds since the Unix
// epoch.
type CameraTime int64

// NTP is a 32.32 fixed-point timestamp as RTCP carries it.
type NTP uint64

const ntpToUnixSeconds = 2208988800

// CameraTime places n between 1968 and 2104: a clear top bit means the era that
// starts in 2036 (RFC 4330, section 3).
func (n NTP) CameraTime() CameraTime {
	seconds := int64(n >> 32)
	if seconds < 1<<31 {
		seconds += 1 << 32
	}
	nanos := (uint64(uint32(n))*1e9 + 1<<31) >> 32
	return CameraTime((seconds-ntpToUnixSeconds)*1e9 + int64(nanos))
}

// NTP converts w, dropping the era.
func (w Wall) NTP() NTP {
	t := w.Time()
	return NTP(uint64(t.Unix()+ntpToUnixSeconds)<<32 | uint64(t.Nanosecond())<<32/1e9)
}

// Rate is how fast a counter runs against the host's clock, compared with its nominal rate.
type Rate = hindsight.Rate

// Unwrapper extends 32-bit RTP timestamps to 64 bits. The zero value is ready.
type Unwrapper struct {
	last    MSC
	started bool
}

// Peek returns the value nearest the last one that has rtp as its low bits.
func (u *Unwrapper) Peek(rtp uint32) MSC {
	if !u.started {
		return MSC(rtp)
	}
	return u.last + MSC(int32(rtp-uint32(u.last)))
}

// Next is Peek, and remembers the result.
func (u *Unwrapper) Next(rtp uint32) MSC {
	u.last, u.started = u.Peek(rtp), true
	return u.last
}

func nanos(f float64) time.Duration { return time.Duration(math.Round(f)) }
