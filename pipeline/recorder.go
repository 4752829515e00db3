// Package pipeline records cameras: it builds one GStreamer pipeline for each
// stream, and builds it again whenever it fails.
package pipeline

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"time"

	"genlock/config"
	"genlock/internal/durable"
	"genlock/internal/segment"
	"genlock/internal/status"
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
	cameras []*camera
}

// StreamStatus is the state of one stream of a camera.
type StreamStatus = status.Stream

// NewRecorder checks the configuration and the folder. It contacts no camera.
func NewRecorder(cfg *config.Config, options Options) (*Recorder, error) {
	if err := cfg.Normalize(); err != nil {
		return nil, err
	}
	if len(cfg.Cameras) == 0 {
		return nil, &config.Error{File: cfg.Path, Msg: "there is no [[camera]] to record"}
	}
	if err := graph.Init(); err != nil {
		return nil, err
	}
	if err := checkWritable(cfg.Storage.Dir); err != nil {
		return nil, segment.DiskError(cfg.Storage.Dir, err)
	}
	r := &Recorder{config: cfg, log: options.Log}
	if r.log == nil {
		r.log = slog.Default()
	}
	var err error
	if r.time, err = newHostTime(cfg.Time, options.Now); err != nil {
		return nil, err
	}
	for _, settings := range cfg.Cameras {
		r.cameras = append(r.cameras, r.newCamera(settings))
	}
	return r, nil
}

func checkWritable(dir string) error {
	if err := os.MkdirAll(dir, durable.DirMode); err != nil {
		return err
	}
	probe, err := os.CreateTemp(dir, ".probe")
	if err != nil {
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// Run records until the context ends, then finishes every file. A camera that
// fails is logged and retried; it does not end the run.
func (r *Recorder) Run(ctx context.Context) error {
	var cameras sync.WaitGroup
	cameras.Go(func() { r.time.run(ctx, r.log) })
	for _, c := range r.cameras {
		cameras.Go(func() { c.run(ctx) })
	}
	cameras.Wait()
	return nil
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
