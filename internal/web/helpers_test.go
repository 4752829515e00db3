package web_test

import (
	"context"
	"log/slog"
	"testing"

	"genlock/config"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/testkit"
	"genlock/internal/web"
	"genlock/pipeline/playback"
)

var (
	must  = testkit.Must
	noon  = testkit.Noon
	quiet = slog.New(slog.DiscardHandler)
)

// serve returns the address of a server on loopback.
func serve(t testing.TB, dir string, settings config.Web, changes ...func(*web.Options)) string {
	t.Helper()
	a, err := archive.Attach(dir, quiet)
	must(t, err)
	access := web.Access{Listen: "127.0.0.1:0", Accounts: settings.Logins(), Hosts: settings.Hosts,
		TLSCert: settings.TLSCert, TLSKey: settings.TLSKey}
	options := web.Options{
		Access: access, Archive: a, Codecs: playback.Codecs{}, Log: quiet,
		Status: func(ctx context.Context) (status.Report, error) { return status.Ask(ctx, archive.StateDir(dir)) },
	}
	for _, change := range changes {
		change(&options)
	}
	server, err := web.Listen(options)
	must(t, err)
	server.SetCores(2)
	done := make(chan error)
	go func() { done <- server.Run(t.Context()) }()
	t.Cleanup(func() {
		must(t, <-done)
		must(t, a.Close())
	})
	return server.URL()
}
