package model

import (
	"cmp"
	"math"
	"time"

	"genlock/internal/clock/hindsight"
)

// A B-frame is at most longestReorder seconds, and maxBFrames frames, behind the frame that was sent before it.
const longestReorder, maxBFrames = 4, 7

// spliceJumps returns a video frame's counter. Where one frame proves that the stamps have jumped, the counter goes
// on by one frame. That is a guess, which later arrivals bear out or correct.
func (t *Track) spliceJumps(ticks MSC, arrival hindsight.Instant) MSC {
	msc, last, undone := ticks+t.splice, t.lastJump, t.undone
	t.lastJump, t.undone = 0, false
	if t.log.frames == 0 {
		return msc
	}
	if !t.jumped(msc, arrival) {
		if t.reorders && msc < t.frontier {
			t.lastJump, t.undone = last, undone
		} else if !undone {
			t.noteJump(t.log.newest.Arrival, nanos(float64(last)*t.nominal()))
		}
		return t.ownPosition(msc, ticks)
	}
	// After one wild stamp, the old ones go on. B-frames can come from either side of a jump.
	if last != 0 && !t.jumped(max(msc+last, t.frontier), arrival) && t.frontier-(msc+last) < MSC(4*t.interval) {
		t.splice += last
		if t.reorders {
			t.lastJump, t.undone = -last, !undone
			return t.ownPosition(msc+last, ticks)
		}
		return max(msc+last, t.frontier+1)
	}
	// Stamps that leap ahead again and again have another pace.
	if last > 0 && msc > t.frontier {
		t.interval = float64(msc - t.frontier)
		return msc
	}
	step := t.likelyStep(arrival)
	t.lastJump = msc - t.frontier - step
	t.splice -= t.lastJump
	t.log.addBreak(hindsight.Break{Position: int64(t.frontier + step), Jump: int64(t.lastJump)})
	return t.frontier + step
}

// ownPosition keeps a frame apart from the one before, whose stamp a coarse or late clock can give it too.
func (t *Track) ownPosition(msc, ticks MSC) MSC {
	if msc <= t.frontier && (t.frontier-msc <= t.shortestReorder() || !t.reorders && ticks >= t.log.lastTicks) {
		return t.frontier + 1
	}
	return msc
}

// likelyStep guesses how far a frame with a useless stamp is ahead of the frontier.
func (t *Track) likelyStep(arrival hindsight.Instant) MSC {
	beat := cmp.Or(t.log.dating.Beat(), t.interval)
	waited := float64(arrival-t.log.newest.Arrival) / t.nominal() * t.log.dating.Rate.Pace()
	switch {
	case beat == 0:
		return max(1, MSC(waited))
	case t.reorders:
		beat *= max(1, math.Round(t.interval/beat)) // its B-frames are yet to come
	case t.log.dating.Skips() && math.Abs(waited/beat-2) < 0.3:
		beat *= 2
	}
	return max(1, MSC(math.Round(beat)))
}

// shortestReorder is less than a B-frame is behind the frame that was sent before it.
func (t *Track) shortestReorder() MSC {
	if beat := t.log.dating.Beat(); beat > 0 && t.reorders {
		return MSC(beat / 8)
	}
	const fastestFrames = 120
	return max(MSC(t.log.dating.Beat()/2), min((t.frontier-t.reference)/4, MSC(t.config.ClockRate/fastestFrames)), 8)
}

func (t *Track) jumped(msc MSC, arrival hindsight.Instant) bool {
	dating := t.log.dating
	advance := nanos(float64(msc-t.frontier) * t.nominal() / dating.Rate.Pace())
	if advance < 0 {
		// B-frames fall between the last two frames that moved the frontier.
		threshold := StepSize
		if dating.Steady {
			threshold = min(StepSize, 4*dating.Scatter)
		}
		// Where none has been seen, they would also have left a hole between those two.
		roomy := t.reorders || !dating.Steady || float64(t.frontier-t.reference) > 1.5*t.interval
		return advance < -threshold && (msc < t.reference || !roomy)
	}
	// Until a floor shows the pace of the stamps, it is that of the frames so far.
	if first := t.log.evidence.Points[0]; !dating.Steady && t.log.newest.Position > first.Position {
		stamped := t.log.span(t.log.newest.Position - first.Position)
		advance = nanos(float64(advance) * min(1, float64(t.log.age())/float64(stamped)))
	}
	early := advance - (arrival - t.log.newest.Arrival)
	switch {
	case arrival-dating.Envelope(int64(msc)) > -StepSize:
		return false
	case t.reorders && float64(msc-t.frontier) <= (maxBFrames+1)*dating.Beat():
		return false // B-frames may fill the hole
	case t.interval == 0:
		// In an opening burst from a time-lapse camera, every frame is early.
		return early > 5*time.Second
	default:
		return early > StepSize && (dating.Steady || float64(msc-t.frontier) > 4*t.interval)
	}
}
