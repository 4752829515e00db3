package main

import (
	"cmp"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"genlock/cmd/genlock/internal/listing"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/audit"
)

func (a *app) auditCommand() *cobra.Command {
	var q audit.Query
	var utc bool
	actions := []string{""}
	for _, action := range audit.Actions {
		actions = append(actions, string(action))
	}
	command := &cobra.Command{
		Use:   "audit [TEXT]",
		Short: "Show who has watched, exported, changed or deleted what",
		Long: `List the archive's audit log, or the entries whose details or hash hold a text.

The actions are ` + strings.Join(actions[1:7], ", ") + ",\n" + strings.Join(actions[7:], ", ") + ".",
		Example: `  genlock audit --from -24h
  genlock audit --action export --camera door --user desk --json`,
	}
	a.archiveFlags(command)
	flags, span, asJSON := command.Flags(), newRangeFlags(command), jsonFlag(command)
	flags.StringVar((*string)(&q.Action), "action", "", "list only this action")
	flags.StringVar(&q.User, "user", "", "list only what this user has done")
	flags.StringVar(&q.Camera, "camera", "", "list only what names this camera")
	flags.BoolVar(&utc, "utc", false, "show UTC, not local time")
	command.RunE = func(_ *cobra.Command, words []string) error {
		in, err := span.value()
		if err = cmp.Or(err, oneOf("action", (*string)(&q.Action), actions...)); err != nil {
			return err
		}
		cfg, err := a.archiveConfig()
		if err != nil {
			return err
		}
		arch, err := archive.Attach(cfg.Storage.Dir, a.log)
		if err != nil {
			return err
		}
		defer func() { _ = arch.Close() }()
		q.FromUS, q.ToUS, q.Words = in.FromUS, in.ToUS, strings.Join(words, " ")
		found, err := arch.ReadAudit(q)
		if found.Unreadable > 0 {
			a.log.Warn("some lines of the audit log cannot be read", "lines", found.Unreadable)
		}
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(found.Entries)
		default:
			return listing.Audit(os.Stdout, found.Entries, zone(utc))
		}
	}
	return command
}
