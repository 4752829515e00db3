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

	"genlock/config"
	"genlock/internal/archive"
	"genlock/internal/checkup"
	"genlock/internal/segment"
	"genlock/pipeline"
)

func (a *app) checkCommand() *cobra.Command {
	var offline bool
	var dot string
	var names []string
	command := &cobra.Command{
		Use:   "check [URL...]",
		Short: "Validate a config and try its cameras",
		Long: `Validate the config, build each camera's pipeline, and play each camera for a few
seconds. Nothing is recorded. The exit status is 2 for a mistake in the config, and 1
if a camera or the folder fails.`,
		Example: `  genlock check --config genlock.toml
  genlock check --offline --dot pipelines.dot`,
	}
	a.configFlag(command)
	asJSON := jsonFlag(command)
	command.Flags().BoolVar(&offline, "offline", false, "contact no camera")
	command.Flags().StringVar(&dot, "dot", "", "write the pipelines to this Graphviz file")
	command.Flags().StringArrayVar(&names, "camera", nil, "only these cameras")
	command.RunE = func(command *cobra.Command, urls []string) error {
		cfg, err := a.chooseCameras(urls, names)
		if err != nil {
			return err
		}
		results, graphs, mistake := checkCameras(command.Context(), cfg, offline)
		problems := checkFiles(cfg)
		if len(results) == 0 {
			a.log.Warn("the config is valid, but has no [[camera]] yet")
		}
		if *asJSON {
			err = printJSON(map[string]any{"cameras": results, "errors": problems})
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
		return errors.Join(mistake, err)
	}
	return command
}

// checkCameras also returns the pipelines' graphs, and the first mistake in them.
func checkCameras(ctx context.Context, cfg *config.Config, offline bool) (results []*checkup.Camera, graphs []string, mistake error) {
	results = []*checkup.Camera{}
	var trials errgroup.Group
	trials.SetLimit(16)
	for _, c := range cfg.Cameras {
		r := checkup.New(c.Name)
		if results = append(results, r); !offline && c.VideoSource == "" {
			trials.Go(func() error { r.Try(ctx, c); return nil })
		}
	}
	_ = trials.Wait()
	for i, c := range cfg.Cameras {
		r := results[i]
		graph, err := pipeline.Check(cfg, c, r.Formats...)
		if graphs = append(graphs, graph); err != nil && mistake == nil {
			mistake = &config.Error{File: cfg.Path, Msg: fmt.Sprintf("camera %s: %v", c.Name, err)}
		}
		if err == nil && !offline && c.VideoSource != "" {
			var types map[string]string
			types, err = pipeline.TryDevices(ctx, c)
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

func checkFiles(cfg *config.Config) []string {
	problems := []string{}
	if err := archive.CheckWritable(cfg.Storage.Dir); err != nil && cfg.Path != "" {
		problems = append(problems, err.Error())
	}
	if w := cfg.Web; w != nil && w.TLSCert != "" {
		if _, err := tls.LoadX509KeyPair(w.TLSCert, w.TLSKey); err != nil {
			problems = append(problems, "[web] tls_cert and tls_key: "+err.Error())
		}
	}
	return problems
}
