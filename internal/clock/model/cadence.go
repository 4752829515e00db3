package model

import (
	"math"
	"time"

	"genlock/internal/clock/hindsight"
)

const (
	// cadenceMemory is the number of packets the fit looks back over.
	cadenceMemory = 4096
	// cadenceLearning is the number of packets needed to tell stamps that
	// jitter from stamps that skip.
	cadenceLearning = 8
	smallestGap     = 5 * time.Millisecond
	largestJitter   = 60 * time.Millisecond
)

// cadence relates an audio track's RTP timestamps to its count of samples.
//
// The count is the media counter, because the samples are continuous even where
// the stamps jitter or tick at another rate than the SDP says. The stamps serve
// to size gaps and to place sender reports, so they are fitted to the count by
// least squares.
type cadence struct {
	sampleRate     float64
	ticksPerSample float64 // as declared, or as learnt before the last rebase

	// epoch changes when stamps seen before no longer fit.
	epoch   int
	packets int
	wary    int // packets left before another odd stamp can be a gap

	// Weighted moments of x, the count, and y, the ticks in excess of
	// ticksPerSample × x. Both are taken from origin to keep their precision.
	originCount, originTicks MSC
	weight, meanX, meanY     float64
	sxx, sxy, syy            float64

	slope float64 // of y against x; 0 unless significant
	noise float64 // RMS error of a stamp, in samples
}

// countAt returns the sample that ticks stands for.
func (c *cadence) countAt(ticks MSC) MSC {
	x := (float64(ticks-c.originTicks) - c.meanY + c.slope*c.meanX) / (c.ticksPerSample + c.slope)
	return c.originCount + MSC(math.Round(x))
}

func (c *cadence) samples(d time.Duration) MSC { return MSC(d.Seconds() * c.sampleRate) }

func (c *cadence) jitters() bool { return c.noise > 1 }

// sigmaAt is the uncertainty of what countAt returns.
func (c *cadence) sigmaAt(count MSC) time.Duration {
	if !c.jitters() {
		return 0
	}
	variance := 1 / c.weight
	if c.slope != 0 {
		ahead := float64(count-c.originCount) - c.meanX
		variance += ahead * ahead / c.sxx
	}
	return nanos(c.noise * math.Sqrt(variance) / c.sampleRate * 1e9)
}

// blurAt is the most that countAt can be off. That includes a pace too close to the declared one to be noticed yet.
func (c *cadence) blurAt(count MSC) time.Duration {
	blur := 4 * c.sigmaAt(count)
	if c.jitters() {
		// Stamps from a coarse clock are early by half a tick on average.
		blur += min(nanos(math.Sqrt(3)*c.noise/c.sampleRate*1e9), nanos(hindsight.UsualTick/2*1e9))
	}
	if c.jitters() && c.slope == 0 && c.packets >= cadenceLearning {
		unnoticed := c.sxy / c.sxx / c.ticksPerSample * (float64(count-c.originCount) - c.meanX)
		blur += nanos(math.Abs(unnoticed) / c.sampleRate * 1e9)
	}
	// Even stamps that do not jitter are whole ticks, which hides a small error of pace from far-off reports.
	rounding := nanos(4 * math.Abs(float64(count-c.originCount)-c.meanX) / math.Sqrt(max(c.sxx, 1)) / c.sampleRate * 1e9)
	if c.packets >= cadenceLearning && rounding > time.Millisecond {
		blur += rounding
	}
	return blur
}

// skip returns how many samples the stamp says lie between frontier and this
// packet, or 0 if the difference is only jitter. lost is the number of packets
// known to be missing.
func (c *cadence) skip(ticks, frontier, packet MSC, lost int) MSC {
	if c.packets == 0 {
		return 0
	}
	c.wary = max(0, c.wary-1)
	skip := c.countAt(ticks) - frontier
	size := max(skip, -skip)
	tolerance := max(c.samples(largestJitter), MSC(6*c.noise))
	switch {
	case lost > 0 && c.jitters() && math.Abs(float64(skip-MSC(lost)*packet)) <= 4*c.noise:
		return MSC(lost) * packet
	case lost > 0 && skip > 0:
		return skip
	case c.packets < cadenceLearning:
		exact := c.packets > 1 && !c.jitters() && skip%packet == 0
		if exact || size > c.samples(time.Second)+6*packet {
			return skip
		}
	case size > tolerance,
		c.jitters() && float64(skip) > max(8*c.noise, float64(packet)-4*c.noise, float64(c.samples(smallestGap))):
		return skip
	case !c.jitters() && size >= c.samples(smallestGap) && (c.wary == 0 || skip%packet == 0):
		c.wary = cadenceLearning
		return skip
	}
	return 0
}

// rebase forgets where the stamps stood, and keeps their pace and noise.
func (c *cadence) rebase() {
	ticksPerSample := c.ticksPerSample
	if c.packets >= cadenceLearning {
		ticksPerSample += c.slope
	}
	*c = cadence{
		sampleRate: c.sampleRate, ticksPerSample: ticksPerSample,
		epoch: c.epoch + 1, noise: c.noise, wary: c.wary,
	}
}

// add takes a packet's stamp and the count of its first sample.
func (c *cadence) add(ticks, count MSC) {
	if c.packets == 0 {
		c.originCount, c.originTicks = count, ticks
	}
	c.packets++
	x := float64(count - c.originCount)
	y := float64(ticks-c.originTicks) - c.ticksPerSample*x

	const keep = 1 - 1.0/cadenceMemory
	c.weight = keep*c.weight + 1
	dx, dy := x-c.meanX, y-c.meanY
	c.meanX += dx / c.weight
	c.meanY += dy / c.weight
	c.sxx = keep*c.sxx + dx*(x-c.meanX)
	c.sxy = keep*c.sxy + dx*(y-c.meanY)
	c.syy = keep*c.syy + dy*(y-c.meanY)
	if c.packets < 3 {
		return
	}

	slope := c.sxy / c.sxx
	noiseTicks := math.Sqrt(max(0, c.syy-slope*c.sxy) / (c.weight - 2))
	// A few noisy stamps can line up by chance, so they need a wider margin.
	margin := 5 + 60/float64(c.packets)
	c.slope = 0
	if math.Abs(slope) > margin*noiseTicks/math.Sqrt(c.sxx) && slope > -0.99*c.ticksPerSample {
		c.slope = slope
	}
	c.noise = noiseTicks / (c.ticksPerSample + c.slope)
}
