package tap

import (
	"context"
	"errors"
	"sync"
	"time"

	"genlock/internal/wait"
)

// maxBehind is how long a subscriber may fall behind.
const maxBehind = 10 * time.Second

// The reasons for which a subscription ends.
var (
	ErrSlow   = errors.New("it does not take the frames as fast as they come")
	ErrClosed = errors.New("the camera is no longer recorded")
)

// Subscription is one viewer's queue of frames. One goroutine reads it.
type Subscription struct {
	tap  *Tap
	news chan struct{}
	// alive ends with the subscription, and has the reason as its cause.
	alive  context.Context
	cancel context.CancelCauseFunc

	mu sync.Mutex
	// queue begins with the frames that have been taken and not yet sent.
	queue []queued
	taken int
}

type queued struct {
	Frame
	share *share
	at    time.Time
}

func newSubscription(t *Tap) *Subscription {
	s := &Subscription{tap: t, news: make(chan struct{}, 1)}
	s.alive, s.cancel = context.WithCancelCause(context.Background())
	viewers.join(s)
	return s
}

// add reports whether the subscription goes on.
func (s *Subscription) add(f Frame, data *share) bool {
	now := time.Now()
	if first, ok := s.oldest(); ok && now.Sub(first.at) > maxBehind {
		s.end(ErrSlow)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Err() != nil {
		return false
	}
	f.Data = data.data
	s.queue = append(s.queue, queued{f, data, now})
	viewers.charge(data)
	wait.Signal(s.news)
	return true
}

func (s *Subscription) oldest() (first queued, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == 0 {
		return first, false
	}
	return s.queue[0], true
}

func (s *Subscription) end(cause error) {
	s.cancel(cause)
	viewers.leave(s)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.release(len(s.queue))
}

func (s *Subscription) release(frames int) {
	for _, q := range s.queue[:frames] {
		viewers.refund(q.share)
	}
	clear(s.queue[:frames])
	s.queue, s.taken = s.queue[frames:], 0
}

// Err returns the reason for which the subscription has ended, or nil.
func (s *Subscription) Err() error { return context.Cause(s.alive) }

// OnSlow calls a function if the subscriber is dropped for being slow. It must make any sending that is under way let
// go of its frames.
func (s *Subscription) OnSlow(abort func()) {
	context.AfterFunc(s.alive, func() {
		if errors.Is(s.Err(), ErrSlow) {
			abort()
		}
	})
}

// Next waits for the next frame. One that is waiting is returned even if the context has ended. The frame counts
// against the viewers' budget until Sent is called.
func (s *Subscription) Next(ctx context.Context) (Frame, error) {
	for {
		if f, ok := s.take(); ok {
			return f, nil
		}
		if err := s.Err(); err != nil {
			return Frame{}, err
		}
		select {
		case <-s.news:
		case <-s.alive.Done():
		case <-ctx.Done():
			return Frame{}, ctx.Err()
		}
	}
}

func (s *Subscription) take() (Frame, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.taken == len(s.queue) {
		return Frame{}, false
	}
	s.taken++
	return s.queue[s.taken-1].Frame, true
}

// Sent says that the subscriber is done with the frames that it has taken.
func (s *Subscription) Sent() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.release(s.taken)
}

// Close lets go of the stream.
func (s *Subscription) Close() {
	s.tap.unsubscribe(s)
	s.end(ErrClosed)
}
