package recorder

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/monitor/status"
	"genlock/internal/testkit"
)

func TestWhatRunsFollowsTheConfigTheShareAndTheSchedule(t *testing.T) {
	t.Parallel()
	url := "rtsp://" + testkit.RefusingAddress(t) + "/"
	cfg := &config.Config{Storage: config.Storage{Dir: t.TempDir()}, Cameras: []config.Camera{
		{Name: "door", URL: url}, {Name: "yard", URL: url, Schedule: []string{"08:00-18:00"}, Timezone: "UTC"},
	}}
	var hours atomic.Int64
	began := time.Now()
	r, err := New(cfg, Options{Log: testkit.NewLog(t).Logger(), Now: func() time.Time {
		return testkit.Noon.Add(time.Since(began) + time.Duration(hours.Load())*time.Hour)
	}})
	testkit.Must(t, err)
	ended := make(chan error, 1)
	go func() { ended <- r.Run(t.Context()) }()
	t.Cleanup(func() { testkit.Must(t, <-ended) })
	<-r.Running()
	await := func(want ...string) {
		t.Helper()
		var got []string
		if !testkit.Within(testkit.Patience, func() bool {
			got = nil
			for _, s := range r.Status() {
				got = append(got, s.Camera+map[bool]string{true: " rests"}[s.State == status.OffSchedule])
			}
			return slices.Equal(got, want)
		}) {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
	await("door", "yard")
	hours.Store(8)
	await("door", "yard rests")

	door, yard := r.cameras.find("door"), r.cameras.find("yard")
	cfg.Cameras[0].Audio, cfg.Cameras[1].MaxAge = config.AudioOff, time.Hour
	testkit.Must(t, r.Reload(cfg))
	if !door.hasFinished() || r.cameras.find("door") == door || r.cameras.find("yard") != yard {
		t.Error("a reload must restart the camera whose recording has changed, and no other")
	}

	r.cameras.setShare([]string{"yard", "one that the config lacks"}, nil)
	await("yard rests")
	hours.Store(24)
	await("yard")
	r.cameras.setShare([]string{"yard", "door"}, nil)
	await("door", "yard")
}
