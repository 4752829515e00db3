package camera

import (
	"context"
	"time"

	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/gst/gstc"
	"genlock/internal/wait"
)

// corrector gives an extra output the best time so far. The recording's own stamps are drafts, which are settled
// later, and an output has no later.
type corrector struct {
	clock   *live.Clock
	witness *live.Witness
	kind    string

	// log is the connection of the last buffer, at its stamp, and applied what was added to that.
	log     *model.Log
	at      time.Duration
	applied time.Duration
	slew    model.Slew
}

// place says which connection a buffer belongs to.
func (c *corrector) place(b gstc.Buffer) *model.Log {
	return c.witness.Place(c.kind, model.Steady(b.PTS())).Log
}

// await holds the first buffer of a connection until more evidence would not improve its time.
func (c *corrector) await(ctx context.Context, log *model.Log) {
	const poll = 50 * time.Millisecond
	for waited := time.Duration(0); log != nil && log != c.log && waited < model.HoldLimit; waited += poll {
		if _, sure := c.witness.Correction(log); sure || !wait.Sleep(ctx, poll) {
			return
		}
	}
}

// correct moves a buffer's times. A small error is slewed away, and a large one is stepped, with a discontinuity.
func (c *corrector) correct(b gstc.Buffer, log *model.Log) {
	if log == nil {
		return
	}
	at := b.DTS()
	if at == gstc.None {
		at = b.PTS()
	}
	best, _ := c.witness.Correction(log)
	if log != c.log {
		c.applied, c.slew = best, model.Slew{}
	}
	change, stepped := c.slew.Take(float64(best-c.applied), float64(max(0, at-c.at)))
	b.Set(gstc.Discont, stepped || b.Has(gstc.Discont))
	c.applied += time.Duration(change)
	c.log, c.at = log, at

	pts, dts := b.PTS()+c.applied, b.DTS()
	if dts != gstc.None {
		dts += c.applied
	}
	b.SetTimes(pts, dts, b.Duration())
	b.SetCapture(c.clock.Wall(model.Steady(pts)))
}
