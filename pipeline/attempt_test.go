package pipeline

import (
	"context"
	"errors"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
	"genlock/pipeline/internal/graph"
)

func TestRealTimeSoundOutlastsAnErrorInItsRetimer(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "door", Width: 160, Height: 90, ReportInterval: time.Second})
	r, err := NewRecorder(&config.Config{Storage: config.Storage{Dir: t.TempDir()},
		Cameras: []config.Camera{{Name: "door", URL: server.URL("door")}}}, Options{Log: testkit.NewLog(t).Logger()})
	testkit.Must(t, err)
	defer func() { testkit.Must(t, r.Close()) }()
	s := r.cameras[0].streams[0]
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
