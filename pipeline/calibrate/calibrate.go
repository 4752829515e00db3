// Package calibrate runs the measurement of `genlock calibrate`. It serves that command, and is not a stable
// interface.
//
// It never decodes a camera's stream directly. It reads the footage that a recorder is writing, so that the figures
// hold for the times that are really stored, and a camera that is being recorded gets no second client.
package calibrate

import (
	"context"
	"errors"
	"image"
	"log/slog"
	"math"
	"sync"
	"time"

	"genlock/config"
	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/optical/screen"
	"genlock/pipeline/playback"
)

// poll is how often new footage is read, and the page told of it.
const poll = 500 * time.Millisecond

// Run is one measurement.
type Run struct {
	// Config holds the cameras to measure.
	Config *config.Config
	Screen *screen.Server
	// Length counts from when the page is opened or the pattern is first seen. If neither happens within Patience,
	// the run ends.
	Length, Patience time.Duration
	Options          optical.Options
	Log              *slog.Logger

	mu       sync.Mutex
	progress screen.Progress
}

// Progress says how the run is going. It may be called at any time.
func (r *Run) Progress() screen.Progress {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.progress
}

// Measure watches the cameras until the time is up or the context ends. It also returns the last picture of each
// camera that gave one, by name.
func (r *Run) Measure(ctx context.Context) (*optical.Result, map[string]*image.Gray, error) {
	from := model.WallOf(time.Now())
	source, err := openSource(ctx, r.Config, r.Log)
	if err != nil {
		return nil, nil, err
	}
	defer source.remove()
	var watchers []*watcher
	for _, c := range r.Config.Cameras {
		watchers = append(watchers, newWatcher(c.Name, source.dirs[c.Name], from, playback.Codecs{}))
	}
	watching, stop := context.WithCancel(ctx)
	var running sync.WaitGroup
	for _, w := range watchers {
		running.Go(func() { w.run(watching) })
	}
	r.wait(ctx, watchers, source)
	troubles := source.troubles(context.WithoutCancel(ctx))
	stop()
	running.Wait()
	// Stopping settles the last segments, so their times are read once more.
	err = source.stop()
	observed, pictures := make([]optical.Observed, len(watchers)), map[string]*image.Gray{}
	for i, w := range watchers {
		running.Go(func() { observed[i] = w.finish() })
	}
	running.Wait()
	for i, w := range watchers {
		if w.patternReader.last != nil {
			pictures[w.name] = w.patternReader.last
		} else if trouble := troubles[w.name]; trouble != "" {
			observed[i].Trouble = "it gave no picture: " + trouble
		}
	}
	r.publish(screen.Progress{Cameras: r.Progress().Cameras, Done: true})
	if r.Screen.Opened() {
		// The page has yet to report its last changes, and to hear that the run is over.
		time.Sleep(2 * poll)
	}
	if err != nil {
		return nil, nil, errors.Join(errors.New("the recording for the measurement failed"), err)
	}
	return optical.Measure(observed, r.Screen.Shown(), r.Options), pictures, nil
}

// wait keeps the page informed until the run is over.
func (r *Run) wait(ctx context.Context, watchers []*watcher, source *source) {
	deadline, begun := time.Now().Add(r.Patience), false
	ticker := time.NewTicker(poll)
	defer ticker.Stop()
	for ctx.Err() == nil && time.Now().Before(deadline) {
		p, seen := screen.Progress{SecondsLeft: -1}, false
		shown, troubles := r.Screen.Shown(), source.troubles(ctx)
		for _, w := range watchers {
			camera := w.describe(shown.Chirps)
			if trouble := troubles[w.name]; trouble != "" {
				camera = screen.Camera{Name: w.name, Advice: "no picture: " + trouble}
			}
			p.Cameras, seen = append(p.Cameras, camera), seen || camera.Sees
		}
		if !begun && (seen || len(shown.Changes) > 0) {
			deadline, begun = time.Now().Add(r.Length), true
		}
		if begun {
			p.SecondsLeft = int(math.Ceil(time.Until(deadline).Seconds()))
		}
		r.publish(p)
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}

func (r *Run) publish(p screen.Progress) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.progress = p
	r.Screen.SetProgress(p)
}
