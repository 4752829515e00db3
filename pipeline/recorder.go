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
	"genlock/internal/clock/host"
	"genlock/internal/monitor/alert"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/budget"
	"genlock/internal/playback/restream"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/retention"
	"genlock/internal/version"
)

// Options are what a program may change about a Recorder.
type Options struct {
	// Log defaults to slog.Default().
	Log *slog.Logger
	// Now, if set, stands in for the host's wall clock.
	Now func() time.Time
	// LeaveOutCrashed makes the recorder note in its folder which hosted plugin crashes the process, so that the next
	// one records without it. It installs signal handlers, and suits a process that has one recorder.
	LeaveOutCrashed bool
}

// Recorder records the cameras of a configuration.
type Recorder struct {
	log    *slog.Logger
	time   *hostTime
	writer *archive.Writer
	alerts *alert.Notifier
	// decoding is the budget of thumbnails, and of the check of the scene.
	decoding *budget.Queue
	started  time.Time
	begun    chan struct{}
	// node is nil outside a cluster.
	node *node
	// cameraRuns counts the cameras that have not finished.
	cameraRuns sync.WaitGroup

	// reloading guards running and quarantine, and is held to start and stop cameras.
	reloading  sync.Mutex
	running    context.Context
	quarantine quarantine
	// mu guards config, cameras, web, rtsp and pluginProblem, which change only under both locks.
	mu            sync.Mutex
	config        *config.Config
	cameras       []*camera
	web           *WebServer
	rtsp          *restream.Server
	pluginProblem string
}

// StreamStatus is the state of one stream of a camera.
type StreamStatus = status.Stream

// NewRecorder checks the configuration and claims its folder, which no other
// recorder may be using. If the folder's disk is not mounted, Run waits for it.
// If the configuration has Web or RTSP, the recorder serves those from now until
// it is closed. It contacts no camera. Call Run or Close next.
func NewRecorder(cfg *config.Config, options Options) (*Recorder, error) {
	if err := prepare(cfg); err != nil {
		return nil, err
	}
	cfg = cfg.Clone()
	r := &Recorder{config: cfg, started: time.Now(), log: cmp.Or(options.Log, slog.Default()),
		begun: make(chan struct{}), decoding: budget.NewQueue()}
	r.alerts = alert.New(func() config.Alerts { return r.settings().Alerts }, r.log)
	machine := host.System
	if options.Now != nil {
		machine = host.Injected(options.Now)
	}
	var err error
	if r.writer, err = archive.NewWriter(cfg.Storage.Dir, machine, r.log); err != nil {
		return nil, err
	}
	r.writer.Janitor.Retain(limits(cfg))
	if err := r.upload(cfg); err != nil {
		return nil, errors.Join(err, r.writer.Close())
	}
	if r.time, err = newHostTime(cfg.Time, r.writer.Host); err != nil {
		return nil, errors.Join(err, r.writer.Close())
	}
	r.quarantine.log = r.log
	if options.LeaveOutCrashed {
		r.quarantine.dir = archive.StateDir(r.writer.Dir)
	}
	if err := r.loadPlugins(cfg); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	if cfg.Cluster != nil {
		if r.node, err = r.newNode(cfg); err != nil {
			return nil, errors.Join(err, r.Close())
		}
	} else {
		for _, settings := range cfg.Cameras {
			r.cameras = append(r.cameras, r.newCamera(settings))
		}
	}
	if err := errors.Join(r.serve(cfg), r.restream(cfg)); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *Recorder) loadPlugins(cfg *config.Config) error {
	problem, err := r.quarantine.loadPlugins(cfg)
	if problem != "" {
		r.log.Error(problem)
		r.mu.Lock()
		defer r.mu.Unlock()
		r.pluginProblem = problem
	}
	return err
}

func (r *Recorder) settings() *config.Config {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.config
}

func limits(cfg *config.Config) retention.Limits {
	s := cfg.Storage
	r := retention.Limits{All: retention.Limit{Age: s.MaxAge, Size: s.MaxSize}, MinFree: s.MinFree,
		Cameras: map[string]retention.Limit{}}
	for _, c := range cfg.Cameras {
		r.Cameras[c.Name] = retention.Limit{Age: c.MaxAge, Size: c.MaxSize}
	}
	return r
}

// Run records until the context ends, then finishes every file and closes the
// recorder. A camera that fails is logged and retried; it does not end the run.
// In a cluster it records its share of the cameras, and hands them over before it ends.
func (r *Recorder) Run(stop context.Context) error {
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	defer cancel()
	// The archive's writer outlasts the cameras, to index their last files.
	maintaining, stopMaintaining := context.WithCancel(context.WithoutCancel(ctx))
	var helpers sync.WaitGroup
	helpers.Go(func() { r.writer.Run(maintaining) })
	helpers.Go(func() { r.time.run(ctx, r.log) })
	helpers.Go(func() { r.alerts.Run(ctx, r.Report) })
	helpers.Go(func() { r.watchScene(ctx) })
	socket := status.Server{
		Folder: archive.StateDir(r.writer.Dir), Claimed: r.writer.Writable, Report: r.Report, Log: r.log,
	}
	helpers.Go(func() { socket.Run(ctx) })
	r.reloading.Lock()
	r.running = ctx
	for _, c := range r.cameras {
		r.start(c)
	}
	r.reloading.Unlock()
	close(r.begun)

	finish := func() {
		cancel()
		r.reloading.Lock()
		defer r.reloading.Unlock()
		r.cameraRuns.Wait()
	}
	if r.node != nil {
		r.node.run(stop, finish)
	} else {
		<-stop.Done()
		finish()
	}
	stopMaintaining()
	helpers.Wait()
	return r.Close()
}

// Running is closed once Run has started the cameras, from when Reload can be called.
func (r *Recorder) Running() <-chan struct{} { return r.begun }

// Close lets go of the folder and the ports of a recorder that is not running.
func (r *Recorder) Close() error {
	r.quarantine.close()
	r.time.close()
	r.rtsp.Close()
	return errors.Join(r.web.Close(), r.node.close(), r.writer.Close())
}

// Report is the state of a whole recorder.
type Report = status.Report

// Report returns the state of the recorder. It may be called at any time.
func (r *Recorder) Report() Report {
	r.mu.Lock()
	pluginProblem := r.pluginProblem
	r.mu.Unlock()
	return Report{Version: version.Version, PID: os.Getpid(), StartedUS: r.started.UnixMicro(), Streams: r.Status(),
		DiskProblem: r.writer.Problem(), PluginProblem: pluginProblem, Bucket: r.writer.Uploads(),
		Cluster: r.node.status(), Deleted: r.writer.Deleted()}
}

// Status returns the state of every stream that this recorder has. It may be called at any time.
func (r *Recorder) Status() []StreamStatus {
	r.mu.Lock()
	cameras := r.cameras
	r.mu.Unlock()
	var streams []StreamStatus
	for _, c := range cameras {
		for _, s := range c.streams {
			state := s.monitor.Snapshot()
			state.ConfirmedUS = c.confirmedUS.Load()
			if r.node != nil {
				state.Node = r.node.settings.Node
			}
			streams = append(streams, state)
		}
	}
	return streams
}
