package tap

import (
	"sync"
	"sync/atomic"
)

const (
	// MaxHeld is the memory that the frames of all viewers of a process may take.
	MaxHeld = 64 << 20
	// entryBytes is about what a frame takes in one viewer's queue, apart from its data.
	entryBytes = 256
)

// viewers is the budget of all taps.
var viewers = budget{members: map[*Subscription]bool{}}

// budget counts the frames that viewers have yet to send. Data that several of them wait for counts once.
type budget struct {
	held atomic.Int64

	mu      sync.Mutex
	members map[*Subscription]bool
}

// share is a frame's data, and the number of viewers that hold it.
type share struct {
	data    []byte
	holders atomic.Int64
}

func (b *budget) charge(s *share) {
	if b.held.Add(entryBytes); s.holders.Add(1) == 1 {
		b.held.Add(int64(len(s.data)))
	}
}

func (b *budget) refund(s *share) {
	if b.held.Add(-entryBytes); s.holders.Add(-1) == 0 {
		b.held.Add(-int64(len(s.data)))
	}
}

func (b *budget) join(s *Subscription) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.members[s] = true
}

func (b *budget) leave(s *Subscription) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.members, s)
}

// enforce drops the viewers that have been behind for longest, until the rest fit.
func (b *budget) enforce() {
	for b.held.Load() > MaxHeld {
		slowest := b.slowest()
		if slowest == nil {
			return
		}
		slowest.end(ErrSlow)
	}
}

func (b *budget) slowest() (slowest *Subscription) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var longest queued
	for s := range b.members {
		if first, ok := s.oldest(); ok && (slowest == nil || first.at.Before(longest.at)) {
			slowest, longest = s, first
		}
	}
	return slowest
}
