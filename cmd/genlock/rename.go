package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"genlock/config"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/remote"
)

func (a *app) renameCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "rename OLD NEW",
		Short: "Give a camera's footage a new name",
		Long: `Give a camera a new name in the archive: in its folder, its marks, its measured
offsets and the bucket. Stop the recorder first, and change the name in the
config before you start it again.

If the new name has footage already, the two are merged, unless they overlap in
time. If it is interrupted, run it again or start the recorder.`,
		Example: `  genlock rename door "front door"`,
		Args:    cobra.ExactArgs(2),
	}
	a.archiveFlags(command)
	asJSON := jsonFlag(command)
	command.RunE = func(command *cobra.Command, names []string) (err error) {
		for i, name := range names {
			if names[i], err = config.CameraName(name); err != nil {
				return usagef("the name %q %v", name, err)
			}
		}
		job := remote.Renaming{From: names[0], To: names[1]}
		if job.From == job.To {
			return usagef("the old name and the new are the same")
		}
		cfg, err := a.archiveConfig()
		if err != nil {
			return err
		}
		return a.withArchive(command.Context(), func(arch *archive.Archive) error {
			pending, err := archive.Rename(command.Context(), arch, job)
			if err != nil {
				return err
			}
			if pending {
				a.log.Info("the next recorder that has the bucket renames the footage there")
			}
			if hasCamera(cfg, job.From) {
				a.log.Warn(fmt.Sprintf("%s still has a camera %q; change its name there too", cfg.Path, job.From))
			}
			if *asJSON {
				return printJSON(job)
			}
			_, err = fmt.Printf("Renamed %q to %q.\n", job.From, job.To)
			return err
		})
	}
	return command
}
