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

	"genlock/internal/media"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/export"
	"genlock/internal/playback/mosaic"
	"genlock/internal/playback/signature"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/audit"
	"genlock/internal/timetext"
	"genlock/pipeline/playback"
)

func (a *app) exportCommand() *cobra.Command {
	var gaps, audio, rate string
	var utc, synced, unsigned bool
	var signing signature.Settings
	var target export.Target
	r := export.Request{Codecs: playback.Codecs{}, By: audit.Local()}
	command := &cobra.Command{
		Use:   "export --camera NAME --from TIME --to TIME -o PATH",
		Short: "Write a range of footage as MP4, from one camera or several in sync",
		Long: `Write the footage between two times as one ordinary MP4 file. The video is not
encoded again, except with --grid or --fps. A file with .json added to the name
gives the time source, the error bound and the SHA-256. One with .csv added
gives the capture time of each frame.

If PATH is a folder, the file is named for the time of its first frame. If PATH
is "-", the MP4 goes to standard output.

With --sync, each camera gets a file in the folder PATH, and all start at the
same instant. The bound between the cameras says how well they keep in step. If
PATH is "-", they go to standard output as a zip. With --grid, the cameras are
drawn into one picture, with the true time and its bound.

With --sync --fps, all files have the same number of frames at a constant rate,
and each frame is the camera's nearest to the same instant. They are named
cam_0.mp4 and so on, in the order of the cameras, and timestamps.csv lists their
capture times as Caliscope reads them.`,
		Example: `  genlock export --camera door --from "2026-12-20 14:05" --to "2026-12-20 14:20" -o door.mp4
  genlock export --sync --camera door --camera yard --from -10m --to now -o incident
  genlock export --sync --fps 30 --mark "Take 3" -o take3
  genlock export --grid --camera door --camera yard --from -10m --to now -o both.mp4
  genlock export --camera door --mark Break-in --sign sign.key --cert sign.crt -o evidence.mp4`,
		Args: cobra.NoArgs,
	}
	a.archiveFlags(command)
	footage := newFootageFlags(command, "camera to export; with --sync or --grid, repeat it for several")
	flags, asJSON := command.Flags(), jsonFlag(command)
	flags.StringVarP(&target.Path, "output", "o", "", "file or folder to write to")
	flags.StringVar(&gaps, "gaps", "keep", "keep (show a still picture during gaps) or cut (leave gaps out)")
	flags.StringVar(&audio, "audio", "auto",
		"auto (encode the sound again if it would drift), copy (never encode it) or off (no sound)")
	flags.BoolVar(&r.Subtitles, "subtitles", false, "add the date and time as a subtitle track")
	flags.BoolVar(&utc, "utc", false, "show UTC, not local time")
	flags.BoolVar(&synced, "sync", false, "write a file for each camera, all from one instant (default: all cameras)")
	flags.StringVar(&rate, "fps", "", "with --sync, lock the files to this frame rate, such as 25 or 30000/1001")
	flags.IntVar(&r.Quality, "quality", 18, "with --fps, x264's rate factor: from 1 (best) to 50 (smallest)")
	flags.BoolVar(&r.Grid, "grid", false, "draw the cameras side by side (default: all cameras)")
	flags.IntVar(&r.Width, "width", 1920, "width of a grid, in pixels")
	flags.StringVar(&r.Run, "run", "", "where runs overlap, export the one with this id from genlock ls")
	flags.StringVar(&signing.SignKey, "sign", "", "sign with this PEM key (default: that of [export] in the config)")
	flags.StringVar(&signing.SignCert, "cert", "", "the PEM certificate of the key that signs")
	flags.StringVar((*string)(&signing.TimestampURL), "timestamp", "", "URL of an RFC 3161 server that countersigns")
	flags.BoolVar(&unsigned, "no-sign", false, "do not sign, though the config has a key")
	flags.BoolVar(&target.Overwrite, "force", false, "replace the file if it exists")
	command.RunE = func(command *cobra.Command, _ []string) error {
		err := cmp.Or(footage.check(), oneOf("gaps", &gaps, "keep", "cut"), oneOf("audio", &audio, "auto", "copy", "off"))
		if err == nil && flags.Changed("fps") {
			synced = true
			if r.Rate, err = media.ParseFrameRate(rate); err != nil {
				return usagef("--fps %s: %v", rate, err)
			}
		}
		switch {
		case err != nil:
			return err
		case target.Path == "":
			return usagef("-o is needed")
		case len(footage.cameras) != 1 && !r.Grid && !synced && footage.mark == "":
			return usagef("give one --camera, or several with --grid or --sync")
		case synced && (r.Grid || gaps == "cut" || r.Run != ""):
			return usagef("--sync keeps a file for each camera in step, so it cannot go with --grid, --gaps cut or --run")
		case flags.Changed("quality") && rate == "" || r.Quality < 1 || r.Quality > 50:
			return usagef("--quality goes with --fps, and must be from 1 to 50")
		case rate != "" && audio == "copy":
			return usagef("--fps encodes the sound again, so it cannot go with --audio copy")
		case r.Width < 320 || r.Width > 7680:
			return usagef("--width must be from 320 to 7680")
		case target.Path == "-" && (*asJSON || term.IsTerminal(int(os.Stdout.Fd()))):
			return usagef("-o - needs standard output for the video alone")
		}
		if r.Signer, err = a.signer(signing, unsigned); err != nil {
			return err
		}
		r.CutGaps, r.Audio, r.Zone = gaps == "cut", export.Audio(audio), zone(utc)
		return a.withFootage(command.Context(), func(arch *archive.Archive) (err error) {
			if r.Streams, err = footage.resolve(command.Context(), a, arch); err != nil {
				return err
			}
			r.Archive, r.From, r.To = arch, footage.from.at, footage.to.at
			if len(r.Streams) > mosaic.MaxTiles {
				return usagef("an export holds at most %d cameras", mosaic.MaxTiles)
			}
			if synced || !r.Grid && max(len(r.Streams), len(footage.cameras)) > 1 {
				return a.exportSet(command.Context(), r, target, *asJSON)
			}
			return a.export(command.Context(), r, target, *asJSON)
		})
	}
	return command
}

