package camera

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"genlock/internal/gst/gstc"
	"genlock/internal/wait"
	"genlock/pipeline/internal/graph"
)

const (
	sideStall = 10 * time.Second
	// At its end, a pipeline gets this long for the rest, and then as long again while it moves, up to endWaits times.
	sideEndWait     = 2 * time.Second
	endWaits        = 3
	lastSideBackoff = time.Minute
	// A pipeline that is stuck cannot be freed, so each one doubles the wait for the next, up to this.
	lastStuckBackoff = time.Hour
)

var (
	errStalled   = fmt.Errorf("it has taken nothing for %v", sideStall)
	processStart = time.Now()
)

// sidePipeline keeps a pipeline going beside that of the video, which nothing that it does may hold up.
type sidePipeline struct {
	// intercept is that of graph.New.
	intercept func(gstc.Message) bool
	// starting, if set, is given each new pipeline before feed is.
	starting func(*graph.Graph)
	// feed builds the pipeline, and feeds it until it or the context ends. It may block for good.
	feed func(context.Context, *graph.Graph, *activity) error
	// failed hears of each failure, and whether that differs from the one just before.
	failed func(err error, news bool)
	// rest passes the time until the next start, and returns false if the context ends first.
	rest func(context.Context, time.Duration) bool
}

// activity is when a feeder last went into its pipeline, or 0 if it is out.
type activity struct{ since atomic.Int64 }

func (a *activity) enter() { a.since.Store(int64(time.Since(processStart))) }

func (a *activity) leave() { a.since.Store(0) }

func (a *activity) stalled() bool {
	since := time.Duration(a.since.Load())
	return since != 0 && time.Since(processStart)-since > sideStall
}

// run builds the pipeline again whenever it fails, until the context ends.
func (a sidePipeline) run(ctx context.Context) {
	var last string
	var unfreed atomic.Int32
	backoff := wait.Backoff{First: time.Second, Longest: lastSideBackoff}
	for {
		began := time.Now()
		err := a.attempt(ctx, &unfreed)
		if ctx.Err() != nil {
			return
		}
		if time.Since(began) > lastSideBackoff {
			backoff.Reset()
			last = ""
		}
		const maxDoublings = 16
		stuck := time.Second / 2 << min(unfreed.Load(), maxDoublings)
		a.failed(err, err.Error() != last)
		last = err.Error()
		if !a.rest(ctx, max(backoff.Next(), min(stuck, lastStuckBackoff))) {
			return
		}
	}
}

// attempt watches a goroutine that does all that could block.
func (a sidePipeline) attempt(ctx context.Context, unfreed *atomic.Int32) error {
	g, err := graph.New(a.intercept)
	if err != nil {
		return err
	}
	if a.starting != nil {
		a.starting(g)
	}
	var feeder activity
	fed := make(chan struct{})
	go func() {
		defer close(fed)
		g.End(a.feed(ctx, g, &feeder))
	}()
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for ended := false; !ended; {
		select {
		case <-g.Ended():
			ended = true
		case <-ctx.Done():
			ended = true
		case <-tick.C:
			if feeder.stalled() {
				g.End(errStalled)
			}
		}
	}
	for range endWaits {
		if before := feeder.since.Load(); wait.Closed(fed, sideEndWait) || feeder.since.Load() == before {
			break
		}
	}
	g.End(errStalled)
	unfreed.Add(1)
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		defer unfreed.Add(-1)
		g.Stop()
		// The feeder may still be using the pipeline.
		<-fed
		g.Close()
	}()
	wait.Closed(closed, time.Second)
	return cmp.Or(g.Err(), errors.New("it has ended"))
}
