package camera

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/testkit"
	"genlock/pipeline/internal/graph"
)

func TestRealTimeSoundOutlastsAnErrorInItsRetimer(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "door", Width: 160, Height: 90, ReportInterval: time.Second})
	log := testkit.NewLog(t).Logger()
	writer, err := archive.NewWriter(t.TempDir(), host.System, log)
	testkit.Must(t, errors.Join(err, graph.Init()))
	var background sync.WaitGroup
	t.Cleanup(func() {
		background.Wait()
		testkit.Must(t, writer.Close())
	})
	c := New(config.Camera{Name: "door", URL: server.URL("door"), Transport: config.TCP, Audio: config.AudioResample},
		&Host{Writer: writer, Quarantine: &Quarantine{}, Log: log, Background: background.Go,
			Now: func() model.Wall { return model.WallOf(time.Now()) }, OnClockEvent: func(string, quality.Event) {}})
	c.Configure(time.Minute, false)
	s := c.streams[0]
	s.running = t.Context()
	a, ended := s.newAttempt(), make(chan error, 1)
	ctx, stop := context.WithCancel(t.Context())
	go func() { ended <- a.run(ctx) }()
	for failures := range int64(3) {
		testkit.Until(t, "sound", func() bool {
			sound := s.monitor.Snapshot().Sound
			return len(ended) > 0 || sound != nil && sound.Failures == failures && !sound.Missing && sound.For > 2
		})
		if len(ended) > 0 {
			t.Fatalf("the connection has ended: %v", <-ended)
		}
		if a.mu.Lock(); failures < 2 {
			graph.Raw(a.retimers["audio"]).Error(errors.New("a bug"))
		}
		a.mu.Unlock()
	}
	stop()
	if err, state := <-ended, s.monitor.Snapshot(); err != nil || state.Gaps > 0 {
		t.Errorf("the video was broken off: %v, %+v", err, state)
	}
}
