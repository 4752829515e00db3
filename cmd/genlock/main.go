// Command genlock records IP cameras with true timestamps.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"genlock/config"
	"genlock/internal/gst/gstc"
	"genlock/internal/version"
)

// usageError is a mistake in the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() { os.Exit(run()) }

func run() int {
	// Go would end a crash with status 2, which here means a mistake that a restart cannot mend.
	debug.SetTraceback("crash")
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)

	cobra.EnableCommandSorting = false
	app := newApp()
	root := app.root()
	if command, _, _ := root.Find(os.Args[1:]); command != nil && command.Name() == "record" {
		app.outlastSignals()
	}
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if _, usage := errors.AsType[usageError](err); usage || !app.started {
		// The parser quotes what it did not understand, which may be a URL.
		fmt.Fprintf(os.Stderr, "genlock: %s\nSee '%s --help'.\n", redactArguments(err.Error()), command.CommandPath())
		return 2
	}
	fmt.Fprintln(os.Stderr, "genlock:", err)
	if _, mistake := errors.AsType[*config.Error](err); mistake {
		return 2
	}
	return 1
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "genlock",
		Short: "Record IP cameras with true timestamps",
		Example: `  genlock demo
  genlock record rtsp://admin:secret@camera.example/main --dir recordings`,
		Version:       version.Version + ", with " + gstc.Version(),
		SilenceErrors: true, SilenceUsage: true,
		PersistentPreRunE: func(*cobra.Command, []string) error { return a.start() },
	}
	root.PersistentFlags().StringVar(&a.logLevel, "log-level", "info", "debug, info, warn or error")
	root.PersistentFlags().StringVar(&a.logFormat, "log-format", "text", "text or json")
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Set up:", []*cobra.Command{a.demoCommand(), a.discoverCommand(), a.initCommand(), a.checkCommand(),
			a.passwdCommand()}},
		{"Record:", []*cobra.Command{a.recordCommand(), a.statusCommand(), a.alertCommand()}},
		{"Use the archive:", []*cobra.Command{a.lsCommand(), a.serveCommand(), a.playCommand(), a.exportCommand(),
			a.framesCommand(), a.markCommand(), a.verifyCommand(), a.retimeCommand(), a.renameCommand(), a.auditCommand()}},
		{"Measure:", []*cobra.Command{a.labCommand(), a.calibrateCommand(), a.simCommand()}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, command := range group.commands {
			command.GroupID = group.title
			root.AddCommand(command)
		}
	}
	root.AddCommand(manCommand())
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	examples := map[string]string{"completion": "  source <(genlock completion bash)", "help": "  genlock help record"}
	for _, command := range root.Commands() {
		command.Example = cmp.Or(command.Example, examples[command.Name()])
	}
	return root
}
