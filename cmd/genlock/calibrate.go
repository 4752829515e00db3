package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"image/png"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/skip2/go-qrcode"
	"github.com/spf13/cobra"

	"genlock/config"
	"genlock/internal/clock/settle"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/optical/screen"
	"genlock/internal/lab/report"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/pipeline/calibrate"
)

const (
	longestCalibration = 6 * time.Hour
	longestScreenDelay = time.Second
	farthestMetres     = 100
	// timeToOpen is how long a person at a terminal has to open the page.
	timeToOpen = 5 * time.Minute
)

// calibrateOptions are the flags of calibrate.
type calibrateOptions struct {
	optical.Options
	cameras, distances  []string
	listen, out, dir    string
	length, screenDelay time.Duration
	save, scene         bool
	// adjust gives recorded footage the present settings.
	adjust func(index.Stream, *settle.Header, segment.Span)
}

func (a *app) calibrateCommand() *cobra.Command {
	var o calibrateOptions
	command := &cobra.Command{
		Use:   "calibrate [URL...]",
		Short: "Measure, by light and sound, how late cameras' times are",
		Long: `Serve a page that shows a time code and plays chirps. Hold it in front of the
cameras, and genlock measures how late their picture and sound are, even behind
a relay. The pattern flickers.

The screen has a delay of its own, so the cameras are compared with the earliest
of them. If a recorder is running, its footage is read, and the cameras get no
second client. Ctrl-C ends the run early, and you still get the figures.

With --scene, no screen is needed. The recorded footage of the last day is
searched for lamps that switch and sharp sounds, and cameras that share those
are compared with the one whose times are surest.

The exit status is 1 if a camera could not be measured.`,
		Example: `  genlock calibrate --save
  genlock calibrate --listen :8091 --for 3m --reference door --distance 2
  genlock calibrate --for 1h -o report
  genlock calibrate --scene --from -10m --save`,
	}
	a.configFlag(command)
	flags, asJSON := command.Flags(), jsonFlag(command)
	flags.BoolVar(&o.scene, "scene", false, "compare the cameras by the light and sounds in their footage")
	span := newRangeFlags(command)
	flags.StringVar(&o.dir, "dir", "", "folder of the recordings, with URLs or in place of a config (default recordings)")
	flags.StringArrayVar(&o.cameras, "camera", nil, "measure only this camera; repeat it for several")
	flags.StringVar(&o.listen, "listen", "127.0.0.1:8091", "address to serve the page on; for a phone, :8091")
	forFlag(command, &o.length, 30*time.Second, "how long to measure, once the page is open")
	flags.StringVar(&o.Reference, "reference", "",
		"camera to take as right (default: the earliest, or with --scene the surest)")
	flags.Var(lengthValue{&o.screenDelay}, "screen-delay", "the screen's own delay, if known, in place of a reference")
	flags.StringArrayVar(&o.distances, "distance", nil,
		"metres from the loudspeaker to the cameras, or NAME=METRES for one; repeat it for several.\n"+
			"With --scene, how much nearer to one camera than to another a sound can be (default 3)")
	flags.BoolVar(&o.save, "save", false, "store the offsets in the archive, for the recorder to apply")
	flags.StringVarP(&o.out, "output", "o", "", "write an HTML report, JSON and CSV into this folder")
	command.RunE = func(command *cobra.Command, urls []string) error {
		if flags.Changed("screen-delay") {
			o.ScreenDelay = &o.screenDelay
		}
		cfg, err := a.calibrateConfig(command, &o, urls)
		if err != nil {
			return err
		}
		var result *optical.Result
		var strips []report.Strip
		if o.scene {
			result, strips, err = a.searchScene(command.Context(), cfg, o, span)
		} else {
			result, err = a.film(command.Context(), cfg, o)
		}
		if err != nil {
			return err
		}
		return a.concludeCalibration(cfg, result, strips, o, *asJSON)
	}
	return command
}

// calibrateConfig checks the flags, and returns a config with the cameras to measure.
func (a *app) calibrateConfig(command *cobra.Command, o *calibrateOptions, urls []string) (*config.Config, error) {
	only := map[string]bool{"from": true, "to": true, "listen": false, "for": false, "screen-delay": false}
	for name, ofScene := range only {
		if command.Flags().Changed(name) && ofScene != o.scene {
			return nil, usagef("--%s %s", name, map[bool]string{true: "needs --scene", false: "cannot go with --scene"}[ofScene])
		}
	}
	var cfg *config.Config
	var err error
	switch {
	case !o.scene:
		cfg, err = a.recordConfig(urls, o.dir)
	case len(urls) > 0:
		err = usagef("--scene reads footage that is recorded already, and takes no URL")
	case slices.ContainsFunc(o.distances, func(text string) bool { return strings.Contains(text, "=") }):
		err = usagef("with --scene, --distance is one number for all cameras")
	default:
		cfg, err = a.sceneConfig(command.Context(), o)
	}
	if err != nil {
		return nil, err
	}
	return cfg, o.check(cfg)
}

