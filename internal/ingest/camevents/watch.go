package camevents

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/ingest/connect"
	"genlock/internal/ingest/onvif"
	"genlock/internal/media/drops"
	"genlock/internal/wait"
)

const (
	// perSecond is how many notifications are read, after a burst such as a new subscription brings.
	perSecond, burst = 100, 500
	// tick is how often events are reviewed, and how often a camera is pulled at most.
	tick = 250 * time.Millisecond
	// The camera's clock is measured every clockInterval, or every doubtInterval while its times are not believed.
	clockInterval, doubtInterval = time.Minute, 5 * time.Second
	// lockout is the wait after a refused login. Cameras lock an account after a few, and the video needs it too.
	lockout = 15 * time.Minute
)

// The ways that events come.
const (
	ByMetadata  = "metadata"
	ByPullPoint = "pullpoint"
)

// Options say which camera to watch.
type Options struct {
	ONVIF onvif.Camera
	// Stated means that a user has given the ONVIF address. Another is a guess, and is only tried if it is needed.
	Stated bool
	// Reports returns the clock of the camera's sender reports.
	Reports func() (model.Reading, bool)
	// Tell is given an event when it begins, and whenever it changes. It may block.
	Tell func(Event)
	// Trouble is told why no events can be had, and nil once they can.
	Trouble func(error)
	Log     drops.Log
}

// Watcher follows one camera's events.
type Watcher struct {
	// Metadata is for the connections to the camera.
	Metadata connect.Metadata

	options Options
	queue   chan message
	limiter *rate.Limiter
	// carried is when the metadata track last had a notification, or 0.
	carried         atomic.Int64
	pulling, doubts atomic.Bool
	service         atomic.Pointer[Clock]
	// joiner and fractions belong to Run. fractions is set once the camera has shown a fraction of a second.
	joiner    joiner
	fractions bool

	mu      sync.Mutex // guards the rest
	track   onvif.Scanner
	arrival model.UST
}

// message is the text of a notification.
type message struct {
	text    []byte
	arrival model.UST
}

// New contacts no camera.
func New(options Options) *Watcher {
	w := &Watcher{options: options, queue: make(chan message, burst), limiter: rate.NewLimiter(perSecond, burst)}
	w.service.Store(&Clock{})
	w.track = onvif.Scanner{Broken: w.malformed, Found: func(text []byte) {
		w.carried.Store(int64(w.arrival))
		w.offer(text, w.arrival)
	}}
	w.Metadata.Take = func(text []byte, broken bool, arrival model.UST) {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.arrival = arrival; broken {
			w.track.Break()
		}
		w.track.Scan(text)
	}
	return w
}

func (w *Watcher) malformed() { w.options.Log.Drop(drops.EventMalformed, 1) }

// offer never blocks.
func (w *Watcher) offer(text []byte, arrival model.UST) {
	if w.limiter.Allow() {
		select {
		case w.queue <- message{bytes.Clone(text), arrival}:
			return
		default:
		}
	}
	w.options.Log.Drop(drops.EventFlood, 1)
}

// Route says how events come now: ByMetadata, ByPullPoint, or "" while that is not known.
func (w *Watcher) Route() string {
	switch {
	case w.pulling.Load():
		return ByPullPoint
	case w.carried.Load() != 0 && !w.Metadata.Absent():
		return ByMetadata
	}
	return ""
}

// needsPull is also true until a metadata track has had a notification, since on many cameras it never has one.
func (w *Watcher) needsPull() bool {
	return w.Metadata.Absent() || w.options.Stated && w.carried.Load() == 0
}

// Run follows the events until the context ends, and then closes those that go on. Calls must not overlap.
func (w *Watcher) Run(ctx context.Context) {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	helpers.Go(func() { w.keepSubscribed(ctx) })
	helpers.Go(func() { w.followClock(ctx) })
	var due <-chan time.Time
	for stop := false; !stop; {
		select {
		case m := <-w.queue:
			w.take(m)
		case <-due:
			due = nil
			w.review(false)
		case <-ctx.Done():
			stop = true
			for range len(w.queue) {
				w.take(<-w.queue)
			}
			w.review(true)
		}
		if due == nil && len(w.joiner.events) > 0 {
			due = time.After(tick)
		}
	}
}

func (w *Watcher) clock() Clock {
	var reports Clock
	if r, ok := w.options.Reports(); ok {
		reports = clockOf(r.Wall.Time(), r.At, r.Bound)
	}
	return best(reports, *w.service.Load())
}

func (w *Watcher) take(m message) {
	n, err := onvif.ReadNotification(m.text)
	if err != nil {
		w.malformed()
		return
	}
	w.fractions = w.fractions || n.Time.Nanosecond() != 0
	at := stamp{shown: n.Time, coarse: !w.fractions, arrival: m.arrival, at: m.arrival}
	at.date(m.arrival, w.clock())
	for _, change := range n.Changes() {
		if !w.joiner.add(change, at) {
			w.options.Log.Drop(drops.EventFlood, 1)
		}
	}
}

func (w *Watcher) review(stop bool) {
	for _, e := range w.joiner.review(host.Now(), w.clock(), stop) {
		w.options.Tell(e)
	}
	w.doubts.Store(w.joiner.doubts())
}

func (w *Watcher) followClock(ctx context.Context) {
	for measured := (time.Time{}); ctx.Err() == nil; wait.Sleep(ctx, time.Second) {
		age := time.Since(measured)
		if (w.options.Stated || w.pulling.Load()) && (age > clockInterval || age > doubtInterval && w.doubts.Load()) {
			w.service.Store(new(measure(ctx, w.options.ONVIF.ReadClock, host.Now)))
			measured = time.Now()
		}
	}
}

func (w *Watcher) keepSubscribed(ctx context.Context) {
	backoff := wait.Backoff{First: time.Second, Longest: time.Minute}
	for pause := time.Duration(0); wait.Sleep(ctx, pause); {
		if pause = time.Second; !w.needsPull() {
			w.options.Trouble(nil)
			continue
		}
		p, err := w.options.ONVIF.Subscribe(ctx)
		if errors.Is(err, onvif.ErrLogin) {
			pause = lockout
		} else if err == nil {
			err = w.pull(ctx, p, backoff.Reset)
		}
		if err != nil && ctx.Err() == nil {
			w.options.Trouble(Explain(err, w.options.ONVIF.Address))
			pause = max(pause, backoff.Next())
		}
	}
}

// pull calls worked after each reply.
func (w *Watcher) pull(ctx context.Context, p *onvif.PullPoint, worked func()) error {
	defer p.Close(ctx)
	w.pulling.Store(true)
	defer w.pulling.Store(false)
	for w.needsPull() {
		began := time.Now()
		reply, err := p.Pull(ctx)
		if err != nil {
			return err
		}
		arrival := host.Now()
		scanner := onvif.Scanner{Broken: w.malformed, Found: func(text []byte) { w.offer(text, arrival) }}
		scanner.Scan(reply)
		scanner.Break()
		worked()
		w.options.Trouble(nil)
		// Some cameras answer at once, whatever the timeout.
		wait.Sleep(ctx, tick-time.Since(began))
	}
	return nil
}
