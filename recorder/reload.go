package recorder

import (
	"cmp"
	"errors"
	"reflect"
	"slices"
	"strings"

	"genlock/config"
	"genlock/internal/storage/audit"
	"genlock/pipeline/camera"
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
	case !r.cameras.isRunning():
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
	if err := camera.CheckPlugins(cfg.Plugins.Paths); err != nil {
		return &config.Error{File: cfg.Path, Msg: err.Error()}
	}
	unsure := !slices.Equal(cfg.Plugins.Paths, old.Plugins.Paths)
	if err := r.checkCameras(cfg, func(c config.Camera) bool { return !unsure || !camera.LacksElement(c) }); err != nil {
		return err
	}
	err := r.replaceServers(old, cfg)
	if err == nil {
		err = r.loadPlugins(cfg)
	}
	if err == nil && unsure {
		err = r.checkCameras(cfg, camera.Hosts)
	}
	if err != nil {
		return errors.Join(err, r.replaceServers(cfg, old))
	}
	r.mu.Lock()
	r.config = cfg
	r.mu.Unlock()
	done := r.cameras.setConfig(cfg)
	r.writer.Janitor.Propose(limits(cfg))
	if r.node != nil {
		r.node.list.Store(listOf(cfg))
	}
	for _, c := range done.stopped {
		<-c.done
	}
	r.log.Info("reloaded", "unchanged", done.unchanged, "started", done.started, "stopped", len(done.stopped))
	r.writer.Audit(audit.Entry{Action: audit.Reload, Actor: audit.Local(), Text: "changed: " + differences(old, cfg)})
	return nil
}

// differences names the parts of the config that differ, and none of their values.
func differences(old, cfg *config.Config) string {
	var names []string
	was, now := reflect.ValueOf(*old), reflect.ValueOf(*cfg)
	for field := range was.Type().Fields() {
		if !reflect.DeepEqual(was.FieldByIndex(field.Index).Interface(), now.FieldByIndex(field.Index).Interface()) {
			names = append(names, strings.ToLower(field.Name))
		}
	}
	return cmp.Or(strings.Join(names, ", "), "nothing")
}

// checkCameras builds the pipelines of some new or changed cameras, with the plugins that are loaded.
func (r *Recorder) checkCameras(cfg *config.Config, chosen func(config.Camera) bool) error {
	for _, settings := range cfg.Cameras {
		// In a cluster, it may be another node's.
		old := r.cameras.find(settings.Name)
		if old == nil && r.node != nil || old != nil && sameRecording(old.settings, settings) || !chosen(settings) {
			continue
		}
		if err := r.quarantine.Check(settings); err != nil {
			return &config.Error{File: cfg.Path, Msg: "camera " + settings.Name + ": " + err.Error()}
		}
	}
	return nil
}

// replaceServers restarts the servers whose settings differ.
func (r *Recorder) replaceServers(old, cfg *config.Config) (err error) {
	if !reflect.DeepEqual(cfg.Web, old.Web) || cfg.Alerts.DownAfter != old.Alerts.DownAfter || cfg.Export != old.Export {
		err = r.serve(cfg)
	}
	if !reflect.DeepEqual(cfg.RTSP, old.RTSP) || !reflect.DeepEqual(cfg.RestreamLogins(), old.RestreamLogins()) {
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