// check finds every mistake before the user is asked to hold a screen. It leaves only the chosen cameras in cfg.
func (o *calibrateOptions) check(cfg *config.Config) (err error) {
	if err := keepCameras(cfg, o.cameras); err != nil {
		return err
	}
	among := "among the cameras to measure: " + strings.Join(cameraNames(cfg), ", ")
	switch {
	case len(cfg.Cameras) == 0:
		return &config.Error{File: cfg.Path, Msg: "there is no [[camera]] to measure"}
	case o.scene && len(cfg.Cameras) == 1:
		return usagef("--scene compares cameras, and needs two or more")
	case o.length < time.Second || o.length > longestCalibration:
		return usagef("--for must be from 1s to 6h")
	case o.screenDelay > longestScreenDelay:
		return usagef("--screen-delay must be at most %v", longestScreenDelay)
	case o.Reference != "" && o.ScreenDelay != nil:
		return usagef("give either --reference or --screen-delay, not both")
	case o.Reference != "" && !hasCamera(cfg, o.Reference):
		return usagef("the reference, %q, is not %s", o.Reference, among)
	}
	o.Metres = map[string]float64{}
	for _, text := range o.distances {
		name, number, named := strings.Cut(text, "=")
		if !named {
			name, number = "", text
		}
		metres, err := strconv.ParseFloat(strings.TrimSuffix(number, "m"), 64)
		if inRange := metres >= 0 && metres <= farthestMetres; err != nil || !inRange {
			return usagef("--distance must be from 0 to %d metres, as in 2.5 or door=2.5", farthestMetres)
		}
		if named && !hasCamera(cfg, name) {
			return usagef("--distance names %q, which is not %s", name, among)
		}
		o.Metres[name] = metres
	}
	if o.save {
		if err := archive.Prepare(cfg.Storage.Dir); err != nil {
			return fmt.Errorf("cannot save the offsets: %w", err)
		}
	}
	if o.out != "" {
		o.out, err = report.NewFolder(o.out)
	}
	return err
}

// film runs the measurement, and saves what each camera that failed saw.
func (a *app) film(ctx context.Context, cfg *config.Config, o calibrateOptions) (*optical.Result, error) {
	page, err := screen.Listen(o.listen, time.Now, a.log)
	if err != nil {
		return nil, err
	}
	defer func() { _ = page.Close() }()
	a.invite(page)
	run := &calibrate.Run{Config: cfg, Screen: page, Length: o.length, Patience: o.length, Options: o.Options, Log: a.log}
	if a.console.IsTerminal() {
		run.Patience = max(o.length, timeToOpen)
	}
	hide := a.console.Show(func(w io.Writer) { _ = report.WriteCalibrationProgress(w, run.Progress()) })
	result, pictures, err := run.Measure(ctx)
	hide()
	if err != nil {
		return nil, err
	}
	if !page.Opened() && !result.Simulated {
		result.Notes = append(result.Notes, "The page was never opened.")
	}
	for _, c := range result.Cameras {
		if c.Failure == "" || pictures[c.Name] == nil {
			continue
		}
		path := filepath.Join(cmp.Or(o.out, "."), "calibrate-"+c.Name+".png")
		if err := savePNG(path, pictures[c.Name]); err != nil {
			a.log.Warn("cannot save what the camera saw", "camera", c.Name, "cause", err)
		} else {
			c.Picture = path
		}
	}
	return result, nil
}

func (a *app) invite(page *screen.Server) {
	fmt.Fprintf(a.console, "Open %s and show it to the cameras. The pattern flickers.\n", page.URL())
	if page.Local() {
		fmt.Fprintln(a.console, "Only this machine can open that. For a phone and a QR code, give --listen :8091.")
		return
	}
	code, err := qrcode.New(page.URL(), qrcode.Low)
	if err != nil {
		a.log.Warn("cannot draw the address as a QR code", "cause", err)
		return
	}
	for line := range strings.Lines(code.ToSmallString(false)) {
		line = strings.TrimSuffix(line, "\n")
		if a.console.IsTerminal() {
			// It is drawn in white on black, whatever colours the terminal has.
			line = "\x1b[97;40m" + line + "\x1b[0m"
		}
		fmt.Fprintln(a.console, line)
	}
}

func savePNG(path string, picture image.Image) error {
	var data bytes.Buffer
	if err := png.Encode(&data, picture); err != nil {
		return err
	}
	return os.WriteFile(path, data.Bytes(), 0o640)
}

func (a *app) concludeCalibration(
	cfg *config.Config, r *optical.Result, strips []report.Strip, o calibrateOptions, asJSON bool,
) (err error) {
	if asJSON {
		err = printJSON(r)
	} else {
		err = report.WriteCalibration(os.Stdout, r)
	}
	if o.out != "" {
		failure := report.SaveCalibration(o.out, r, strips...)
		if failure == nil {
			fmt.Fprintln(a.console, "The report is", filepath.Join(o.out, "report.html"))
		}
		err = errors.Join(err, failure)
	}
	if o.save {
		err = errors.Join(err, calibrate.Save(cfg, r, time.Now(), a.log))
	}
	return errors.Join(err, unmeasured(r))
}

// unmeasured says why cameras have no figure. Those with one reason share a line.
func unmeasured(r *optical.Result) (err error) {
	var reasons []string
	names := map[string][]string{}
	for _, c := range r.Cameras {
		reason := c.Failure
		if c.Picture != "" {
			reason += ". What it saw is in " + c.Picture
		}
		if names[reason] = append(names[reason], c.Name); reason != "" && len(names[reason]) == 1 {
			reasons = append(reasons, reason)
		}
	}
	for _, reason := range reasons {
		who := strings.Join(names[reason], ", ")
		if len(names[reason]) > 1 {
			who = "each of " + who
		}
		err = errors.Join(err, fmt.Errorf("%s has no figure: %s", who, reason))
	}
	return err
}
