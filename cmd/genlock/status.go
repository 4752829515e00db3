package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"genlock/config"
	"genlock/internal/cluster/peer"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/timetext"
)

func (a *app) statusCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "status",
		Short: "Show the state of a running recorder",
		Long: `Say what is wrong with the recorder that is using an archive, and then give a
line for each of its streams. The exit status is 1 if no recorder is running
there. In a cluster, it shows all nodes and their streams.`,
		Example: `  genlock status
  genlock status --dir /var/lib/genlock --json`,
		Args: cobra.NoArgs,
	}
	a.archiveFlags(command)
	asJSON := jsonFlag(command)
	verbose := command.Flags().BoolP("verbose", "v", false, "add advice on each stream's times, and what it has dropped")
	command.RunE = func(command *cobra.Command, _ []string) error {
		cfg, err := a.archiveConfig()
		if err != nil {
			return err
		}
		r, err := status.Ask(command.Context(), archive.StateDir(cfg.Storage.Dir))
		if err == nil && r.Cluster != nil {
			r, err = withOtherNodes(command.Context(), cfg, r)
		}
		switch {
		case errors.Is(err, status.ErrNotRunning):
			return fmt.Errorf("%w in %s", err, cfg.Storage.Dir)
		case err != nil:
			return err
		case *asJSON:
			return printJSON(r)
		}
		return printStatus(r, cfg, *verbose)
	}
	return command
}

func printStatus(r status.Report, cfg *config.Config, verbose bool) error {
	troubles, recording := status.Troubles(r, cfg.Alerts.DownAfter), 0
	for _, line := range troubles {
		fmt.Println(line)
	}
	if troubles == nil {
		fmt.Println("Nothing is wrong.")
	}
	for _, s := range r.Streams {
		if s.State == status.Recording {
			recording++
		}
	}
	fmt.Printf("\n%d of %d streams are recording. genlock %s, process %d, has run for %s in %s.\n", recording,
		len(r.Streams), r.Version, r.PID,
		timetext.FormatLength(time.Since(time.UnixMicro(r.StartedUS)).Round(time.Second)), cfg.Storage.Dir)
	if r.Bucket != nil {
		fmt.Print(status.DescribeBucket(r.Bucket))
	}
	err := status.WriteTable(os.Stdout, r.Streams)
	if r.Cluster != nil {
		err = errors.Join(err, status.WriteNodes(os.Stdout, r.Cluster))
	}
	write := func(out io.Writer) error {
		return errors.Join(err, status.WriteAdvice(out, status.AdviceFor(r.Streams)), status.WriteDrops(out, r.Streams))
	}
	if verbose {
		return write(os.Stdout)
	}
	var details strings.Builder
	if err = write(&details); details.Len() > 0 {
		fmt.Println("\n--verbose tells how the times could be more exact, and what has been dropped.")
	}
	return err
}

func withOtherNodes(ctx context.Context, cfg *config.Config, own status.Report) (status.Report, error) {
	peers, err := peer.Beside(cfg.Storage.Dir, cmp.Or(cfg.Cluster, &config.Cluster{}).Secret)
	if err != nil {
		return own, err
	}
	defer peers.Close()
	return peers.Whole(ctx, own), nil
}
