package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"genlock/cmd/genlock/internal/checkup"
	"genlock/config"
	"genlock/internal/lab"
	"genlock/internal/lab/report"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/segment"
	"genlock/internal/volume"
)

// labOptions are the flags of the lab.
type labOptions struct {
	length                    time.Duration
	precision                 float64
	reference, out            string
	transport                 string
	cameras                   []string
	history, calibrate        bool
	limits                    lab.Limits
	span                      *rangeFlags
	baselinePath, junit, note string
	hostPPM                   *float64
	verbose                   bool
	// baseline is nil without --baseline.
	baseline *lab.Report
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

Each limit that you set is met, broken, or undecided if a rate's interval spans
it. The exit status is 1 unless all are met, or if a camera cannot be measured.
With any limit, a camera must also be there for 90% of the run.`,
		Example: `  genlock lab rtsp://admin:secret@camera.example/main --for 10m -o report
  genlock lab --config genlock.toml --precision 0.1 --max-ppm 50
  genlock lab --config batch.toml --max-loss 0.1% --baseline old/report.json --junit lab.xml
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
	flags.Var(lengthValue{&o.limits.Wander}, "max-wander", "fail if the video's times can wander by more than this")
	flags.Func("min-uptime", "fail if a camera is there for less than this `share` of the run (default 90%)",
		optional(&o.limits.Uptime, parseShare))
	flags.Func("max-loss", "fail if more than this `share` of a track is lost, such as 0.1%",
		optional(&o.limits.Loss, parseShare))
	flags.Func("max-reconnects", "fail if a camera reconnects more than this `number` of times",
		optional(&o.limits.Reconnects, parseCount))
	flags.Func("max-jumps", "fail if a camera's RTP time jumps more than this `number` of times",
		optional(&o.limits.Jumps, parseCount))
	flags.Func("host-ppm", "the most that the reference clock's own rate is off, in `ppm`, if you know that",
		optional(&o.hostPPM, parseAmount))
	flags.StringVar(&o.baselinePath, "baseline", "", "compare with the report.json of an earlier run")
	flags.StringVar(&o.junit, "junit", "", "write the outcome of each camera and limit to this JUnit XML file")
	flags.StringVar(&o.note, "note", "", "a text to keep in the report, such as the firmware under test")
	flags.BoolVarP(&o.verbose, "verbose", "v", false, "print every camera's verdict and figures, however many there are")
	o.span = newRangeFlags(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		if o.precision > 0 && !flags.Changed("for") {
			o.length = 0
		}
		if err := o.check(args); err != nil {
			return err
		}
		ctx, hungUp := untilHangUp(command.Context())
		result, err := a.measure(ctx, o, args)
		if err == nil {
			err = o.baseline.Shares(result.Names())
		}
		if err != nil {
			return err
		}
		if hungUp() && o.out == "" {
			// No one is left to read the terminal.
			o.out = "genlock-lab-" + time.Now().Format("20060102T150405")
		}
		return a.conclude(result, o, *asJSON)
	}
	return command
}

// untilHangUp ends a context when the terminal goes away, unless nohup says to go on.
func untilHangUp(parent context.Context) (ctx context.Context, hungUp func() bool) {
	signal.Ignore(syscall.SIGPIPE)
	if signal.Ignored(syscall.SIGHUP) {
		return parent, func() bool { return false }
	}
	ctx, _ = signal.NotifyContext(parent, syscall.SIGHUP) // it holds until the process ends
	return ctx, func() bool { return ctx.Err() != nil && parent.Err() == nil }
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
		oneOf("transport", &o.transport, "", "tcp", "udp", "multicast", "http")); err != nil {
		return err
	}
	if o.out != "" && volume.Exists(filepath.Join(o.out, "report.json")) {
		return fmt.Errorf("%s holds an earlier measurement; choose another folder", o.out)
	}
	var err error
	if o.baselinePath != "" {
		o.baseline, err = lab.ReadReport(o.baselinePath)
	}
	return err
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
				result, err = lab.History(ctx, arch, streams, in, o.hostPPM)
			}
			return err
		})
		return result, err
	}
	run := &report.Run{Console: a.console, Log: a.log, HostPPM: o.hostPPM, Interim: func(r *lab.Report) {
		if err := o.save(r); err != nil {
			a.log.Warn("the report so far cannot be written", "cause", err)
		}
	}}
	if o.out != "" {
		run.TracePath = filepath.Join(o.out, "trace.jsonl")
	}
	if len(args) == 1 && !isURL(args[0]) {
		if err := o.makeFolders(); err != nil {
			return nil, err
		}
		run.Cameras = o.cameras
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
	if err := o.baseline.Shares(cameraNames(cfg)); err != nil {
		return nil, err
	}
	if err := o.makeFolders(); err != nil {
		return nil, err
	}
	for i, c := range cfg.Cameras {
		cfg.Cameras[i].Transport = cmp.Or(config.Transport(o.transport), c.Transport)
	}
	return run.Live(ctx, checkup.Subjects(ctx, cfg, a.log), o.reference == "raw", o.length, o.precision)
}
