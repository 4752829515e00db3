package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"genlock/internal/when"
)

// lengthValue is a flag that takes a duration as the config file does.
type lengthValue struct{ length *time.Duration }

func (v lengthValue) Type() string { return "duration" }

func (v lengthValue) String() string {
	if *v.length == 0 {
		return "0"
	}
	return v.length.String()
}

func (v lengthValue) Set(text string) (err error) {
	if *v.length, err = when.ParseDuration(text); err == nil && *v.length < 0 {
		return errors.New("it cannot be negative")
	}
	return err
}

func forFlag(command *cobra.Command, length *time.Duration, initial time.Duration, usage string) {
	*length = initial
	command.Flags().Var(lengthValue{length}, "for", usage)
}

// limit ends the context after length, unless that is zero.
func limit(ctx context.Context, length time.Duration) (context.Context, context.CancelFunc) {
	if length == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, length)
}
