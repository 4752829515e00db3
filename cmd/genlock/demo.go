package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"genlock/cmd/genlock/internal/demo"
	"genlock/config"
	"genlock/internal/lab/scene"
	"genlock/internal/lab/scene/survey"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/pipeline/calibrate"
	"genlock/pipeline/playback"
	"genlock/recorder"
)

// maxDemoBytes limits the footage of a demo that is left running.
const maxDemoBytes = 500 << 20

func (a *app) demoCommand() *cobra.Command {
	var dir string
	var length time.Duration
	var cluster bool
	command := &cobra.Command{
		Use:   "demo",
		Short: "Record five simulated cameras and show how true the times are",
		Long: `Record five simulated cameras whose clocks are wrong in known ways, and serve
the web player. Then print how far the frames' times are from the truth, with
and without genlock's correction. One hides its delay, and a lamp that all see
reveals it. No real camera is needed.

On a terminal, the player stays up until Ctrl-C. Without --dir, so does live view.

With --cluster, three nodes share the cameras, one is killed, and the frames on
the timeline are counted. That needs etcd, as in Debian's package etcd-server.`,
		Example: `  genlock demo
  genlock demo --for 2m --dir demo-recordings`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			// The result must stand on the first screen, so the log holds only trouble unless more is asked for.
			if !command.Flags().Changed("log-level") {
				a.level.Set(slog.LevelWarn)
			}
			return a.demo(command.Context(), dir, length, cluster)
		},
	}
	command.Flags().StringVar(&dir, "dir", "", "keep the recordings in this new folder (default: a temporary one)")
	command.Flags().BoolVar(&cluster, "cluster", false, "run three nodes, and kill one")
	forFlag(command, &length, 20*time.Second, "how long to record before the report")
	return command
}

func (a *app) demo(ctx context.Context, dir string, length time.Duration, cluster bool) error {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return usagef("%s is not empty; the demo needs a folder of its own", dir)
	}
	temporary := dir == ""
	if temporary {
		var err error
		if dir, err = os.MkdirTemp("", "genlock-demo-"); err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
	}
	if cluster {
		return (&demo.Cluster{Dir: dir, Length: length, Out: os.Stdout, Stay: a.console.IsTerminal()}).Run(ctx)
	}
	all := cameras.RoomPresets()
	server, err := cameras.Serve(cameras.Options{}, all...)
	if err != nil {
		return err
	}
	defer server.Close()
	cfg := demo.Config(server, all, dir)
	address, err := demo.PlayerAddress()
	if err != nil {
		return err
	}
	cfg.Web = &config.Web{Listen: address}
	if err := demo.Ring(ctx, dir, all[0].Name, a.log); err != nil {
		return err
	}
	fmt.Fprintf(a.console, "Recording %d simulated cameras for %v. Watch them live at http://%s/\n", len(all), length,
		address)
	if err := a.record(ctx, cfg, length, demo.AllTried); err != nil {
		return err
	}
	fmt.Println()
	err = a.reportDemo(context.WithoutCancel(ctx), cfg, all)
	if err != nil || ctx.Err() != nil || !a.console.IsTerminal() {
		return err
	}
	return a.keepShowing(ctx, cfg, temporary)
}

// reportDemo does what `calibrate --scene --save` and `retime --refit` do, and reads the recordings back.
func (a *app) reportDemo(ctx context.Context, cfg *config.Config, all []cameras.Camera) error {
	dir := cfg.Storage.Dir
	return a.withOpened(ctx, dir, nil, func(arch *archive.Archive) error {
		s := &survey.Survey{Archive: arch, Codecs: playback.Codecs{}, Log: a.log}
		result, err := a.measureScene(ctx, s, cfg, index.Always, scene.Options{})
		if err == nil {
			err = calibrate.Save(cfg, result, time.Now(), a.log)
		}
		options := archive.RefitOptions{Selection: archive.Selection{Camera: cameras.Eaves, In: index.Always}}
		if err == nil {
			options.Adjust, err = presentSettings(cfg)
		}
		if err == nil {
			_, err = archive.NewRedater(arch).Refit(ctx, options)
		}
		if err == nil {
			err = demo.Report(ctx, os.Stdout, all, dir)
		}
		if err != nil {
			return err
		}
		return demo.ReportScene(os.Stdout, all, result)
	})
}

// keepShowing serves the player until the context ends. Only a temporary folder is recorded into again.
func (a *app) keepShowing(ctx context.Context, cfg *config.Config, temporary bool) error {
	if temporary {
		fmt.Fprintf(a.console, "\nWatch live or play back at http://%s/ until you press Ctrl-C.\n\n", cfg.Web.Listen)
		cfg.Storage.MaxSize = maxDemoBytes
		return a.record(ctx, cfg, 0, nil)
	}
	player, err := recorder.Serve(ctx, cfg, a.log)
	if err != nil {
		return err
	}
	fmt.Fprintf(a.console, "\nPlay the recordings at %s until you press Ctrl-C.\n", player.URL())
	return player.Wait()
}