// signer takes what the flags leave out from the config. It returns nil for an export that is not to be signed.
func (a *app) signer(given signature.Settings, unsigned bool) (*signature.Signer, error) {
	cfg, err := a.archiveConfig()
	switch {
	case unsigned && given != signature.Settings{}:
		return nil, usagef("--no-sign cannot go with --sign, --cert or --timestamp")
	case (given.SignKey == "") != (given.SignCert == ""):
		return nil, usagef("--sign and --cert go together")
	case given.TimestampURL != "" && err == nil && cmp.Or(given.SignKey, cfg.Export.SignKey) == "":
		return nil, usagef("--timestamp needs a key to sign with")
	case err != nil || unsigned:
		return nil, err
	case given.SignKey == "":
		given.SignKey, given.SignCert = cfg.Export.SignKey, cfg.Export.SignCert
	}
	given.TimestampURL = cmp.Or(given.TimestampURL, cfg.Export.TimestampURL)
	signer, err := given.Load()
	if err != nil && given.SignKey == cfg.Export.SignKey {
		err = fmt.Errorf("%w; --no-sign exports without the config's key", err)
	}
	return signer, err
}

// savedExport is a file as --json prints it.
type savedExport struct {
	Path string `json:"path"`
	export.Record
}

func (a *app) export(ctx context.Context, r export.Request, target export.Target, asJSON bool) (err error) {
	if target.Path != "-" {
		if r.Scratch, err = target.Scratch(); err != nil {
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
	if e.Record.SignedBy != "" {
		fmt.Fprintf(a.console, "It is signed by %s, which genlock verify checks.\n", e.Record.SignedBy)
	}
	_, err = fmt.Println(path)
	return err
}
