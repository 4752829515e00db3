package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"genlock/internal/monitor/status"
	"genlock/internal/playback/export"
	"genlock/internal/playback/mosaic"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/segment"
	"genlock/internal/timetext"
	"genlock/pipeline/playback"
)

func (a *app) exportCommand() *cobra.Command {
	var cameras []string
	var stream, gaps, audio string
	var utc, synced bool
	var target export.Target
	r := export.Request{Codecs: playback.Codecs{}}
	command := &cobra.Command{
		Use:   "export --camera NAME --from TIME --to TIME -o PATH",
		Short: "Write a range of footage as MP4, from one camera or several in sync",
		Long: `Write the footage between two times as one ordinary MP4 file. The video is not
encoded again, except with --grid. A second file, with .json added to the name,
gives the time source, the error bound and the SHA-256.

If PATH is a folder, the file is named for the time of its first frame. If PATH
is "-", the MP4 goes to standard output.

With --sync, each camera gets a file in the folder PATH, and all start at the
same instant. The bound between the cameras says how well they keep in step. If
PATH is "-", they go to standard output as a zip. With --grid, the cameras are
drawn into one picture, with the true time and its bound.`,
		Example: `  genlock export --camera door --from "2026-12-20 14:05" --to "2026-12-20 14:20" -o door.mp4
  genlock export --sync --camera door --camera yard --from -10m --to now -o incident
  genlock export --grid --camera door --camera yard --from -10m --to now -o both.mp4`,
		Args: cobra.NoArgs,
	}
	a.archiveFlags(command)
	flags, span, asJSON := command.Flags(), newRangeFlags(command), jsonFlag(command)
	flags.StringArrayVar(&cameras, "camera", nil, "camera to export; with --sync or --grid, repeat it for several")
	flags.StringVarP(&target.Path, "output", "o", "", "file or folder to write to")
	flags.StringVar(&stream, "stream", segment.Main, "which of the camera's streams: main or sub")
	flags.StringVar(&gaps, "gaps", "keep", "keep (show a still picture during gaps) or cut (leave gaps out)")
	flags.StringVar(&audio, "audio", "auto",
		"auto (encode the sound again if it would drift), copy (never encode it) or off (no sound)")
	flags.BoolVar(&r.Subtitles, "subtitles", false, "add the date and time as a subtitle track")
	flags.BoolVar(&utc, "utc", false, "show UTC, not local time")
	flags.BoolVar(&synced, "sync", false, "write a file for each camera, all from one instant (default: all cameras)")
	flags.BoolVar(&r.Grid, "grid", false,
		"draw the cameras side by side, with the sound of the first (default: all cameras)")
	flags.IntVar(&r.Width, "width", 1920, "width of a grid, in pixels")
	flags.StringVar(&r.Run, "run", "", "where runs overlap, export the one with this id from genlock ls")
	flags.BoolVar(&target.Overwrite, "force", false, "replace the file if it exists")
	command.RunE = func(command *cobra.Command, _ []string) error {
		_, err := span.value()
		err = cmp.Or(err, oneOf("stream", &stream, segment.Main, segment.Sub), oneOf("gaps", &gaps, "keep", "cut"),
			oneOf("audio", &audio, "auto", "copy", "off"))
		switch {
		case err != nil:
			return err
		case !span.from.set || !span.to.set || target.Path == "":
			return usagef("--from, --to and -o are all needed")
		case len(cameras) != 1 && !r.Grid && !synced:
			return usagef("give one --camera, or several with --grid or --sync")
		case synced && (r.Grid || gaps == "cut" || r.Run != ""):
			return usagef("--sync keeps a file for each camera in step, so it cannot go with --grid, --gaps cut or --run")
		case r.Width < 320 || r.Width > 7680:
			return usagef("--width must be from 320 to 7680")
		case target.Path == "-" && (*asJSON || term.IsTerminal(int(os.Stdout.Fd()))):
			return usagef("-o - needs standard output for the video alone")
		}
		r.From, r.To, r.CutGaps, r.Audio, r.Zone = span.from.at, span.to.at, gaps == "cut", export.Audio(audio), zone(utc)
		return a.withFootage(command.Context(), func(arch *archive.Archive) (err error) {
			if r.Streams, err = arch.Named(command.Context(), cameras, stream); err != nil {
				return err
			}
			r.Archive = arch
			if len(r.Streams) > mosaic.MaxTiles {
				return usagef("an export holds at most %d cameras", mosaic.MaxTiles)
			}
			if synced {
				return a.exportSet(command.Context(), r, target, *asJSON)
			}
			return a.export(command.Context(), r, target, *asJSON)
		})
	}
	return command
}

// savedExport is a file as --json prints it.
type savedExport struct {
	Path string `json:"path"`
	export.Record
}

func (a *app) export(ctx context.Context, r export.Request, target export.Target, asJSON bool) (err error) {
	if target.Path != "-" {
		if r.Scratch, err = target.Folder(); err != nil {
			return err
		}
	}
	var end func()
	r.Progress, end = a.progress()
	e, err := export.Prepare(ctx, r)
	end()
	if err != nil {
		return err
	}
	defer e.Close()
	for _, warning := range e.Record.Warnings {
		a.log.Warn(warning)
	}
	if target.Path == "-" {
		err = e.Write(ctx, os.Stdout)
		if err == nil {
			a.log.Info("exported", "sha256", e.Record.SHA256, "bound", status.Bound(e.Record.BoundUS))
		}
		return err
	}
	path, err := e.Save(ctx, target)
	end()
	if err != nil {
		return err
	}
	if asJSON {
		return printJSON(savedExport{path, e.Record})
	}
	show := func(us int64) string { return time.UnixMicro(us).In(r.Zone).Format(timetext.Layout) }
	fmt.Fprintf(a.console, "Exported %s to %s, %s. Its times are %s.\n", show(e.Record.StartUS), show(e.Record.EndUS),
		humanize.Bytes(uint64(e.Record.Bytes)), e.Record.Words().Text)
	_, err = fmt.Println(path)
	return err
}
