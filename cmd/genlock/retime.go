package main

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"genlock/cmd/genlock/internal/listing"
	"genlock/config"
	"genlock/internal/clock/host"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/segment"
	"genlock/internal/timetext"
)

func (a *app) retimeCommand() *cobra.Command {
	var selection archive.Selection
	var shift string
	var dryRun, refit bool
	command := &cobra.Command{
		Use:   "retime",
		Short: "Correct the times of footage that is already recorded",
		Long: `Correct the dates of footage that was recorded while the host's clock was wrong.
Whole runs are moved; a run is footage from one stream with no break.

With --shift, the runs move by that much. Without it, genlock finds the runs
that were recorded before the host's clock was set, and corrects them by as much
as the clock was changed. The clock must have been set before the next reboot.

It refuses to make two runs of a stream overlap. If it is interrupted, run it
again.

With --refit, genlock works out the time of every frame again, from the evidence
that the segments have stored. It uses the video_offset, audio_offset and
latencies that the config has now. Use it after you have changed those.

With a bucket, footage that only the bucket has is downloaded, changed and
uploaded again. That covers this recorder's cameras; name any other with
--camera or --run. With --dir, the bucket is left out.`,
		Example: `  genlock retime --dry-run
  genlock retime --camera door --run k3v7q2m4x5z6a7bc --shift -1h
  genlock retime --refit --camera door --from -24h --dry-run`,
		Args: cobra.NoArgs,
	}
	a.archiveFlags(command)
	flags, span, asJSON := command.Flags(), newRangeFlags(command), jsonFlag(command)
	flags.StringVar(&selection.Camera, "camera", "", "re-date only this camera")
	flags.StringSliceVar(&selection.Runs, "run", nil, "re-date only the runs with these ids from genlock ls")
	flags.StringVar(&shift, "shift", "", "move later by this much, such as 1h, or earlier, such as -2.5s")
	flags.BoolVar(&refit, "refit", false, "work the times out again from the stored evidence and the present config")
	flags.BoolVarP(&dryRun, "dry-run", "n", false, "show what would be done, and change nothing")
	command.RunE = func(command *cobra.Command, _ []string) (err error) {
		var by time.Duration
		if shift != "" {
			by, err = timetext.ParseDuration(strings.TrimPrefix(shift, "+"))
			if err != nil || by.Microseconds() == 0 {
				return usagef("--shift must be a duration other than zero, such as 1h or -2.5s")
			}
		}
		if selection.In, err = span.value(); err != nil {
			return err
		}
		if refit && shift != "" {
			return usagef("give either --refit or --shift, not both")
		}
		cfg, err := a.archiveConfig()
		if err != nil {
			return err
		}
		selection.Own = ownRuns(cfg, selection.Camera)
		if refit {
			return a.refit(command.Context(), cfg, archive.RefitOptions{Selection: selection, DryRun: dryRun}, *asJSON)
		}
		return a.withOpened(command.Context(), cfg.Storage.Dir, cfg.S3, func(arch *archive.Archive) error {
			moves, err := a.planRetime(command.Context(), arch, selection, by)
			switch {
			case err != nil || len(moves) == 0:
			case dryRun:
				_, err = archive.NewRedater(arch).Announce(command.Context(), moves)
			default:
				err = archive.NewRedater(arch).Retime(command.Context(), moves)
			}
			switch {
			case err != nil:
				return err
			case len(moves) == 0:
				a.log.Info("no run needs re-dating")
			case dryRun:
				a.log.Info("this is a dry run, so nothing was changed")
			}
			return (&listing.Listing{Out: os.Stdout, Zone: time.Local, JSON: *asJSON}).Moves(moves)
		})
	}
	return command
}

// ownRuns tells this recorder's runs from those of others that share its bucket.
func ownRuns(cfg *config.Config, named string) func(camera, run string) bool {
	node := cmp.Or(cfg.Cluster, &config.Cluster{}).Node
	return func(camera, run string) bool {
		_, absent := os.Stat(filepath.Join(cfg.Storage.Dir, camera))
		by := segment.NodeOf(run)
		return (hasCamera(cfg, camera) || absent == nil || strings.EqualFold(camera, named)) && (by == "" || by == node)
	}
}

func (a *app) planRetime(
	ctx context.Context, arch *archive.Archive, s archive.Selection, shift time.Duration,
) ([]archive.Move, error) {
	if moves, err := archive.NewRedater(arch).Interrupted(); err != nil || moves != nil {
		a.log.Warn("an earlier re-dating was interrupted; it comes first, and nothing else is done now")
		return moves, err
	}
	if s.Camera != "" {
		found, err := arch.Find(ctx, s.Camera, "")
		if err != nil {
			return nil, err
		}
		s.Camera = found[0].Camera
	}
	if shift != 0 {
		return archive.NewRedater(arch).PlanShift(ctx, s, shift)
	}
	return archive.NewRedater(arch).PlanAutomatic(ctx, s, host.System())
}
