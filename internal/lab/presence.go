package lab

import (
	"time"

	"genlock/internal/clock/model"
)

const (
	// shortestAbsence is the least time without frames that counts as the camera's being away.
	shortestAbsence = time.Second
	// connectGrace is how long after the first camera another may begin.
	connectGrace = 5 * time.Second
)

// presence adds up the time for which a track was away.
type presence struct {
	first, last model.UST
	// usual is about the time between frames, so that a time-lapse camera is not taken to be away.
	usual, absent time.Duration
	// connections counts those that have delivered, and fresh is set until the latest has.
	connections int
	fresh       bool
}

// add takes a frame's capture time, since frames that a stall has held up were not absent.
func (p *presence) add(at model.UST) {
	if p.fresh {
		p.connections, p.fresh = p.connections+1, false
	}
	gap := at.Sub(p.last)
	switch {
	case p.first == 0:
		p.first = at
	case gap <= 0:
		return
	case p.usual == 0:
		p.usual = gap
	default:
		p.absent += p.away(gap)
		p.usual += (min(gap, 2*p.usual) - p.usual) / 8
	}
	p.last = at
}

func (p *presence) away(gap time.Duration) time.Duration {
	if gap < max(shortestAbsence, 3*p.usual) {
		return 0
	}
	return gap - p.usual
}

// uptime returns the share of a run for which the track came. Its last frame arrived at a time.
func (p *presence) uptime(start, lastArrival, end model.UST) float64 {
	if p.first == 0 || end <= start {
		return 0
	}
	absent := p.absent + max(0, p.first.Sub(start)-connectGrace) + p.away(end.Sub(lastArrival))
	return max(0, 1-absent.Seconds()/end.Sub(start).Seconds())
}
