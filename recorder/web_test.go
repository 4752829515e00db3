package recorder_test

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"

	"genlock/config"
	"genlock/internal/testkit"
	"genlock/recorder"
)

// webStatus is 0 if nothing answers.
func webStatus(url string) int {
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	reply, err := client.Get(url + "api/v1/cameras")
	if err != nil {
		return 0
	}
	_ = reply.Body.Close()
	return reply.StatusCode
}

func TestTheWebServerFollowsTheConfig(t *testing.T) {
	dir, camera := t.TempDir(), config.Camera{Name: "a", URL: "rtsp://" + testkit.RefusingAddress(t)}
	with := func(web *config.Web) *config.Config {
		return &config.Config{Storage: config.Storage{Dir: dir}, Web: web, Cameras: []config.Camera{camera}}
	}
	options := recorder.Options{Log: slog.New(slog.DiscardHandler)}
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	defer func() { _ = taken.Close() }()
	busy := &config.Web{Listen: taken.Addr().String()}
	if _, err := recorder.New(with(busy), options); err == nil || !strings.Contains(err.Error(), "[web] listen") {
		t.Fatalf("a port in use gave %v", err)
	}

	// The failure has let go of the folder.
	recorder, err := recorder.New(with(nil), options)
	testkit.Must(t, err)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	done := make(chan error, 1)
	go func() { done <- recorder.Run(ctx) }()
	want := func(when string, status int) {
		t.Helper()
		if got := webStatus(recorder.WebURL()); got != status {
			t.Errorf("%s, %q answers %d", when, recorder.WebURL(), got)
		}
	}
	want("with no [web]", 0)
	testkit.Until(t, "a reload", func() bool { return recorder.Reload(with(&config.Web{Listen: "127.0.0.1:0"})) == nil })
	want("with [web]", http.StatusOK)
	testkit.Must(t, recorder.Reload(with(&config.Web{Listen: "127.0.0.1:0", Token: "sixteen characters"})))
	want("with a token", http.StatusUnauthorized)
	if recorder.Reload(with(busy)) == nil {
		t.Error("a reload took a port that is in use")
	}
	want("after a failed reload", http.StatusUnauthorized)
	stop()
	testkit.Must(t, <-done)
	want("after the run", 0)
}
