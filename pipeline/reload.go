package pipeline

import (
	"context"
	"errors"
	"reflect"
	"slices"

	"genlock/config"
	"genlock/internal/cluster/member"
	"genlock/pipeline/internal/graph"
)

// Reload applies a new configuration to a running recorder. Cameras whose
// settings are the same record on undisturbed. On an error nothing is changed.
// Limits that would delete more footage than the old ones wait ten minutes.
func (r *Recorder) Reload(cfg *config.Config) error {
	cfg = cfg.Clone()
	if err := prepare(cfg); err != nil {
		return err
	}
	r.reloading.Lock()
	defer r.reloading.Unlock()
	old := r.settings()
	switch {
	case r.running == nil || r.running.Err() != nil:
		return errors.New("the recorder is not running")
	case cfg.Storage.Dir != old.Storage.Dir:
		return errors.New("a change of [storage] dir needs a restart")
	case cfg.Time != old.Time:
		return errors.New("a change of [time] needs a restart")
	case !reflect.DeepEqual(cfg.S3, old.S3):
		return errors.New("a change of [s3] needs a restart")
	case !sameCluster(cfg.Cluster, old.Cluster):
		return errors.New("a change of [cluster] needs a restart, unless it is of copies")
	}
	// A plugin cannot be unloaded, so all that can be checked without the new ones comes first.
	if err := graph.CheckPlugins(cfg.Plugins.Paths); err != nil {
		return &config.Error{File: cfg.Path, Msg: err.Error()}
	}
	unsure := !slices.Equal(cfg.Plugins.Paths, old.Plugins.Paths)
	if err := r.checkCameras(cfg, func(c config.Camera) bool { return !unsure || !lacksElement(c) }); err != nil {
		return err
	}
	err := r.replaceServers(old, cfg)
	if err == nil {
		err = r.loadPlugins(cfg)
	}
	if err == nil && unsure {
		err = r.checkCameras(cfg, hosts)
	}
	if err != nil {
		return errors.Join(err, r.replaceServers(cfg, old))
	}
	next, fresh, going := r.sortCameras(cfg)
	for _, c := range going {
		c.stop()
	}
	for _, c := range going {
		<-c.done
	}
	r.mu.Lock()
	r.config, r.cameras = cfg, next
	r.mu.Unlock()
	r.writer.Janitor.Propose(limits(cfg))
	for _, c := range next {
		c.shared.SegmentLength.Store(int64(cfg.Storage.Segment))
		c.keepForViewers(cfg)
	}
	for _, c := range fresh {
		r.start(c)
	}
	if r.node != nil {
		r.node.list.Store(member.NewList(cfg))
		r.node.orders.wake()
	}
	r.log.Info("reloaded", "unchanged", len(next)-len(fresh), "started", len(fresh), "stopped", len(going))
	return nil
}

// checkCameras builds the pipelines of some new or changed cameras, with the plugins that are loaded.
func (r *Recorder) checkCameras(cfg *config.Config, chosen func(config.Camera) bool) error {
	for _, settings := range cfg.Cameras {
		same := func(c *camera) bool { return sameRecording(c.config, settings) }
		if !r.holds(settings.Name) || slices.ContainsFunc(r.cameras, same) || !chosen(settings) {
			continue
		}
		if _, err := Check(&config.Config{}, r.quarantine.trim(settings).Camera); err != nil {
			return &config.Error{File: cfg.Path, Msg: "camera " + settings.Name + ": " + err.Error()}
		}
	}
	return nil
}

// holds reports whether a camera of the config is this recorder's. In a cluster, it may be another node's.
func (r *Recorder) holds(name string) bool {
	return r.node == nil || slices.ContainsFunc(r.cameras, func(c *camera) bool { return c.config.Name == name })
}

// sortCameras returns the cameras of a new config, those of them that have yet to start, and the ones that must stop.
func (r *Recorder) sortCameras(cfg *config.Config) (next, fresh, going []*camera) {
	going = slices.Clone(r.cameras)
	for _, settings := range cfg.Cameras {
		if i := slices.IndexFunc(going, func(c *camera) bool { return sameRecording(c.config, settings) }); i >= 0 {
			next, going = append(next, going[i]), slices.Delete(going, i, i+1)
		} else if r.holds(settings.Name) {
			c := r.newCamera(settings)
			next, fresh = append(next, c), append(fresh, c)
		}
	}
	return next, fresh, going
}

// replaceServers restarts the servers whose settings differ.
func (r *Recorder) replaceServers(old, cfg *config.Config) (err error) {
	if !reflect.DeepEqual(cfg.Web, old.Web) || cfg.Alerts.DownAfter != old.Alerts.DownAfter {
		err = r.serve(cfg)
	}
	if !reflect.DeepEqual(cfg.Restream(), old.Restream()) {
		err = errors.Join(err, r.restream(cfg))
	}
	return err
}

func prepare(cfg *config.Config) error {
	if err := cfg.Normalize(); err != nil {
		return err
	}
	if len(cfg.Cameras) == 0 {
		return &config.Error{File: cfg.Path, Msg: "there is no [[camera]] to record"}
	}
	return nil
}

func sameCluster(a, b *config.Cluster) bool {
	if a == nil || b == nil {
		return a == b
	}
	alike := *a
	alike.Copies = b.Copies
	return reflect.DeepEqual(alike, *b)
}

// sameRecording leaves out the limits, which are the archive's business.
func sameRecording(a, b config.Camera) bool {
	a.MaxAge, a.MaxSize = b.MaxAge, b.MaxSize
	return reflect.DeepEqual(a, b)
}

func (r *Recorder) start(c *camera) {
	ctx, stop := context.WithCancel(r.running)
	c.stop, c.done = stop, make(chan struct{})
	r.cameraRuns.Go(func() {
		defer close(c.done)
		defer stop()
		if c.after != nil {
			<-c.after
		}
		c.run(ctx)
	})
}
