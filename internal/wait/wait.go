// Package wait holds the ways to wait that the whole program shares.
package wait

import (
	"context"
	"time"
)

// Sleep waits for a time. It returns false if the context ends first.
func Sleep(ctx context.Context, d time.Duration) bool { return !Closed(ctx.Done(), d) }

// Closed reports whether a channel is closed within a time.
func Closed(c <-chan struct{}, limit time.Duration) bool {
	select {
	case <-c:
		return true
	case <-time.After(limit):
		return false
	}
}

// Backoff gives the waits between attempts: First, and then twice as long each time, up to Longest.
type Backoff struct {
	First, Longest time.Duration
	last           time.Duration
}

// Next returns the wait after another failure.
func (b *Backoff) Next() time.Duration {
	b.last = min(max(b.First, 2*b.last), b.Longest)
	return b.last
}

// Reset makes the next wait the first again.
func (b *Backoff) Reset() { b.last = 0 }

// Signal wakes whoever waits on a channel that has room for one value, now or when it next does. It never blocks.
func Signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
