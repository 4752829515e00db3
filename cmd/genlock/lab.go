package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"genlock/cmd/genlock/internal/checkup"
	"genlock/config"
	"genlock/internal/durable"
	"genlock/internal/lab"
	"genlock/internal/lab/report"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/segment"
)

// labOptions are the flags of the lab.
type labOptions struct {
	length             time.Duration
	precision          float64
	reference, out     string
	transport          string
	cameras            []string
	history, calibrate bool
	limits             lab.Limits
	span               *rangeFlags
}

func (a *app) labCommand() *cobra.Command {
	var o labOptions
	command := &cobra.Command{
		Use:   "lab [URL... | FILE]",
		Short: "Measure cameras' clocks",
		Long: `Measure the clocks of the cameras at the given URLs or in a config file, and say
what is wrong with them. Drift is in parts per million (ppm): a clock at +100
ppm gains 8.64 s a day. Ctrl-C ends the run early, and you still get a report.

To analyse earlier traffic, give a FILE: the trace.jsonl that -o wrote, or a
pcap or pcapng capture.

The exit status is 1 if a camera breaks a limit that you set, or cannot be
measured.`,
		Example: `  genlock lab rtsp://admin:secret@camera.example/main --for 10m -o report
  genlock lab --config genlock.toml --precision 0.1 --max-ppm 50
  genlock lab capture.pcapng --json
  genlock lab --history --from -7d`,
	}
	a.archiveFlags(command)
	flags, asJSON := command.Flags(), jsonFlag(command)
	forFlag(command, &o.length, time.Minute, "how long to measure; with --precision, no limit unless given")
	flags.Float64Var(&o.precision, "precision", 0, "stop when every drift is known to this many ppm, with 95% confidence")
	flags.StringVarP(&o.out, "output", "o", "", "write an HTML report, JSON, CSV and the trace into this folder")
	flags.StringVar(&o.reference, "reference", "host", "clock to compare with: host, or raw for the host without NTP")
	flags.StringVar(&o.transport, "transport", "", "tcp, udp, multicast or http, in place of the config's")
	flags.StringArrayVar(&o.cameras, "camera", nil, "measure only this camera; repeat it for several")
	flags.BoolVar(&o.history, "history", false, "analyse the clock rates stored in past recordings")
	flags.BoolVar(&o.calibrate, "calibrate", false, "store the rates in the archive, for the recorder to start from")
	flags.Float64Var(&o.limits.PPM, "max-ppm", 0, "fail if a track drifts by more than this many ppm")
	flags.Float64Var(&o.limits.AudioVideoPPM, "max-av-ppm", 0,
		"fail if sound and picture drift apart by more than this many ppm")
	flags.Var(lengthValue{&o.limits.Offset}, "max-offset", "fail if a camera's time is off by more than this")
	flags.Var(lengthValue{&o.limits.Jitter}, "max-jitter", "fail if the 99th percentile of jitter is above this")
	flags.BoolVar(&o.limits.HonestReports, "require-reports", false,
		"fail if a camera sends no usable RTCP sender reports")
	o.span = newRangeFlags(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		if o.precision > 0 && !flags.Changed("for") {
			o.length = 0
		}
		if err := o.check(args); err != nil {
			return err
		}
		report, err := a.measure(command.Context(), o, args)
		if err != nil {
			return err
		}
		return a.conclude(report, o, *asJSON)
	}
	return command
}

func isURL(arg string) bool { return strings.Contains(arg, "://") || strings.Contains(arg, "@") }

func (o *labOptions) check(args []string) error {
	switch file := slices.ContainsFunc(args, func(arg string) bool { return !isURL(arg) }); {
	case file && len(args) > 1 || o.history && len(args) > 0:
		return usagef("give URLs, one file or --history")
	case !(min(o.precision, o.limits.PPM, o.limits.AudioVideoPPM) >= 0):
		return usagef("a number of ppm cannot be negative")
	case (o.span.from.set || o.span.to.set) && !o.history:
		return usagef("--from and --to go with --history")
	}
	if err := errors.Join(oneOf("reference", &o.reference, "host", "raw"),
		oneOf("transport", &o.transport, "", "tcp", "udp", "multicast", "http")); err != nil || o.out == "" {
		return err
	}
	return os.MkdirAll(o.out, 0o777)
}

func (a *app) measure(ctx context.Context, o labOptions, args []string) (result *lab.Report, err error) {
	if o.history {
		in, err := o.span.value()
		if err != nil {
			return nil, err
		}
		err = a.withFolder(ctx, func(arch *archive.Archive) error {
			streams, err := arch.Named(ctx, o.cameras, segment.Main)
			if err == nil {
				result, err = lab.History(ctx, arch, streams, in)
			}
			return err
		})
		return result, err
	}
	run := &report.Run{Console: a.console, Log: a.log}
	if o.out != "" {
		run.TracePath = filepath.Join(o.out, "trace.jsonl")
	}
	if len(args) == 1 && !isURL(args[0]) {
		show, end := a.progress()
		defer end()
		return run.File(ctx, args[0], func(done float64) { show("reading", done) })
	}
	cfg, err := a.chooseCameras(args, o.cameras)
	if err != nil {
		return nil, err
	}
	if len(cfg.Cameras) == 0 {
		return nil, &config.Error{File: cfg.Path, Msg: "there is no [[camera]] to measure"}
	}
	var cameras []lab.Subject
	for _, c := range cfg.Cameras {
		c.Transport = cmp.Or(config.Transport(o.transport), c.Transport)
		cameras = append(cameras, checkup.ForLab(c))
	}
	return run.Live(ctx, cameras, o.reference == "raw", o.length, o.precision)
}

func (a *app) conclude(result *lab.Report, o labOptions, asJSON bool) (err error) {
	result.Check(o.limits)
	if asJSON {
		err = printJSON(result)
	} else {
		err = report.WriteText(os.Stdout, result)
	}
	if o.out != "" {
		err = errors.Join(err, report.Save(o.out, result))
		if err == nil {
			fmt.Fprintln(a.console, "The report is", filepath.Join(o.out, "report.html"))
		}
	}
	if o.calibrate {
		err = errors.Join(err, a.calibrate(result))
	}
	if result.Failures != nil {
		err = errors.Join(err, errors.New(strings.Join(result.Failures, "; ")))
	}
	return err
}

func (a *app) calibrate(report *lab.Report) error {
	if report.Reference.Clock == "raw" {
		return errors.New("the recorder goes by the host's clock, so rates against the raw oscillator cannot calibrate it")
	}
	cfg, err := a.archiveConfig()
	if err == nil {
		err = os.MkdirAll(cfg.Storage.Dir, durable.DirMode)
	}
	if err == nil {
		err = archive.CheckOwner(cfg.Storage.Dir)
	}
	if err != nil {
		return err
	}
	count, err := report.Calibrate(cfg.Storage.Dir)
	a.log.Info("stored the calibration", "tracks", count, "dir", cfg.Storage.Dir)
	return err
}
