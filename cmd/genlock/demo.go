package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"genlock/internal/demo"
	"genlock/internal/sim"
)

func (a *app) demoCommand() *cobra.Command {
	var dir string
	var length time.Duration
	command := &cobra.Command{
		Use:   "demo",
		Short: "Record four simulated cameras and show how true the times are",
		Example: `  genlock demo
  genlock demo --for 2m --dir demo-recordings`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return a.demo(command.Context(), dir, length) },
	}
	command.Flags().StringVar(&dir, "dir", "", "keep the recordings in this new folder (default: a temporary one)")
	forFlag(command, &length, 20*time.Second, "how long to record")
	return command
}

func (a *app) demo(ctx context.Context, dir string, length time.Duration) error {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return usagef("%s is not empty; the demo needs a folder of its own", dir)
	}
	if dir == "" {
		var err error
		if dir, err = os.MkdirTemp("", "genlock-demo-"); err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
	}
	cameras := sim.Presets()
	server, err := sim.Serve(sim.Options{}, cameras...)
	if err != nil {
		return err
	}
	defer server.Close()
	fmt.Fprintf(a.console, "Recording %d simulated cameras for %v.\n", len(cameras), length)
	if err := a.record(ctx, demo.Config(server, cameras, dir), length); err != nil {
		return err
	}
	fmt.Println()
	return demo.Report(context.WithoutCancel(ctx), os.Stdout, cameras, dir)
}
