package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"genlock/internal/clock/quality"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/export"
	"genlock/internal/timetext"
)

// exportSet writes a file for each camera into a folder, or a zip of them to standard output.
func (a *app) exportSet(ctx context.Context, r export.Request, target export.Target, asJSON bool) (err error) {
	zipped := target.Path == "-"
	if !zipped {
		target.Path += string(filepath.Separator)
		if r.Scratch, err = target.Scratch(); err != nil {
			return err
		}
	}
	var end func()
	r.Progress, end = a.progress()
	set, err := export.PrepareSet(ctx, r)
	end()
	if err != nil {
		return err
	}
	defer set.Close()
	var warnings []string
	var bound quality.Bound
	for _, e := range set.Exports {
		warnings, bound = append(warnings, e.Record.Warnings...), bound.Union(e.Record.Bound)
	}
	slices.Sort(warnings)
	for _, warning := range slices.Compact(warnings) {
		a.log.Warn(warning)
	}
	if zipped {
		return set.Files(ctx).WriteZip(os.Stdout)
	}
	paths, err := set.Save(ctx, target)
	end()
	if err != nil {
		return err
	}
	if asJSON {
		var files []savedExport
		for i, e := range set.Exports {
			files = append(files, savedExport{paths[i], e.Record})
		}
		return printJSON(struct {
			StartUS int64 `json:"start_us"`
			quality.Between
			Files []savedExport `json:"files"`
		}{set.Start.Micros(), set.Between, files})
	}
	fmt.Fprintf(a.console, "Every file starts at %s, %s.\n", set.Start.Time().In(r.Zone).Format(timetext.Layout),
		status.Bound(bound.BoundUS))
	if between := set.Between; between.ApartUS > 0 {
		fmt.Fprintf(a.console, "Between cameras: %s, steady to %s.\n", status.Bound(between.ApartUS),
			status.Bound(between.UnsteadyUS))
	}
	for _, e := range set.Exports {
		if words := e.Record.Words(); words.Remedy != "" {
			fmt.Fprintf(a.console, "%s is %s; %s.\n", e.Record.Streams[0].Camera, words.Text, words.Remedy)
		}
	}
	for _, path := range paths {
		if _, err := fmt.Println(path); err != nil {
			return err
		}
	}
	return nil
}
