package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"time"

	"github.com/spf13/cobra"

	"genlock/internal/playback/frametable"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
)

func (a *app) framesCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "frames --from TIME --to TIME",
		Short: "Print the capture time of each frame, as CSV",
		Long: `Print a row for each stored frame: its camera, its file in the archive, its
number in that file, its capture time, the earliest and the latest that this
can be, and whether it is a key frame or damaged. Times are microseconds of Unix
time. Like an export, the table starts with the frame that is showing at --from.`,
		Example: `  genlock frames --from -10m --to now > frames.csv
  genlock frames --mark "Take 3" --camera left --json`,
		Args: cobra.NoArgs,
	}
	a.archiveFlags(command)
	footage := newFootageFlags(command, "camera to list; repeat it for several (default: all cameras)")
	asJSON := jsonFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if err := footage.check(); err != nil {
			return err
		}
		table := frametable.CSV(os.Stdout)
		if *asJSON {
			table = frametable.JSON(os.Stdout)
		}
		return a.withFootage(command.Context(), func(arch *archive.Archive) error {
			return a.frames(command.Context(), arch, footage, table)
		})
	}
	return command
}

func (a *app) frames(ctx context.Context, arch *archive.Archive, f *footageFlags, table frametable.Writer) error {
	streams, err := f.resolve(ctx, a, arch)
	if err != nil {
		return err
	}
	var empty []index.Stream
	for _, stream := range streams {
		rows, err := frametable.WriteStored(ctx, table, replay.Selection{
			Archive: arch, Stream: stream, From: f.from.at, To: f.to.at, Warn: func(text string) { a.log.Warn(text) },
		})
		if err != nil {
			return err
		}
		if rows == 0 {
			empty = append(empty, stream)
		}
	}
	if problem := arch.BucketProblem(); problem != "" {
		a.log.Warn("footage that is only in the bucket may be left out", "cause", problem)
	}
	if empty != nil {
		in, _ := f.value() // it has been checked
		text, err := arch.DescribeEmpty(ctx, empty, in, time.Local)
		if err != nil || len(empty) == len(streams) {
			return cmp.Or(err, errors.New(text))
		}
		a.log.Warn(text)
	}
	return table.Close()
}
