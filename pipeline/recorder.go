// Package pipeline records cameras: it builds one GStreamer pipeline for each
// stream, and builds it again whenever it fails.
package pipeline

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"time"

	"genlock/config"
	"genlock/internal/archive"
	"genlock/internal/hostclock"
	"genlock/internal/status"
	"genlock/internal/version"
	"genlock/pipeline/internal/graph"
)

// Options are what a program may change about a Recorder.
type Options struct {
	// Log defaults to slog.Default().
	Log *slog.Logger
	// Now, if set, stands in for the host's wall clock.
	Now func() time.Time
}

// Recorder records the cameras of a configuration.
type Recorder struct {
	config  *config.Config
	log     *slog.Logger
	time    *hostTime
	keeper  *archive.Keeper
	cameras []*camera
	started time.Time
}

// StreamStatus is the state of one stream of a camera.
type StreamStatus = status.Stream

// NewRecorder checks the configuration and claims its folder, which no other
// recorder may be using. It contacts no camera. Call Run or Close next.
func NewRecorder(cfg *config.Config, options Options) (*Recorder, error) {
	if err := cfg.Normalize(); err != nil {
		return nil, err
	}
	if len(cfg.Cameras) == 0 {
		return nil, &config.Error{File: cfg.Path, Msg: "there is no [[camera]] to record"}
	}
	if err := graph.LoadPlugins(cfg.Plugins.Paths); err != nil {
		return nil, err
	}
	r := &Recorder{config: cfg, started: time.Now(), log: cmp.Or(options.Log, slog.Default())}
	host := hostclock.System
	if options.Now != nil {
		host = hostclock.Injected(options.Now)
	}
	var err error
	if r.keeper, err = archive.Keep(cfg.Storage.Dir, host, r.log); err != nil {
		return nil, err
	}
	r.keeper.Retain(retention(cfg))
	if r.time, err = newHostTime(cfg.Time, host); err != nil {
		return nil, errors.Join(err, r.keeper.Close())
	}
	for _, settings := range cfg.Cameras {
		r.cameras = append(r.cameras, r.newCamera(settings))
	}
	return r, nil
}

func retention(cfg *config.Config) archive.Retention {
	s := cfg.Storage
	r := archive.Retention{All: archive.Limit{Age: s.MaxAge, Size: s.MaxSize}, MinFree: s.MinFree, Cameras: map[string]archive.Limit{}}
	for _, c := range cfg.Cameras {
		if c.MaxAge != 0 || c.MaxSize != 0 {
			r.Cameras[c.Name] = archive.Limit{Age: c.MaxAge, Size: c.MaxSize}
		}
	}
	return r
}

// Run records until the context ends, then finishes every file and closes the
// recorder. A camera that fails is logged and retried; it does not end the run.
func (r *Recorder) Run(ctx context.Context) error {
	// The archive's keeper outlasts the cameras, to index their last files.
	keeping, stopKeeping := context.WithCancel(context.WithoutCancel(ctx))
	var keeper, cameras sync.WaitGroup
	keeper.Go(func() { r.keeper.Run(keeping) })
	cameras.Go(func() { r.time.run(ctx, r.log) })
	cameras.Go(func() { status.Serve(ctx, archive.StateDir(r.keeper.Dir), r.Report) })
	for _, c := range r.cameras {
		cameras.Go(func() { c.run(ctx) })
	}
	cameras.Wait()
	stopKeeping()
	keeper.Wait()
	return r.Close()
}

// Close lets go of the folder of a recorder that is not running.
func (r *Recorder) Close() error {
	r.time.close()
	return r.keeper.Close()
}

// Report is the state of a whole recorder.
type Report = status.Report

// Report returns the state of the recorder. It may be called at any time.
func (r *Recorder) Report() Report {
	return Report{Version: version.Version, PID: os.Getpid(), StartedUS: r.started.UnixMicro(), Streams: r.Status()}
}

// Status returns the state of every stream. It may be called at any time.
func (r *Recorder) Status() []StreamStatus {
	var streams []StreamStatus
	for _, c := range r.cameras {
		for _, s := range c.streams {
			streams = append(streams, s.monitor.Snapshot())
		}
	}
	return streams
}
