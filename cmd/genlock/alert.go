package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"genlock/internal/monitor/alert"
)

func (a *app) alertCommand() *cobra.Command {
	test := &cobra.Command{
		Use:   "test",
		Short: "Send a test alert to the webhook",
		Long: `Post a test alert to the config's webhook, and call its heartbeat address once.
The exit status is 1 if either fails.`,
		Example: `  genlock alert test`,
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			cfg, err := a.loadConfig()
			if err != nil {
				return err
			}
			reached, err := alert.Test(command.Context(), alert.Settings(cfg.Alerts))
			for _, name := range reached {
				fmt.Printf("The %s has answered.\n", name)
			}
			return err
		},
	}
	a.configFlag(test)
	command := &cobra.Command{
		Use: "alert COMMAND", Short: "Check that alerts arrive", Example: test.Example,
		RunE: func(*cobra.Command, []string) error { return usagef("use alert test") },
	}
	command.AddCommand(test)
	return command
}
