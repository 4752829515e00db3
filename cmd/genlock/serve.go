package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"genlock/config"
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
