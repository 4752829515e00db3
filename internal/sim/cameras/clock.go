package cameras

import (
	"context"
	"time"

	"genlock/internal/wait"
)

// trueClock is the host's wall time, read once and advanced by the monotonic
// clock. Its times carry no monotonic reading, so they compare by wall time alone.
type trueClock struct{ origin time.Time }

func (c trueClock) now() time.Time {
	return c.origin.Round(0).Add(time.Since(c.origin))
}

// alarm lets one goroutine sleep until true times.
type alarm struct {
	clock trueClock
	ctx   context.Context
	fine  *fineTimer // nil where the system has none to give
}

// newAlarm returns an alarm that works until ctx ends, which also frees it.
func (c trueClock) newAlarm(ctx context.Context) *alarm {
	return &alarm{clock: c, ctx: ctx, fine: newFineTimer(ctx)}
}

// sleepUntil reports false if the alarm's context has ended.
func (a *alarm) sleepUntil(t time.Time) bool {
	for a.ctx.Err() == nil {
		left := t.Sub(a.clock.now())
		if left <= 0 {
			return true
		}
		if a.fine == nil || a.fine.sleep(left) != nil {
			wait.Sleep(a.ctx, left)
		}
	}
	return false
}
