package budget

import (
	"context"
	"errors"
	"time"
)

const (
	// MaxWaiting is how many jobs a queue holds, with the one that runs.
	MaxWaiting = 32
	// longestRest keeps a job that waited for a disk from holding up the next for as long again.
	longestRest = time.Second
)

// ErrBusy means that a queue is full.
var ErrBusy = errors.New("too many requests are waiting; try again shortly")

// Queue runs one job at a time, and then rests for as long as the job took. So it uses about half a core at most.
type Queue struct{ places, turn chan struct{} }

// NewQueue returns an empty queue. It has no goroutine.
func NewQueue() *Queue {
	return &Queue{places: make(chan struct{}, MaxWaiting), turn: make(chan struct{}, 1)}
}

// Do runs a job when its turn comes, unless the context ends first.
func (q *Queue) Do(ctx context.Context, job func() error) error {
	select {
	case q.places <- struct{}{}:
		defer func() { <-q.places }()
	default:
		return ErrBusy
	}
	select {
	case q.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	began := time.Now()
	defer func() { time.AfterFunc(min(time.Since(began), longestRest), func() { <-q.turn }) }()
	return job()
}
