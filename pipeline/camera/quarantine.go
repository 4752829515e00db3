package camera

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"

	"genlock/config"
	"genlock/pipeline/internal/crash"
	"genlock/pipeline/internal/graph"
)

// Quarantine keeps hosted elements that have crashed an earlier recorder out of this one. Only one
// goroutine at a time may load plugins.
type Quarantine struct {
	// Dir is where crashes are noted, or "" if they are not.
	Dir string
	Log *slog.Logger
	// watch is nil until the config hosts anything.
	watch atomic.Pointer[crash.Watch]
}

// descriptions returns all that a camera hosts.
func descriptions(c config.Camera) []string {
	all := slices.Concat([]string{c.VideoSource, c.AudioSource, c.VideoFilter, c.AudioFilter}, c.VideoOutputs,
		c.AudioOutputs)
	return slices.DeleteFunc(all, func(description string) bool { return description == "" })
}

// Hosts reports whether a camera has elements of the user's.
func Hosts(c config.Camera) bool { return len(descriptions(c)) > 0 }

// LacksElement reports whether a camera needs an element that no loaded plugin has.
func LacksElement(c config.Camera) bool {
	return slices.ContainsFunc(descriptions(c), func(description string) bool { return graph.Lacking(description) != "" })
}

// LoadPlugins loads those of a config, apart from any that must be left out. It returns what to tell of that, or "".
func (q *Quarantine) LoadPlugins(cfg *config.Config) (problem string, err error) {
	paths := cfg.Plugins.Paths
	if q.Dir != "" && q.watch.Load() == nil && (len(paths) > 0 || slices.ContainsFunc(cfg.Cameras, Hosts)) {
		watch, err := crash.Begin(q.Dir, func(stack []string) string { return graph.Blame(stack, paths) })
		if q.watch.Store(watch); err != nil {
			q.Log.Warn("a plugin that crashes cannot be noted, and so not be left out", "cause", err)
		}
	}
	verdict := q.verdict()
	files := verdict.Culprits
	if verdict.Files {
		files = slices.Concat(files, graph.PluginFiles(paths))
	}
	for _, file := range files {
		graph.Ban(file)
	}
	if err := graph.LoadPlugins(paths); err != nil {
		return "", &config.Error{File: cfg.Path, Msg: err.Error()}
	}
	return describe(verdict), nil
}

// CheckPlugins finds what can be known to be wrong with some plugins without loading them.
func CheckPlugins(paths []string) error { return graph.CheckPlugins(paths) }

// Check is the package's Check, for the camera as it would be recorded with the plugins that are loaded.
func (q *Quarantine) Check(c config.Camera) error {
	_, err := Check(nil, q.trim(c).Camera)
	return err
}

func (q *Quarantine) verdict() crash.Verdict {
	if watch := q.watch.Load(); watch != nil {
		return watch.Verdict
	}
	return crash.Verdict{}
}

func describe(v crash.Verdict) string {
	var parts []string
	for _, file := range v.Culprits {
		parts = append(parts, fmt.Sprintf("the plugin %s crashed the recorder, and is left out", file))
	}
	switch {
	case v.Files:
		parts = append(parts, "the recorder kept crashing, so all filters, outputs and [plugins] paths are left out")
	case v.Extras:
		parts = append(parts, "the recorder kept crashing, so all filters and outputs are left out")
	case parts == nil:
		return ""
	}
	return strings.Join(parts, "; ") + "; restart genlock to try again"
}

// trimmed is a camera without the filters and outputs that are left out.
type trimmed struct {
	config.Camera
	// without names what it is recorded without. noVideo and noSound say why a track cannot be recorded at all.
	without          []string
	noVideo, noSound error
}

func (q *Quarantine) trim(c config.Camera) (t trimmed) {
	verdict := q.verdict()
	unfit := func(description string) bool {
		return description != "" && (verdict.Extras || verdict.Culprits != nil && graph.Lacking(description) != "")
	}
	// A filter may hide what must not be stored.
	drop := func(key string, description *string, optional bool) error {
		if !unfit(*description) {
			return nil
		}
		if *description = ""; !optional {
			return fmt.Errorf("it is not recorded without its %s, which is left out after a crash; "+
				"restart genlock to try again, or set %[1]s_optional = true", key)
		}
		t.without = append(t.without, key)
		return nil
	}
	t.noVideo = drop("video_filter", &c.VideoFilter, c.VideoFilterOptional)
	if c.Audio != config.AudioOff {
		if t.noSound = drop("audio_filter", &c.AudioFilter, c.AudioFilterOptional); t.noSound != nil {
			c.Audio = config.AudioOff
		}
	}
	fit := func(key string, outputs []string) (kept []string) {
		for i, description := range outputs {
			if unfit(description) {
				t.without = append(t.without, fmt.Sprintf("%s entry %d", key, i+1))
			} else {
				kept = append(kept, description)
			}
		}
		return kept
	}
	c.VideoOutputs = fit("video_outputs", c.VideoOutputs)
	c.AudioOutputs = fit("audio_outputs", c.AudioOutputs)
	t.Camera = c
	return t
}

// Close notes that the recorder has not crashed.
func (q *Quarantine) Close() {
	watch := q.watch.Load()
	if watch == nil {
		return
	}
	if err := watch.Close(); err != nil {
		q.Log.Warn("the next start will take this stop for a crash", "cause", err)
	}
}
