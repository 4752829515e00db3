package segment

import (
	"math"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
)

// maxStray is how far a camera's own sound may be from its place, for a player that counts samples. Centred in a
// segment of a minute, a crystal that is 58 ppm off reaches it. Settling leaves up to 1 ms more, and the promise is
// 3 ms.
const maxStray = 1750 * time.Microsecond

// longestFill is the longest gap that silent packets fill.
const longestFill = time.Minute

// drift judges whether a camera's own packets stay with the picture when they are played back to back.
type drift struct {
	// excessive means that they do not, so that the sound is to be resampled.
	excessive bool
	// stray is how far the count has left the stamps: by jumps in this segment, and by the rate while it is excessive.
	stray time.Duration
	// rate is the latest estimate of true length over counted length, less 1.
	rate float64
	// jumped means that this segment has had a jump that silent packets cannot make up for.
	jumped bool
}

// add takes a packet that comes some time after the end of the last. horizon is how long the count must
// hold. It reports whether the packet is too far from the count to wait for the next segment.
func (d *drift) add(s Sample, late, horizon time.Duration) (misfit bool) {
	counted := s.countedLength()
	if counted == 0 {
		return false
	}
	d.rate = s.rate()
	// The stamps are also pulled by microseconds, which is no jump.
	if late.Abs() > maxStray/4 {
		d.stray += late - time.Duration(float64(media.Span(s.missing(late), s.Format.SampleRate))*(1+d.rate))
		d.jumped = d.jumped || d.stray.Abs() > maxStray
	}
	d.excessive = d.excessive || d.jumped || d.strays(horizon)
	if d.excessive {
		d.stray += s.Duration - counted
	}
	// The next packet would be too late to act.
	return d.excessive && (d.stray+s.Duration-counted).Abs() > maxStray
}

func (d *drift) strays(within time.Duration) bool {
	return math.Abs(d.rate)*float64(within)/2 > float64(maxStray)
}

func (s *Sample) countedLength() time.Duration {
	return media.Span(s.Format.PacketSamples(s.Data), s.Format.SampleRate)
}

// rate is a packet's true length over its counted length, less 1.
func (s *Sample) rate() float64 { return float64(s.Duration)/float64(max(s.countedLength(), 1)) - 1 }

// missing returns how many samples of silent packets come nearest to filling a gap before a packet.
func (s *Sample) missing(gap time.Duration) int64 {
	unit := s.Format.ShortestPacket()
	if gap > longestFill || s.Format.Silence(unit) == nil {
		return 0
	}
	return max(0, media.Ticks(gap, s.Format.SampleRate)+unit/2) / unit * unit
}

// count lays a segment's packets back to back, so that its timestamps say what a player that counts samples does.
type count struct {
	// The packets so far hold samples, and begin at first. Their stamps end at until.
	first, until model.Steady
	samples      int64
	// stray is the furthest that a packet has been put from its stamp.
	stray time.Duration
	// broken means that the count no longer holds, so that the next key frame is to begin a segment.
	broken bool
}

// begin centres the error that a packet's rate gives over some time.
func (c *count) begin(s Sample, horizon time.Duration) {
	centre := max(-float64(maxStray), min(float64(maxStray), s.rate()*float64(horizon)/2))
	c.first, c.until = s.Time+model.Steady(centre), s.Time
}

// add appends a packet at its counted time, after silent ones for any gap before it.
func (c *count) add(to []Sample, s Sample, content *Content) []Sample {
	rate := s.Format.SampleRate
	next := func() model.Steady { return c.first + model.Steady(media.Span(c.samples, rate)) }
	put := func(s Sample) {
		samples := s.Format.PacketSamples(s.Data)
		s.Time, s.Duration = next(), media.Span(samples, rate)
		to, c.samples = append(to, s), c.samples+samples
	}
	if missing := s.missing(time.Duration(s.Time - c.until)); missing > 0 {
		content.Gaps, content.Missing = content.Gaps+1, content.Missing+missing
		for end := c.samples + missing; c.samples < end; {
			put(Sample{Data: s.Format.Silence(end - c.samples), Format: s.Format})
		}
	}
	// The first segment of a connection is not centred until it is settled, and may then take as much again.
	if off := s.Time - next(); time.Duration(off).Abs() > 4*maxStray {
		c.first, c.broken = c.first+off, true
	}
	c.stray, c.until = max(c.stray, time.Duration(s.Time-next()).Abs()), s.Time+model.Steady(s.Duration)
	put(s)
	return to
}
