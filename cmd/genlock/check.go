package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"genlock/cmd/genlock/internal/checkup"
	"genlock/config"
	"genlock/internal/clock/calibration"
	"genlock/internal/cluster/member"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/segment"
	"genlock/pipeline/camera"
)

func (a *app) checkCommand() *cobra.Command {
	var offline bool
	var dot, bundlePath string
	var names []string
	command := &cobra.Command{
		Use:   "check [URL...]",
		Short: "Validate a config and try its cameras",
		Long: `Check the config for mistakes, build each camera's pipeline, and play each
camera for a few seconds. Report what each camera sends, and what to fix. Try the
folder for recordings with a scratch file, and any bucket with a scratch object.
Nothing is recorded.

The exit status is 2 for a mistake in the config, and 1 if a camera, the
folder for recordings or the bucket does not work.`,
		Example: `  genlock check --config genlock.toml
  genlock check --offline --dot pipelines.dot
  genlock check --camera door --bundle door.jsonl`,
	}
	a.configFlag(command)
	asJSON := jsonFlag(command)
	command.Flags().BoolVar(&offline, "offline", false, "check the config and the pipelines without contacting anything")
	command.Flags().StringVar(&dot, "dot", "", "write the pipelines to this Graphviz file")
	command.Flags().StringVar(&bundlePath, "bundle", "",
		"write the RTSP dialogue and packet headers to this file for a bug report, without passwords or pictures")
	command.MarkFlagsMutuallyExclusive("bundle", "offline")
	command.Flags().StringArrayVar(&names, "camera", nil, "check only this camera; repeat it for several")
	command.RunE = func(command *cobra.Command, urls []string) error {
		cfg, err := a.chooseCameras(urls, names)
		if err != nil {
			return err
		}
		bundle, finishBundle, err := a.openBundle(bundlePath)
		if err != nil {
			return err
		}
		results, graphs, mistake := checkCameras(command.Context(), cfg, offline, bundle)
		problems, notes := checkFiles(cfg)
		failures, shared, warnings := checkServers(command.Context(), cfg, offline)
		problems, notes = append(problems, failures...), append(notes, shared...)
		for _, note := range notes {
			a.log.Info(note)
		}
		for _, warning := range warnings {
			a.log.Warn(warning)
		}
		if len(results) == 0 {
			a.log.Warn("the config is valid, but has no [[camera]] yet")
		}
		if *asJSON {
			err = printJSON(map[string]any{"cameras": results, "errors": problems, "notes": append(notes, warnings...)})
		} else {
			for _, r := range results {
				r.Write(os.Stdout)
			}
		}
		if dot != "" && mistake == nil {
			err = errors.Join(err, os.WriteFile(dot, []byte(strings.Join(graphs, "")), 0o666))
		}
		if slices.ContainsFunc(results, func(r *checkup.Camera) bool { return len(r.Errors) > 0 }) && mistake == nil {
			problems = append(problems, "not every camera works")
		}
		if len(problems) > 0 {
			err = errors.Join(err, errors.New(strings.Join(problems, "; ")))
		}
		return errors.Join(mistake, err, finishBundle())
	}
	return command
}

// openBundle returns a nil bundle if there is no path.
func (a *app) openBundle(path string) (bundle *checkup.Bundle, finish func() error, err error) {
	if path == "" {
		return nil, func() error { return nil }, nil
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, nil, err
	}
	bundle = checkup.NewBundle(file)
	return bundle, func() error {
		err := errors.Join(bundle.Flush(), file.Close())
		if err == nil {
			a.log.Info("wrote the bundle; it shows the cameras' addresses and models, but no password or picture", "path", path)
		}
		return err
	}, nil
}

// checkCameras also returns the pipelines' graphs, and the first mistake in them.
func checkCameras(
	ctx context.Context, cfg *config.Config, offline bool, bundle *checkup.Bundle,
) (results []*checkup.Camera, graphs []string, mistake error) {
	results = []*checkup.Camera{}
	var trials errgroup.Group
	trials.SetLimit(16)
	for _, c := range cfg.Cameras {
		r := checkup.New(c.Name)
		results = append(results, r)
		var err error
		if r.Measured, err = calibration.LoadOffsets(cfg.Storage.Dir, c.Name); err != nil {
			r.Advice = append(r.Advice, "its measured offsets cannot be read: "+err.Error())
		}
		if !offline && c.VideoSource == "" {
			trials.Go(func() error { r.Try(ctx, c, bundle); return nil })
		}
	}
	_ = trials.Wait()
	for i, c := range cfg.Cameras {
		r := results[i]
		graph, err := camera.Check(cfg.Plugins.Paths, c, r.Formats...)
		graphs = append(graphs, graph)
		if err != nil && mistake == nil {
			mistake = &config.Error{File: cfg.Path, Msg: fmt.Sprintf("camera %s: %v", c.Name, err)}
		}
		if err == nil && !offline && c.VideoSource != "" {
			var types map[string]string
			types, err = camera.TryDevices(ctx, c)
			for _, kind := range []string{"video", "audio"} {
				if types[kind] != "" {
					r.Tracks = append(r.Tracks, checkup.Track{Stream: segment.Main, Kind: kind, Codec: types[kind]})
				}
			}
		}
		if err != nil {
			r.Errors = append(r.Errors, err.Error())
		}
	}
	return results, graphs, mistake
}

func checkFiles(cfg *config.Config) (problems, notes []string) {
	problems, notes = []string{}, []string{}
	if cfg.Path != "" {
		trial := archive.Try(cfg.Storage.Dir, cameraNames(cfg))
		problems, notes = append(problems, trial.Problems...), append(notes, trial.Notes...)
	}
	if w := cfg.Web; w != nil && w.TLSCert != "" {
		if _, err := tls.LoadX509KeyPair(w.TLSCert, w.TLSKey); err != nil {
			problems = append(problems, "[web] tls_cert and tls_key: "+err.Error())
		}
	}
	return problems, notes
}

// checkServers tries etcd and the bucket, if the config has them.
func checkServers(ctx context.Context, cfg *config.Config, offline bool) (problems, notes, warnings []string) {
	if cfg.Cluster != nil {
		_, err := member.TLS((*member.Settings)(cfg.Cluster))
		if err == nil && !offline {
			if warnings, err = member.Check(ctx, (*member.Settings)(cfg.Cluster)); err != nil {
				err = fmt.Errorf("[cluster] etcd: %w", err)
			}
		}
		if err != nil {
			problems = append(problems, err.Error())
		}
	}
	if cfg.S3 != nil && !offline {
		more, err := remote.Try(ctx, remote.Settings(*cfg.S3))
		if warnings = append(warnings, more...); err != nil {
			problems = append(problems, err.Error())
		} else {
			notes = append(notes, "the bucket "+cfg.S3.Bucket+" can be listed, written, read and deleted from")
		}
	}
	return problems, notes, warnings
}
