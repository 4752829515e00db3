package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"genlock/cmd/genlock/internal/listing"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/audit"
	"genlock/internal/storage/marks"
)

func (a *app) markCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "mark add|list|remove",
		Short: "Put labels on the timeline, and protect footage from deletion",
		Long: `A mark is a label on an instant or a range, for some cameras or for all. The
player shows marks on its timeline. A mark can also keep retention from deleting
its footage. These commands work whether or not a recorder is running.`,
		Example: `  genlock mark add "Parcel delivered" --camera door
  genlock mark list parcel`,
		RunE: func(*cobra.Command, []string) error {
			return usagef("use mark add LABEL, mark list or mark remove ID")
		},
		// So that `genlock mark LABEL --camera door` is told of add, and not of an unknown flag.
		FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true},
	}
	command.AddCommand(a.markAddCommand(), a.markListCommand(), a.markRemoveCommand())
	return command
}

func (a *app) markAddCommand() *cobra.Command {
	var m marks.Mark
	var before, after time.Duration
	command := &cobra.Command{
		Use:   "add LABEL",
		Short: "Make a mark, and print its id",
		Long: `Make a mark, and print its id. With no time given, it is at the present.
A range may reach into the future.`,
		Example: `  genlock mark add Doorbell --camera door --before 10s --after 1m
  genlock mark add "Break-in" --from "2026-12-20 02:10" --to "2026-12-20 02:40" --protect`,
		Args: cobra.MinimumNArgs(1),
	}
	a.archiveFlags(command)
	flags, span, asJSON := command.Flags(), newRangeFlags(command), jsonFlag(command)
	at := timeValue{now: span.from.now}
	flags.Var(&at, "at", "the instant to mark, written like --from (default now)")
	flags.Var(lengthValue{&before}, "before", "start the mark this much earlier")
	flags.Var(lengthValue{&after}, "after", "end the mark this much later")
	flags.StringArrayVar(&m.Cameras, "camera", nil, "camera to mark; repeat it for several (default: all cameras)")
	flags.BoolVar(&m.Protect, "protect", false, "keep retention from deleting the marked footage")
	command.RunE = func(command *cobra.Command, words []string) error {
		m.Label = strings.Join(words, " ")
		switch in, err := span.value(); {
		case span.from.set != span.to.set || span.from.set && at.set:
			return usagef("give --at, or both --from and --to")
		case err != nil:
			return err
		case span.from.set:
			m.StartUS, m.EndUS = in.FromUS, in.ToUS
		case at.set:
			m.StartUS, m.EndUS = at.at.Micros(), at.at.Micros()
		default:
			m.StartUS, m.EndUS = at.now.UnixMicro(), at.now.UnixMicro()
		}
		m.StartUS -= before.Microseconds()
		m.EndUS += after.Microseconds()
		if err := m.Check(); err != nil {
			return usageError{err}
		}
		return a.changeMarks(command.Context(), func(arch *archive.Archive) error {
			added, err := arch.Marks().AddBy(command.Context(), audit.Local(), m, a.expectedCameras(command.Context(), arch))
			if err != nil {
				return err
			}
			if *asJSON {
				return printJSON(added)
			}
			_, err = fmt.Println(added.ID)
			return err
		})
	}
	return command
}

// expectedCameras returns those of the config and of a running recorder, which may have no footage yet.
func (a *app) expectedCameras(ctx context.Context, arch *archive.Archive) (names []string) {
	if cfg, err := a.archiveConfig(); err == nil {
		names = cameraNames(cfg)
	}
	report, _ := status.Ask(ctx, archive.StateDir(arch.Dir)) // none need be running
	for _, s := range report.Streams {
		names = append(names, s.Camera)
	}
	return names
}

func (a *app) markListCommand() *cobra.Command {
	var query archive.MarkQuery
	var utc bool
	command := &cobra.Command{
		Use:     "list [WORD...]",
		Aliases: []string{"ls", "search"},
		Short:   "List marks and cameras' events, or those whose label has some words",
		Example: `  genlock mark list --protected
  genlock mark list parcel --camera door --from -24h --json
  genlock mark list --kind Person --from -1h`,
	}
	a.archiveFlags(command)
	flags, span, asJSON := command.Flags(), newRangeFlags(command), jsonFlag(command)
	flags.StringArrayVar(&query.Cameras, "camera", nil, "list only the marks on this camera; repeat it for several")
	flags.StringArrayVar(&query.Kinds, "kind", nil, "list only cameras' events of this kind; repeat it for several")
	flags.BoolVar(&query.NoEvents, "no-events", false, "leave out cameras' events")
	flags.BoolVar(&query.Protected, "protected", false, "list only the marks that protect footage")
	flags.BoolVar(&utc, "utc", false, "show UTC, not local time")
	command.RunE = func(command *cobra.Command, words []string) error {
		in, err := span.value()
		if err != nil {
			return err
		}
		debug.SetGCPercent(400) // nearly all that is read stays in use
		query.FromUS, query.ToUS, query.Words = in.FromUS, in.ToUS, strings.Join(words, " ")
		return a.withFootage(command.Context(), func(arch *archive.Archive) error {
			return a.listMarks(command.Context(), arch, query, zone(utc), *asJSON)
		})
	}
	return command
}

func (a *app) listMarks(
	ctx context.Context, arch *archive.Archive, q archive.MarkQuery, zone *time.Location, asJSON bool,
) error {
	set, err := arch.Marks().All()
	if err != nil {
		return err
	}
	known := a.expectedCameras(ctx, arch)
	for _, m := range set.Marks {
		known = append(known, m.Cameras...)
	}
	if q.Cameras, err = arch.Marks().SpellCameras(ctx, q.Cameras, known); err != nil {
		return err
	}
	found, err := arch.Marks().Search(ctx, q)
	if err != nil {
		return err
	}
	for _, cause := range found.Unreadable {
		a.log.Warn("a mark cannot be read", "cause", cause)
	}
	if asJSON {
		return printJSON(found.Marks)
	}
	protected, err := arch.Marks().ProtectedBytes(ctx)
	if err != nil {
		return err
	}
	return listing.Marks(os.Stdout, found.Marks, protected[""], zone)
}

func (a *app) markRemoveCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "remove ID...",
		Aliases: []string{"rm"},
		Short:   "Remove marks",
		Long: `Remove marks. If one has protected footage that is beyond a retention limit, the
recorder then deletes that footage.`,
		Example: `  genlock mark remove 20261220-k3xq7vbnm2adw5ye`,
		Args:    cobra.MinimumNArgs(1),
	}
	a.archiveFlags(command)
	asJSON := jsonFlag(command)
	command.RunE = func(command *cobra.Command, ids []string) error {
		return a.changeMarks(command.Context(), func(arch *archive.Archive) (failed error) {
			removed := []string{}
			for _, id := range ids {
				if err := arch.Marks().RemoveBy(audit.Local(), id); err != nil {
					failed = errors.Join(failed, err)
				} else {
					removed = append(removed, id)
				}
			}
			if *asJSON {
				return errors.Join(failed, printJSON(map[string][]string{"removed": removed}))
			}
			return failed
		})
	}
	return command
}
