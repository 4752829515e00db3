package model

import (
	"math"
	"time"

	"genlock/internal/clock/hindsight"
)

const (
	// HoldLimit is the longest a frame waits for evidence.
	HoldLimit = 8 * time.Second
	// DraftHold is how long the first frames of a draft wait. That shows a backlog for what it is, so that frames
	// which an earlier connection has delivered are known.
	DraftHold = 900 * time.Millisecond
	// goodEnough is the uncertainty at which holding frames gains nothing more.
	goodEnough = 300 * time.Microsecond

	// A draft's correction stays as it is while it is within draftTolerance, so that one segment ends exactly where
	// the next begins. The stamps are pulled the rest of the way, over draftPull.
	draftTolerance = time.Millisecond
	draftPull      = 30 * time.Second
)

// Stamp is the capture time of a frame.
type Stamp struct {
	Time Steady
	// Duration is the true length of an audio packet.
	Duration time.Duration
	// Stretch is true time over nominal time: above 1 for a slow clock.
	Stretch float64
	// Correction is what to add to a draft's Time for the best time so far.
	Correction time.Duration
	// Replayed marks a frame that an earlier connection already delivered.
	Replayed bool
	// NewFit marks the first frame after a break in RTP time, pace or delay.
	NewFit bool
	// Stepped marks the frame at which a large error was corrected at once.
	Stepped bool
}

// output is the track's position on the timeline.
type output struct {
	// log is that of the last frame, or nil before the first. msc and time are those of the latest frame, and
	// earlier those of the latest before it.
	log             *Log
	msc, earlierMSC MSC
	time, earlier   Steady
	fraction        float64       // of a nanosecond, carried so that rounding does not add up
	remaining       time.Duration // error not yet worked off
	slewFrom        Steady
	bound           hindsight.Bound
	residual        time.Duration // of the last frame, from the envelope to its arrival
	slew            Slew
	newFloor        bool
}

// Ready reports whether holding the frame longer would improve its time.
func (t *Track) Ready(m Mark, now UST) bool {
	l := m.log
	age := now.Sub(l.born)
	switch {
	case l != t.log || now.Sub(m.arrival) >= HoldLimit:
		return true
	case t.config.Draft:
		return age >= DraftHold
	case t.output.log == l:
		// A frame that is off the envelope waits to see why, but a long queue is not made longer.
		explained := int64(m.msc+m.samples) <= max(l.expected, l.dating.Sure)
		if n, ahead := len(l.evidence.Stamps), l.dating.Lookahead; ahead > 0 && n > ahead {
			explained = explained && int64(m.msc) < l.evidence.Stamps[n-ahead]
		}
		return explained || l.newest.Arrival-max(l.expectedAt, l.dating.Until) >= HoldLimit
	default:
		return age >= HoldLimit || t.joinsSibling(now) || t.sure(age)
	}
}

// sure reports whether a young connection has shown enough to date its frames.
func (t *Track) sure(age time.Duration) bool {
	l := t.log
	sure := t.envelopeSigma() <= goodEnough
	switch {
	case !l.dating.Steady || l.doubted():
		return false
	case t.earlier != nil && len(t.earlier.stamped) > 0:
		return sure || age >= 2*time.Second
	case t.config.Device:
		return sure
	default:
		// One report alone may have been held up, with nothing to show it.
		enough := l.dating.Evidence >= 2 && l.jitter <= goodEnough*time.Duration(l.dating.Evidence)
		return sure && l.dating.Reports == hindsight.ReportsUsable && enough
	}
}

// envelopeSigma is the uncertainty of the envelope at the ends of its last floor.
func (t *Track) envelopeSigma() time.Duration {
	d := t.log.dating
	return nanos(d.Rate.Sigma*1e-6*float64(d.Until-d.Since)) + t.cadence.sigmaAt(t.frontier)
}

// joinsSibling reports whether another track has just run out of time to hold. This one
// then starts too, from the same reports: if it waited for a better one, the other would
// take seconds to slew to it, with the lips apart meanwhile.
func (t *Track) joinsSibling(now UST) bool {
	for _, o := range t.camera.tracks {
		if o.config.Stream == t.config.Stream && o.log.frames > 0 && now.Sub(o.log.born) >= HoldLimit &&
			t.log.born.Sub(o.log.born) < HoldLimit/2 && t.log.dating.Reports == hindsight.ReportsUsable {
			return true
		}
	}
	return false
}

// siblingsError is what a track that has only just started has yet to slew away, since a better report has come.
// A track that keeps the same error until the same time keeps the lips together.
func (t *Track) siblingsError() (off time.Duration, until Steady) {
	for _, o := range t.camera.tracks {
		if o == t || o.config.Stream != t.config.Stream || t.config.Draft || o.output.log != o.log ||
			o.log.age() > HoldLimit+time.Second {
			continue
		}
		captured, _ := o.log.dating.Capture(int64(o.output.msc))
		off = time.Duration(t.camera.steady(captured) - o.output.time)
		if off.Abs() < StepSize/10 {
			return off, o.output.time
		}
	}
	return 0, 0
}

