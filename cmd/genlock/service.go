package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"genlock/config"
	"genlock/recorder"
)

// service is what runs beside a recorder: reloads, and word to systemd.
type service struct {
	*app
	recorder *recorder.Recorder
	// path is that of the config file, or "".
	path string
}

func tellSystemd(state string) { _, _ = daemon.SdNotify(false, state) } // there may be none

// outlastSignals keeps a closed log pipe from ending a recorder, and holds back a SIGHUP until it can reload.
func (a *app) outlastSignals() {
	if a.hangUps == nil {
		a.hangUps = make(chan os.Signal, 1)
		signal.Notify(a.hangUps, syscall.SIGHUP)
		// Unlike signal.Ignore, this is not passed on to other programs.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	}
}

// feedWatchdog runs apart from reloads, which may have to wait for a disk that has stalled.
func (s *service) feedWatchdog(ctx context.Context) {
	var watchdog <-chan time.Time
	if interval, _ := daemon.SdWatchdogEnabled(false); interval > 0 {
		watchdog = time.Tick(interval / 3)
	}
	for {
		select {
		case <-ctx.Done():
			tellSystemd(daemon.SdNotifyStopping)
			return
		case <-watchdog:
			// The report takes every camera's locks, so a deadlock starves the watchdog.
			s.recorder.Report()
			tellSystemd(daemon.SdNotifyWatchdog)
		}
	}
}

func (s *service) reloadOnSignal(ctx context.Context) {
	select {
	case <-s.recorder.Running():
	case <-ctx.Done():
	}
	for ctx.Err() == nil {
		tellSystemd(daemon.SdNotifyReady)
		select {
		case <-ctx.Done():
		case <-s.hangUps:
			tellSystemd(daemon.SdNotifyReloading)
			if err := s.reload(); err != nil {
				s.log.Error("the config is not reloaded, and the old one runs on", "cause", err)
			}
		}
	}
}

func (s *service) reload() error {
	if s.path == "" {
		return errors.New("the cameras came from the command line, not from a file")
	}
	cfg, err := config.Load(s.path)
	if err != nil {
		return err
	}
	return s.recorder.Reload(cfg)
}
