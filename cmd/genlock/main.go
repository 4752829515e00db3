// Command genlock records IP cameras with true timestamps.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"genlock/config"
)

// usageError is a mistake in the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)

	app := newApp()
	command, err := app.root().ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	var configErr *config.Error
	var usage usageError
	switch {
	case errors.As(err, &usage) || !app.started:
		// The parser quotes what it did not understand, which may be a URL.
		fmt.Fprintf(os.Stderr, "genlock: %s\nSee '%s --help'.\n", redactArguments(err.Error()), command.CommandPath())
		return 2
	case errors.As(err, &configErr):
		fmt.Fprintln(os.Stderr, "genlock:", err)
		return 2
	default:
		fmt.Fprintln(os.Stderr, "genlock:", err)
		return 1
	}
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "genlock",
		Short: "Record IP cameras with true timestamps",
		Example: `  genlock demo
  genlock record rtsp://admin:secret@camera.example/main --dir recordings`,
		SilenceErrors: true, SilenceUsage: true,
		PersistentPreRunE: func(*cobra.Command, []string) error { return a.start() },
	}
	root.PersistentFlags().StringVar(&a.logLevel, "log-level", "info", "debug, info, warn or error")
	root.PersistentFlags().StringVar(&a.logFormat, "log-format", "text", "text or json")
	root.AddCommand(a.recordCommand(), a.demoCommand(), a.simCommand(),
		a.lsCommand(), a.verifyCommand(), a.retimeCommand(), a.exportCommand(),
		a.serveCommand(), a.passwdCommand(), a.playCommand(), a.labCommand())
	return root
}
