package main

import (
	"cmp"
	"context"
	"os"
	"time"

	"github.com/spf13/cobra"

	"genlock/cmd/genlock/internal/listing"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

func (a *app) lsCommand() *cobra.Command {
	var camera, stream string
	var runs, segments, utc bool
	command := &cobra.Command{
		Use:   "ls",
		Short: "List what has been recorded",
		Long: `List the runs and the gaps between them. A run is footage from one stream with
no break. Its error bound is the most that its times can be off, and its
wander is how much of that can change from frame to frame.

With --json, the list has one entry per file, unless you add --runs.`,
		Example: `  genlock ls
  genlock ls --camera door --from -24h --json`,
		Args: cobra.NoArgs,
	}
	a.archiveFlags(command)
	flags, span, asJSON := command.Flags(), newRangeFlags(command), jsonFlag(command)
	flags.StringVar(&camera, "camera", "", "list only this camera")
	flags.StringVar(&stream, "stream", "", "list only this stream: main or sub")
	flags.BoolVar(&runs, "runs", false, "list runs and gaps (the default without --json)")
	flags.BoolVar(&segments, "segments", false, "list each file (the default with --json)")
	flags.BoolVar(&utc, "utc", false, "show UTC, not local time")
	command.RunE = func(command *cobra.Command, _ []string) error {
		in, err := span.value()
		if err = cmp.Or(err, oneOf("stream", &stream, "", segment.Main, segment.Sub)); err != nil {
			return err
		}
		if runs && segments {
			return usagef("give either --runs or --segments, not both")
		}
		l := listing.Listing{In: in, Zone: zone(utc), JSON: *asJSON, Out: os.Stdout}
		return a.withFootage(command.Context(), func(arch *archive.Archive) error {
			l.Archive = arch
			if segments || *asJSON && !runs {
				return a.list(command.Context(), &l, camera, stream, l.Segments)
			}
			return a.list(command.Context(), &l, camera, stream, l.Runs)
		})
	}
	return command
}

func (a *app) list(
	ctx context.Context, l *listing.Listing, camera, stream string, write func(context.Context, []index.Stream) error,
) error {
	found, err := l.Archive.Find(ctx, camera, stream)
	// A camera that is configured has an empty list; any other name is a mistake.
	if cfg, _ := a.archiveConfig(); err != nil && (cfg == nil || !hasCamera(cfg, camera)) {
		return err
	}
	var streams []index.Stream
	for _, u := range found {
		streams = append(streams, u.Stream)
	}
	return write(ctx, streams)
}

func zone(utc bool) *time.Location {
	if utc {
		return time.UTC
	}
	return time.Local
}