// Stamp gives the frame its time. Times follow the measured rate, and rise with MSC whatever the estimates do.
func (t *Track) Stamp(m Mark) Stamp {
	l, out, c := m.log, &t.output, t.camera
	if out.log != l && l == t.log && l.fitted < l.newest.Arrival {
		t.refit()
	}
	captured, bound := l.dating.Capture(int64(m.msc))
	target := c.steady(captured)
	length := nanos(l.dating.Between(int64(m.msc), int64(m.msc+m.samples)) * 1e9)
	stamp := Stamp{Duration: time.Duration(c.steady(captured+length) - target), Stretch: 1 / l.dating.Rate.Pace()}
	if m.samples > 0 {
		stamp.Stretch = float64(stamp.Duration) / (float64(m.samples) * t.nominal())
	}

	switch {
	case out.log != l && out.log != nil && target <= out.time+Steady(out.log.correction):
		stamp.Time, stamp.Replayed = target, true
		return stamp
	case out.log != l:
		off, until := t.siblingsError()
		stamp.Time, stamp.NewFit = target-Steady(off), true
		if out.log != nil {
			stamp.Time = max(stamp.Time, out.time+Steady(closestFrames))
		}
		if t.config.Draft {
			l.correction = time.Duration(target - stamp.Time)
		}
		*out = output{log: l, msc: m.msc, time: stamp.Time, slewFrom: until}
	case m.msc <= out.msc:
		stamp.Time, stamp.Correction = t.between(m), l.correction
		l.noteStamp(stamp.Time, m.msc)
		return stamp
	default:
		stamp.NewFit = out.newFloor || l.hasBreak(out.msc, m.msc)
		if t.config.Draft {
			t.draft(m, captured)
		} else {
			stamp.Stepped = t.follow(m, captured)
		}
		stamp.Time, out.newFloor = out.time, false
	}
	_, conversion := c.oscillator.UST(captured)
	out.remaining, out.bound = time.Duration(target-stamp.Time)-l.correction, bound.Widen(conversion)
	out.residual = c.oscillator.Raw(m.arrival) - l.dating.Envelope(int64(m.msc+m.samples))
	stamp.Correction = l.correction
	l.noteStamp(stamp.Time, m.msc)
	return stamp
}

// between dates a B-frame by the frames on either side of it.
func (t *Track) between(m Mark) Steady {
	out, d := &t.output, m.log.dating
	back := d.Between(int64(m.msc), int64(out.msc)) * 1e9
	if m.msc > out.earlierMSC && out.earlier != 0 {
		whole := d.Between(int64(out.earlierMSC), int64(out.msc)) * 1e9
		back *= float64(out.time-out.earlier) / max(whole, 1)
	}
	return out.time - Steady(nanos(back))
}

// moveTo makes a frame the latest, some nanoseconds after the one before.
func (o *output) moveTo(msc MSC, advance float64) {
	advance = max(advance+o.fraction, 1)
	o.earlierMSC, o.earlier = o.msc, o.time
	o.msc, o.time, o.fraction = msc, o.time+Steady(advance), advance-math.Floor(advance)
}

// follow moves the output toward the best time for a frame.
func (t *Track) follow(m Mark, captured hindsight.Instant) (stepped bool) {
	out, c := &t.output, t.camera
	before, _ := m.log.dating.Capture(int64(out.msc))
	advance := max(0, float64(c.steady(captured)-c.steady(before)))
	off := float64(c.steady(captured)-out.time) - advance
	if out.time < out.slewFrom && math.Abs(off) <= float64(StepSize) {
		off = 0
	}
	change, stepped := out.slew.Take(off, advance)
	out.moveTo(m.msc, advance+change)
	return stepped
}

// draft moves the output on by the rate alone, and puts what is learned about the offset in the correction. Sound is
// resampled to these stamps for good, so an offset must not leak into them.
func (t *Track) draft(m Mark, captured hindsight.Instant) {
	out, c, l := &t.output, t.camera, m.log
	target := c.steady(captured)
	advance := float64(target - c.steady(captured-nanos(l.dating.Between(int64(out.msc), int64(m.msc))*1e9)))
	if !l.dating.Steady {
		// Stamps that stand still would leave the picture behind its sound until a floor shows their pace.
		advance = max(advance, float64(m.stood))
	}
	off := nanos(float64(target-out.time)-advance) - l.correction
	switch {
	case out.newFloor && off > 0 && t.isAudio():
		// Sound was missing that the stamps did not show. Silence must fill its place.
		advance += float64(off)
	case off.Abs() > draftTolerance || l.age() < draftPull/2:
		l.correction += off
	default:
		advance += float64(off) * min(1, advance/float64(draftPull))
	}
	out.moveTo(m.msc, advance)
}

// hasBreak reports whether the stamps jumped after one position, up to another.
func (l *Log) hasBreak(from, to MSC) bool {
	breaks := l.evidence.Breaks
	for i := len(breaks) - 1; i >= 0 && breaks[i].Position > int64(from); i-- {
		if breaks[i].Position <= int64(to) && breaks[i].Jump != 0 && !l.evidence.Audio {
			return true
		}
	}
	return false
}
