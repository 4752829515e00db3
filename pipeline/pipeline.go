// Package pipeline is how a Go program records cameras. It is a front: package recorder holds the process, and
// pipeline/camera builds each camera's GStreamer pipelines.
package pipeline

import (
	"context"
	"log/slog"

	"genlock/config"
	"genlock/internal/media"
	"genlock/pipeline/camera"
	"genlock/recorder"
)

type (
	// Recorder records the cameras of a configuration.
	Recorder = recorder.Recorder
	// Options are what a program may change about a Recorder.
	Options = recorder.Options
	// Report is the state of a whole recorder.
	Report = recorder.Report
	// StreamStatus is the state of one stream of a camera.
	StreamStatus = recorder.StreamStatus
	// WebServer serves the web player, the API and the metrics.
	WebServer = recorder.WebServer
	// Format describes a track of a camera.
	Format = media.Format
)

// NewRecorder is [recorder.New].
func NewRecorder(cfg *config.Config, options Options) (*Recorder, error) {
	return recorder.New(cfg, options)
}

// Serve is [recorder.Serve].
func Serve(ctx context.Context, cfg *config.Config, log *slog.Logger) (*WebServer, error) {
	return recorder.Serve(ctx, cfg, log)
}

// Check is [camera.Check], with the plugins of a configuration.
func Check(cfg *config.Config, c config.Camera, formats ...Format) (dot string, err error) {
	return camera.Check(cfg.Plugins.Paths, c, formats...)
}

// TryDevices is [camera.TryDevices].
func TryDevices(ctx context.Context, c config.Camera) (map[string]string, error) {
	return camera.TryDevices(ctx, c)
}
