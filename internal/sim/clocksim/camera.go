// Package clocksim plays a camera's timing on simulated time: no media, no
// network, only what arrives when, and the truth to compare with.
package clocksim

import (
	"math"
	"math/rand/v2"
	"time"

	"genlock/internal/clock/model"
)

// Reports is how a simulated track fills in its sender reports.
type Reports string

// The behaviours. The zero value tells the truth.
const (
	Honest     Reports = ""
	None       Reports = "none"
	Zero       Reports = "zero"
	Frozen     Reports = "frozen"
	Unrelated  Reports = "unrelated"
	LastPacket Reports = "last-packet"
	// Stuck repeats the pair of the moment at which the camera started.
	Stuck Reports = "stuck"
	// AtSend dates each frame by its sending, as a relay does.
	AtSend Reports = "at-send"
	// StalePair gives the last packet's RTP time with its true capture time.
	StalePair Reports = "stale-pair"
)

// Start is the UST at which every simulation begins.
const Start = model.UST(1000 * time.Second)

// Change is something that happens at a time since Start.
type Change struct {
	At, Size time.Duration
}

// Track describes one simulated track.
type Track struct {
	// ClockRate is in Hz, and Ticks is the length of a frame or packet.
	ClockRate, Ticks int
	Audio            bool
	// PPM gives the crystal's error at each moment.
	PPM func(since time.Duration) float64
	// StampPace multiplies the RTP timestamps, but not the pace of capture.
	StampPace   func(since time.Duration) float64
	StampJitter time.Duration
	// StampStep is the tick of the clock that stamps are read from, if it is coarse.
	StampStep time.Duration
	// Delay runs from capture (for audio, of the last sample) to sending. Each frame takes up to DelayJitter more.
	Delay, DelayJitter time.Duration
	// KeyDelay is how much longer a key frame takes. The frames after it wait.
	KeyDelay time.Duration
	// OnFetch stamps a frame as it leaves the encoder. Counted adds one interval for each frame that is sent.
	OnFetch, Counted bool
	// After SkipEvery frames, the encoder passes over one. One frame in WildEvery is stamped hours off.
	SkipEvery, WildEvery int
	// The sender wakes only each SendTick, and sends sound in bundles of Bundle packets.
	SendTick time.Duration
	Bundle   int
	Reports  Reports
	// SendLag is how long before its sending a frame is dated by AtSend reports, and by stamps on fetch.
	SendLag time.Duration
	// ReportOffset is an error in the camera time of this track's reports.
	ReportOffset time.Duration
	Jumps        []Change
	// Mutes are spans whose packets are never sent.
	Mutes []Change
	// BFrames is the number of B-frames between reference frames.
	BFrames int
	// During Idle, frames are IdleTicks apart.
	Idle      Change
	IdleTicks int
	// Bytes is the size of a frame. Every GOP frames, one is KeyBytes larger.
	Bytes, KeyBytes, GOP int
}

// Video returns a 25 fps track with a steady crystal.
func Video(ppm float64) Track {
	return Track{ClockRate: 90000, Ticks: 3600, PPM: Steady(ppm), Delay: 80 * time.Millisecond}
}

// Audio returns an 8 kHz track with a steady crystal.
func Audio(ppm float64) Track {
	return Track{ClockRate: 8000, Ticks: 256, Audio: true, PPM: Steady(ppm), Delay: 20 * time.Millisecond}
}

// Steady returns a function of time that is always v.
func Steady(v float64) func(time.Duration) float64 { return func(time.Duration) float64 { return v } }

// Noise draws a network delay.
type Noise func(*rand.Rand) time.Duration

// Exponential is queueing delay with the given mean.
func Exponential(mean time.Duration) Noise {
	return func(r *rand.Rand) time.Duration { return time.Duration(r.ExpFloat64() * float64(mean)) }
}

// Camera describes a simulated camera and the path from it.
type Camera struct {
	Seed   uint64
	Tracks []Track
	Path   time.Duration
	Jitter Noise
	// Queue adds a delay that depends on the time of sending.
	Queue  func(since time.Duration) time.Duration
	Stalls []Change
	// Link gives the bits a second that the link carries. Round trips wait in its queue, and in stalls, too.
	Link func(since time.Duration) float64
	// Loss is the share of frames that never arrive.
	Loss float64
	// Batch is how often the host empties its socket. All that has come by then gets the last byte's time.
	Batch time.Duration
	// Backlog is how much old media is sent at the start, over CatchUp.
	Backlog, CatchUp time.Duration
	// Reports come first at FirstReport, then every ReportInterval ±25%.
	FirstReport, ReportInterval time.Duration
	// ReportStep is the tick of the clock that reports are read from, if it is coarse.
	ReportStep time.Duration
	// Clock is the camera's wall clock at Start. It runs on the first track's
	// crystal.
	Clock      model.Wall
	ClockSteps []Change
	// Slew moves the camera's wall clock, and the stamps of its video with it.
	Slew Slew
}

// Slew is a time daemon at work.
type Slew struct {
	At, Length time.Duration
	PPM        float64
}

// By returns how far the clock has been moved by some time since Start.
func (s Slew) By(since time.Duration) time.Duration {
	return time.Duration(float64(min(max(since-s.At, 0), s.Length)) * s.PPM * 1e-6)
}

// Wired returns a camera on a quiet network.
func Wired(seed uint64, tracks ...Track) Camera {
	return Camera{
		Seed: seed, Tracks: tracks, Path: 500 * time.Microsecond, Jitter: Exponential(500 * time.Microsecond),
		FirstReport: time.Second, ReportInterval: 5 * time.Second,
		Clock: model.WallOf(time.Date(2026, 12, 20, 6, 0, 0, 0, time.UTC)),
	}
}

// Arrival is one thing that reaches the host: a frame, a report or a reply.
type Arrival struct {
	Track int
	At    model.UST
	// Frame comes with Captured, the truth.
	IsFrame  bool
	Frame    model.Frame
	Captured model.UST
	IsReport bool
	Report   model.SenderReport
	// RoundTrip is set for a reply to a request.
	RoundTrip time.Duration
}

func (c Camera) wallClock(crystal *trackState, at float64) model.Wall {
	return c.Clock.Add(seconds(crystal.crystalAt(at)) + total(c.ClockSteps, at) + c.Slew.By(seconds(at)))
}

func total(changes []Change, at float64) (sum time.Duration) {
	for _, c := range changes {
		if at >= c.At.Seconds() {
			sum += c.Size
		}
	}
	return sum
}

func seconds(s float64) time.Duration { return time.Duration(math.Round(s * 1e9)) }
