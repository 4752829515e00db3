package clocksim

import (
	"math"
	"math/rand/v2"
	"time"

	"genlock/internal/clock/model"
)

// Play calls visit with all that the camera sends within length, in order.
func (c Camera) Play(length time.Duration, visit func(Arrival)) {
	rng := rand.New(rand.NewPCG(c.Seed, 0x67656e6c6f636b))
	tickPhase := math.Mod(float64(c.Seed)*math.Phi, 1)
	tracks := make([]*trackState, len(c.Tracks))
	for i, t := range c.Tracks {
		tracks[i] = newTrackState(t, rng, -c.Backlog.Seconds())
		tracks[i].nextReport = c.FirstReport.Seconds() + 0.013*float64(i)
		tracks[i].tickPhase = tickPhase
		if !t.Audio {
			tracks[i].slew = c.Slew
		}
	}
	net := &network{Camera: &c, rng: rng, visit: visit, last: Start}
	defer net.drain()
	for range 5 {
		net.reply(0)
	}

	nextRequest := 1.0
	for {
		index, report, sent := next(tracks)
		if sent > length.Seconds() {
			return
		}
		if sent > nextRequest {
			net.reply(seconds(sent))
			nextRequest += min(nextRequest, 20)
		}

		t, a, size := tracks[index], Arrival{Track: index}, smallPacket
		if report {
			a.IsReport, a.Report = true, t.report(t.coarse(sent, c.ReportStep), func(at float64) model.Wall {
				return c.wallClock(tracks[0], at)
			})
			t.nextReport += c.ReportInterval.Seconds() * (0.75 + rng.Float64()/2)
		} else {
			size = t.size()
			a.Frame, a.Captured, a.IsFrame = t.frame()
			if !a.IsFrame || t.loses(&a.Frame, c.Loss) {
				continue
			}
		}
		net.send(a, seconds(sent), size)
	}
}

// next returns which track sends next, whether it is a report, and when.
func next(tracks []*trackState) (index int, report bool, sent float64) {
	sent = math.Inf(1)
	for i, t := range tracks {
		if at := t.sendTime(); at < sent {
			index, report, sent = i, false, at
		}
		if t.Reports != None && t.nextReport < sent {
			index, report, sent = i, true, t.nextReport
		}
	}
	return index, report, sent
}
