package main

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"genlock/config"
	"genlock/internal/auth"
	"genlock/recorder"
)

func (a *app) serveCommand() *cobra.Command {
	var listen string
	command := &cobra.Command{
		Use:   "serve",
		Short: "Watch recordings in a browser",
		Long: `Serve the web player and the API for a folder of recordings, without recording.
The address and the logins come from the config's [web] table. Without that
table, only this machine can connect.`,
		Example: `  genlock serve --dir recordings
  genlock serve --config genlock.toml --listen 127.0.0.1:9000`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			cfg, err := a.archiveConfig()
			if err != nil {
				return err
			}
			cfg.Web = cmp.Or(cfg.Web, &config.Web{})
			cfg.Web.Listen = cmp.Or(listen, cfg.Web.Listen)
			server, err := recorder.Serve(command.Context(), cfg, a.log)
			if err != nil {
				return err
			}
			return server.Wait()
		},
	}
	a.archiveFlags(command)
	command.Flags().StringVar(&listen, "listen", "", "address to serve on (default that of [web], or 127.0.0.1:8642)")
	return command
}

func (a *app) passwdCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "passwd NAME",
		Short:   "Hash a password for the web player's login",
		Long:    "Read a password from the terminal or standard input, and print a line for the [web] table.",
		Example: `  genlock passwd ana`,
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			password, err := readPassword()
			if err != nil {
				return err
			}
			entry, err := auth.NewUser(args[0], password)
			if err != nil {
				return usageError{err}
			}
			_, err = fmt.Printf("users = [%q]\n", entry)
			return err
		},
	}
}

func readPassword() (string, error) {
	if fd := int(os.Stdin.Fd()); term.IsTerminal(fd) {
		fmt.Fprint(os.Stderr, "Password: ")
		defer fmt.Fprintln(os.Stderr)
		password, err := term.ReadPassword(fd)
		return string(password), err
	}
	line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // an empty password is refused
	return strings.TrimRight(line, "\r\n"), nil
}
