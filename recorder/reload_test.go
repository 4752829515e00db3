package recorder_test

import (
	"os"
	"strings"
	"testing"

	"genlock/config"
	"genlock/internal/testkit"
)

func TestARefusedReloadLoadsNoPlugin(t *testing.T) {
	t.Parallel()
	idle := config.Camera{Name: "door", URL: "rtsp://" + testkit.RefusingAddress(t) + "/"}
	r, plugin := record(t, idle), testkit.Plugin(t, "../cmd/genlock/testdata/faulty.c")
	<-r.recorder.Running()
	for want, spoil := range map[string]func(*config.Config){
		"nosuch":     func(c *config.Config) { c.Cameras[0].VideoFilter = "identity nosuch=1" },
		"absent.so":  func(c *config.Config) { c.Plugins.Paths = append(c.Plugins.Paths, "/absent.so") },
		"absent.pem": func(c *config.Config) { c.RTSP = &config.RTSP{TLSCert: "/absent.pem", TLSKey: "/absent.pem"} },
	} {
		cfg := &config.Config{Storage: config.Storage{Dir: r.dir}, Plugins: config.Plugins{Paths: []string{plugin}},
			Cameras: []config.Camera{idle}}
		spoil(cfg)
		err := r.recorder.Reload(cfg)
		maps, _ := os.ReadFile("/proc/self/maps")
		if loaded := strings.Contains(string(maps), plugin); err == nil || !strings.Contains(err.Error(), want) || loaded {
			t.Errorf("got %v, want %q; the plugin is loaded: %v", err, want, loaded)
		}
	}
}

func TestAConfigCanBeChangedAndReloadedAgain(t *testing.T) {
	t.Parallel()
	cfg := &config.Config{Cameras: []config.Camera{{Name: "door", URL: "rtsp://" + testkit.RefusingAddress(t) + "/",
		Schedule: []string{"Mon 08:00-09:00"}}}}
	r := recordWith(t, cfg, nil)
	<-r.recorder.Running()
	for i, period := range []string{"Tue 08:00-09:00", "Wed 08:00-09:00"} {
		cfg.Cameras[0].Schedule[0] = period
		if testkit.Must(t, r.recorder.Reload(cfg)); len(r.log.Lines("reloaded", "started=1")) != i+1 {
			t.Errorf("the change to %s is missed", period)
		}
	}
}
