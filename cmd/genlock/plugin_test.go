package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"genlock/internal/monitor/status"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

func TestPluginThatCrashedIsLeftOut(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "door", Width: 160, Height: 90, GOP: 5})
	plugin := testkit.Plugin(t, "testdata/faulty.c")
	paths := fmt.Sprintf("[plugins]\npaths = [%q]\n", filepath.Dir(plugin))
	installed := []string{"GST_PLUGIN_PATH=" + filepath.Dir(plugin), "GST_REGISTRY=" + copyRegistry(t)}
	for name, c := range map[string]struct {
		plugins, setting, without string
		env                       []string
	}{
		"a filter's fault":         {paths, "video_filter = 'faults'", "video_filter", nil},
		"a fault while it loads":   {paths, "audio_filter = 'faults'", "audio_filter", []string{"FAULTY_LOAD=1"}},
		"an abort on a C thread":   {paths, "audio_filter = 'queue ! aborts'", "audio_filter", nil},
		"one that is not in paths": {"", "audio_outputs = ['queue ! faults ! fakesink']", "audio_outputs entry 1", installed},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, copied := t.TempDir(), filepath.Join(t.TempDir(), "copy")
			config := writeConfig(t, fmt.Sprintf("%s[storage]\ndir = %q\n[[camera]]\nname = 'door'\nurl = %q\n%s\n"+
				"video_filter_optional = true\naudio_filter_optional = true\nvideo_outputs = ['filesink location=%s']\n",
				c.plugins, dir, server.URL("door"), c.setting, copied))
			record := func() *process {
				p := newProcess(t, "record", "--config", config)
				p.cmd.Env = append(p.cmd.Env, c.env...)
				return p.start()
			}
			record().exits(-1)

			_ = os.Remove(copied) // there may be none
			p := record().logs("ERROR", plugin, "left out").logs("camera=door", c.without).logs("msg=recording")
			p.until("the output that is not to blame", func() bool {
				info, err := os.Stat(copied)
				return err == nil && info.Size() > 0
			})
			var report status.Report
			must(t, json.Unmarshal([]byte(genlock(t, "status", "--dir", dir, "--json").exits(0).stdout.String()), &report))
			text := genlock(t, "status", "--dir", dir).exits(0).stdout.String()
			if !strings.Contains(report.PluginProblem, plugin) || !strings.Contains(text, plugin) {
				t.Errorf("the status is %+v, and reads\n%s", report, text)
			}
			p.signal(syscall.SIGHUP).logs("reloaded", "unchanged=1")
			p.signal(syscall.SIGTERM).exits(0)

			// After an orderly stop, the plugin is tried again.
			record().exits(-1)
		})
	}
}

// copyRegistry returns a copy of GStreamer's cache of plugins, so that a test can add to it without scanning them all.
func copyRegistry(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "registry.bin")
	cache, _ := os.UserCacheDir()
	if found, _ := filepath.Glob(filepath.Join(cache, "gstreamer-1.0", "registry.*.bin")); found != nil {
		data, err := os.ReadFile(found[0])
		must(t, err)
		must(t, os.WriteFile(path, data, 0o600))
	}
	return path
}
