package camera

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"genlock/config"
	"genlock/internal/clock/quality"
	"genlock/internal/gst/cameractx"
	"genlock/internal/gst/gstc"
	"genlock/internal/media/drops"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/tap"
	"genlock/internal/storage/segment"
	"genlock/internal/wait"
	"genlock/pipeline/internal/graph"
)

const (
	firstBackoff = 200 * time.Millisecond
	lastBackoff  = 10 * time.Second
	// loginBackoff is long because cameras lock an account after a few failures.
	loginBackoff = time.Minute
	// repeatInterval is how often a failure that does not change is logged again.
	repeatInterval = 15 * time.Minute
	maxWarnings    = 64
)

// stream keeps one of a camera's streams recording, one attempt after another.
type stream struct {
	host    *Host
	name    string
	camera  config.Camera
	dir     string
	shared  *cameractx.Camera
	monitor *status.Monitor
	tap     *tap.Tap
	log     *slog.Logger
	// barred, if set, is why the stream must not be recorded.
	barred error
	// branches are the extra outputs, by kind of track.
	branches map[string][]*branch

	stopping, awaitsAudio atomic.Bool
	audioFailed           bool
	// running is the context of run.
	running context.Context
	// refused is set while the last failure was that of the login.
	refused atomic.Bool
	// sleeps is set while the camera is taken for one that streams only now and then.
	sleeps atomic.Bool

	mu     sync.Mutex
	warned map[string]bool
	// toldTimes is what the log last said of the times of a finished segment.
	toldTimes quality.Words

	lastFailure string
	lastLogged  time.Time
}

func (s *stream) run(ctx context.Context) {
	s.running = ctx
	if s.barred != nil {
		s.monitor.Down(s.barred)
		s.log.Error(s.barred.Error())
		<-ctx.Done()
		return
	}
	defer s.runBranches(ctx)()
	backoff, rest := wait.Backoff{First: firstBackoff, Longest: lastBackoff}, sleeper{}
	for {
		frames, began := s.monitor.Frames(), time.Now()
		s.monitor.Connecting()
		s.stopping.Store(false)
		s.awaitsAudio.Store(false)
		err := s.newAttempt().run(ctx)
		diskFailed := graph.CauseOf(err) == gstc.CauseDisk
		if diskFailed {
			s.host.Writer.Recheck()
		}
		if ctx.Err() != nil {
			if diskFailed {
				s.log.Error(err.Error())
			}
			return
		}
		if s.monitor.Frames() > frames {
			backoff.Reset()
			s.lastFailure = ""
		}
		s.refused.Store(graph.CauseOf(err) == gstc.CauseLogin)
		notNow := graph.CauseOf(err) == gstc.CauseNotNow
		if s.sleeps.Store(rest.note(began, time.Now(), s.monitor.Frames() > frames, notNow) && !diskFailed); s.sleeps.Load() {
			s.rest(err, notNow)
		} else {
			s.fail(err)
		}
		pause := backoff.Next()
		if s.refused.Load() {
			pause = loginBackoff
		} else if notNow || s.sleeps.Load() {
			pause = min(pause, askAgain)
		}
		// Cameras that failed together should not all come back together.
		if !wait.Sleep(ctx, pause-rand.N(pause/4)) {
			return
		}
	}
}

// runBranches starts the extra outputs, which outlast connections. They end, with
// all that they have been given, when stop is called.
func (s *stream) runBranches(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	s.branches = map[string][]*branch{}
	for kind, outputs := range outputs(s.camera) {
		for i := 0; i < len(outputs) && s.name == segment.Main; i++ {
			b := &branch{description: outputs[i], log: s.log.With("output", fmt.Sprint(kind, " ", i+1)),
				queue: make(chan parcel, branchBuffers), broken: true}
			b.corrector = corrector{clock: s.shared.Clock, witness: s.shared.Clock.Witness(s.name), kind: kind}
			s.branches[kind] = append(s.branches[kind], b)
			running.Go(func() { b.run(ctx) })
		}
	}
	return func() {
		cancel()
		running.Wait()
	}
}

func (s *stream) fail(err error) {
	s.monitor.Down(err)
	if text := err.Error(); text != s.lastFailure || time.Since(s.lastLogged) > repeatInterval {
		s.lastFailure, s.lastLogged = text, time.Now()
		s.log.Error(text + "; will keep trying")
	}
}

// rest notes that a camera which sleeps has ended its stream, or says that it has none.
func (s *stream) rest(err error, notNow bool) {
	s.monitor.Asleep()
	if s.log.Debug("asleep", "cause", err); notNow && s.firstTime("asleep") {
		s.log.Info("the camera seems to sleep between events; asking for its stream every second")
	}
}

// firstDrop logs a reason for dropping something, when it first occurs. Routine ones are no news, but are counted.
func (s *stream) firstDrop(c drops.Count) {
	level := slog.LevelWarn
	if c.Routine {
		level = slog.LevelDebug
	}
	s.log.Log(context.Background(), level, "dropped "+c.String(), "reason", c.Reason)
}

func (s *stream) warnOnce(text string) {
	if s.firstTime(text) {
		s.log.Warn(text)
	}
}

// firstTime reports whether something has yet to be said.
func (s *stream) firstTime(text string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.warned == nil {
		s.warned = map[string]bool{}
	}
	first := !s.warned[text] && len(s.warned) < maxWarnings
	if first {
		s.warned[text] = true
	}
	return first
}

// tellTimes logs what the first finished segment's times are worth, and that of a later one if the remedy has changed.
func (s *stream) tellTimes(words quality.Words) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.toldTimes.Text != "" && s.toldTimes.Remedy == words.Remedy {
		return
	}
	s.toldTimes = words
	if words.Remedy == "" {
		s.log.Info("times are " + words.Text)
	} else {
		s.log.Info("times are "+words.Text, "advice", words.Remedy)
	}
}
