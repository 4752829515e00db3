package main

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"genlock/cmd/genlock/internal/memory"
	"genlock/config"
	"genlock/internal/monitor/status"
	"genlock/recorder"
)

func (a *app) recordCommand() *cobra.Command {
	var dir string
	var length time.Duration
	command := &cobra.Command{
		Use:   "record [URL...]",
		Short: "Record cameras until interrupted",
		Long: `Record the cameras of a config file, or those at the given URLs, until Ctrl-C or
SIGTERM. If a camera is down, genlock keeps trying it and records the others.
SIGHUP makes it read the config again.`,
		Example: `  genlock record --config genlock.toml
  genlock record rtsp://admin:secret@camera.example/main --dir recordings --for 30s`,
		RunE: func(command *cobra.Command, urls []string) error {
			cfg, err := a.recordConfig(urls, dir)
			if err != nil {
				return err
			}
			return a.record(command.Context(), cfg, length, nil)
		},
	}
	a.configFlag(command)
	command.Flags().StringVar(&dir, "dir", "", "folder to record into, when URLs are given (default recordings)")
	forFlag(command, &length, 0, "stop after this long, such as 30s or 2h")
	return command
}

func (a *app) recordConfig(urls []string, dir string) (*config.Config, error) {
	switch {
	case len(urls) > 0 && a.configPath != "":
		return nil, usagef("give either URLs or --config, not both")
	case len(urls) > 0:
		return config.FromURLs(urls, dir)
	case dir != "":
		return nil, usagef("--dir goes with URLs; a config file has [storage] dir")
	}
	cfg, err := a.loadConfig()
	if errors.Is(err, errNoConfig) {
		err = usagef("there is no camera: give a camera's URL, or --config")
	}
	return cfg, err
}

// chooseCameras returns the config of the cameras at some URLs, or else of the
// named ones of the file, or of all.
func (a *app) chooseCameras(urls, names []string) (*config.Config, error) {
	cfg, err := a.recordConfig(urls, "")
	if err != nil {
		return nil, err
	}
	return cfg, keepCameras(cfg, names)
}

func cameraNames(cfg *config.Config) (names []string) {
	for _, c := range cfg.Cameras {
		names = append(names, c.Name)
	}
	return names
}

func hasCamera(cfg *config.Config, name string) bool {
	return slices.ContainsFunc(cfg.Cameras, func(c config.Camera) bool { return c.Name == name })
}

// keepCameras takes all but the named cameras out of a config. With no names, it keeps all.
func keepCameras(cfg *config.Config, names []string) error {
	for _, name := range names {
		if !hasCamera(cfg, name) {
			return usagef("there is no camera %q", name)
		}
	}
	cfg.Cameras = slices.DeleteFunc(cfg.Cameras, func(c config.Camera) bool {
		return names != nil && !slices.Contains(names, c.Name)
	})
	return nil
}

// record runs a recorder. If ready is set, length counts from when that holds of the streams.
func (a *app) record(interrupt context.Context, cfg *config.Config, length time.Duration,
	ready func([]recorder.StreamStatus) bool,
) error {
	a.outlastSignals()
	r, err := recorder.New(cfg, recorder.Options{Log: a.log, LeaveOutCrashed: true})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(interrupt)
	s := &service{app: a, recorder: r, path: cfg.Path}
	var beside sync.WaitGroup
	defer beside.Wait()
	defer cancel()
	beside.Go(func() {
		defer cancel()
		for ready != nil && ctx.Err() == nil && !ready(r.Status()) {
			time.Sleep(50 * time.Millisecond)
		}
		limited, stop := limit(ctx, length)
		defer stop()
		<-limited.Done()
	})
	beside.Go(func() { s.feedWatchdog(ctx) })
	beside.Go(func() { s.reloadOnSignal(ctx) })
	beside.Go(func() { memory.Tend(ctx) })
	a.log.Info("starting", "cameras", len(cfg.Cameras), "dir", cfg.Storage.Dir)
	hide := a.console.Show(func(w io.Writer) { _ = status.WriteTable(w, r.Status()) })
	err = r.Run(ctx)
	hide()
	recorded := slices.ContainsFunc(r.Status(), func(s recorder.StreamStatus) bool {
		return s.Frames > 0 || s.State == status.OffSchedule
	})
	if err == nil && !recorded && cfg.Cluster == nil && interrupt.Err() == nil {
		return errors.New("nothing was recorded")
	}
	return err
}
