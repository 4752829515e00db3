// Package recorder puts the process together: the archive, the cameras, the servers, the alerts and the part in a
// cluster. It alone starts, reloads and stops them, and hands each the values that it needs from the configuration.
package recorder

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	"genlock/config"
	"genlock/internal/clock/host"
	"genlock/internal/clock/live"
	"genlock/internal/monitor/alert"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/budget"
	"genlock/internal/playback/restream"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/events"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/retention"
	"genlock/internal/version"
	"genlock/pipeline/camera"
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
	log     *slog.Logger
	time    *hostTime
	writer  *archive.Writer
	alerts  *alert.Notifier
	cameras *reconciler
	// decoding is the budget of thumbnails, and of the check of the scene.
	decoding *budget.Queue
	started  time.Time
	begun    chan struct{}
	// node is nil outside a cluster.
	node *node

	// reloading lets one reload run at a time, and guards quarantine and footage.
	reloading  sync.Mutex
	quarantine camera.Quarantine
	// footage shows the archive with that of the bucket and of other nodes. It is nil until anything reads those.
	footage *archive.Archive

	// mu guards the rest, which changes only under both locks.
	mu            sync.Mutex
	config        *config.Config
	web           *WebServer
	rtsp          *restream.Server
	pluginProblem string
}

// StreamStatus is the state of one stream of a camera.
type StreamStatus = status.Stream

// New checks the configuration and claims its folder, which no other
// recorder may be using. If the folder's disk is not mounted, Run waits for it.
// If the configuration has Web or RTSP, the recorder serves those from now until
// it is closed. It contacts no camera. Call Run or Close next.
func New(cfg *config.Config, options Options) (r *Recorder, err error) {
	if err := prepare(cfg); err != nil {
		return nil, err
	}
	cfg = cfg.Clone()
	r = &Recorder{config: cfg, started: time.Now(), log: cmp.Or(options.Log, slog.Default()),
		begun: make(chan struct{}), decoding: budget.NewQueue()}
	r.alerts = alert.New(func() alert.Settings { return alert.Settings(r.settings().Alerts) }, r.log)
	machine := host.System
	if options.Now != nil {
		machine = host.Injected(options.Now)
	}
	if r.writer, err = archive.NewWriter(cfg.Storage.Dir, machine, r.log); err != nil {
		return nil, err
	}
	r.writer.Janitor.Retain(limits(cfg))
	if cfg.S3 != nil {
		// Uploads are gathered for a while, because each batch costs requests of its own.
		err = r.writer.Upload(remote.Settings(*cfg.S3), min(max(cfg.Storage.Segment/4, time.Second), 15*time.Second))
	}
	if err == nil {
		r.time, err = newHostTime(cfg.Time, r.writer.Host)
	}
	if err != nil {
		return nil, errors.Join(err, r.writer.Close())
	}
	if r.quarantine.Log = r.log; options.LeaveOutCrashed {
		r.quarantine.Dir = archive.StateDir(r.writer.Dir)
	}
	if err := r.assemble(cfg); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// assemble makes the parts that Close lets go of.
func (r *Recorder) assemble(cfg *config.Config) (err error) {
	if err := r.loadPlugins(cfg); err != nil {
		return err
	}
	cameraHost := &camera.Host{Writer: r.writer, Quarantine: &r.quarantine, Log: r.log,
		Clock: live.Options{Source: string(cfg.Time.Source), Host: r.time.host, Reference: r.time.reading()},
		Now:   r.time.now, Synced: r.time.synced, OnClockEvent: r.alerts.ClockEvent, OnEvent: r.cameraEvent}
	r.cameras = newReconciler(cameraHost)
	if cfg.Cluster != nil {
		r.cameras.setShare(nil, nil)
		if r.node, err = r.newNode(cfg); err != nil {
			return err
		}
		cameraHost.Clock.Node, cameraHost.PassOn = r.node.stamp, r.node.member.Learned
	}
	r.cameras.setConfig(cfg)
	return errors.Join(r.serve(cfg), r.restream(cfg))
}

// cameraEvent tells the webhook of an event, if the config asks for that.
func (r *Recorder) cameraEvent(e events.Event) {
	for _, c := range r.settings().Cameras {
		if c.Name == e.Camera && len(c.EventsWebhook) > 0 && events.IsAny(e.Kind, c.EventsWebhook) {
			r.alerts.CameraEvent(e.Camera, e.Kind, e.StartUS)
		}
	}
}

// wholeFootage opens the footage the first time that it is needed. Hold reloading, once the recorder runs.
func (r *Recorder) wholeFootage() (*archive.Archive, error) {
	if r.footage == nil {
		view, err := r.writer.View((*remote.Settings)(r.settings().S3))
		if err != nil {
			return nil, err
		}
		r.footage = view
	}
	return r.footage, nil
}

func (r *Recorder) loadPlugins(cfg *config.Config) error {
	problem, err := r.quarantine.LoadPlugins(cfg)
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
		r.Cameras[c.Name] = retention.Limit{Age: c.MaxAge, Size: c.MaxSize,
			EventAge: c.EventsMaxAge, EventKinds: strings.Join(c.EventsKeep, "\n")}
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
	r.cameras.start(ctx)
	close(r.begun)

	finish := func() {
		cancel()
		r.reloading.Lock()
		defer r.reloading.Unlock()
		r.cameras.tasks.Wait()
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
	r.quarantine.Close()
	r.time.close()
	r.rtsp.Close()
	err := r.web.Close()
	r.node.close()
	if r.footage != nil {
		err = errors.Join(err, r.footage.Close())
	}
	return errors.Join(err, r.writer.Close())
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
func (r *Recorder) Status() (streams []StreamStatus) {
	for _, c := range r.cameras.present() {
		streams = append(streams, c.Status()...)
	}
	for i := 0; r.node != nil && i < len(streams); i++ {
		streams[i].Node = r.node.settings.Node
	}
	return streams
}
