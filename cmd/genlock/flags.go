package main

import (
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"genlock/internal/clock/model"
	"genlock/internal/storage/index"
	"genlock/internal/timetext"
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
	*v.length, err = timetext.ParseDuration(text)
	if err == nil && *v.length < 0 {
		return errors.New("it cannot be negative")
	}
	return err
}

func forFlag(command *cobra.Command, length *time.Duration, initial time.Duration, usage string) {
	*length = initial
	command.Flags().Var(lengthValue{length}, "for", usage)
}

// timeValue is a flag that takes an instant as people type it.
type timeValue struct {
	at  model.Wall
	set bool
	// now is shared by a command's flags, so that "-10m" and "now" are 10 minutes apart.
	now time.Time
}

func (v *timeValue) Type() string { return "time" }

func (v *timeValue) String() string { return "" }

func (v *timeValue) Set(text string) error {
	t, err := timetext.ParseTime(text, v.now)
	v.at, v.set = model.WallOf(t), true
	return err
}

// rangeFlags are --from and --to.
type rangeFlags struct{ from, to timeValue }

func newRangeFlags(command *cobra.Command) *rangeFlags {
	now := time.Now()
	r := &rangeFlags{timeValue{at: model.WallOfMicros(index.Always.FromUS), now: now},
		timeValue{at: model.WallOfMicros(index.Always.ToUS), now: now}}
	command.Flags().Var(&r.from, "from",
		`start time: RFC 3339, Unix time, local as in "2026-12-20 14:05", or ago as in -10m`)
	command.Flags().Var(&r.to, "to", "end time, written like --from, or now")
	return r
}

func (r *rangeFlags) value() (index.Range, error) {
	if r.to.at <= r.from.at {
		return index.Range{}, usagef("--to must be after --from")
	}
	return index.Range{FromUS: r.from.at.Micros(), ToUS: r.to.at.Micros()}, nil
}

func jsonFlag(command *cobra.Command) *bool {
	return command.Flags().Bool("json", false, "print the result as JSON")
}

// oneOf checks the value of a flag that has a few choices.
func oneOf(flag string, value *string, choices ...string) error {
	*value = strings.ToLower(*value)
	if !slices.Contains(choices, *value) {
		return usagef("--%s must be %s", flag, strings.Join(slices.DeleteFunc(choices, func(c string) bool {
			return c == ""
		}), " or "))
	}
	return nil
}

// limit ends the context after length, unless that is zero.
func limit(ctx context.Context, length time.Duration) (context.Context, context.CancelFunc) {
	if length == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, length)
}

// optional sets a value that is nil unless its flag is given.
func optional[T any](value **T, parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		parsed, err := parse(strings.TrimSpace(text))
		*value = &parsed
		return err
	}
}

func parseAmount(text string) (float64, error) {
	amount, err := strconv.ParseFloat(text, 64)
	if err != nil || !(amount >= 0) || math.IsInf(amount, 0) {
		return 0, errors.New("it must be a number that is not negative")
	}
	return amount, nil
}

func parseCount(text string) (int, error) {
	count, err := strconv.Atoi(text)
	if err != nil || count < 0 {
		return 0, errors.New("it must be a whole number that is not negative")
	}
	return count, nil
}

// parseShare reads a percentage. It needs its sign, since 0.9 could mean 90% as well as 0.9%.
func parseShare(text string) (float64, error) {
	number, signed := strings.CutSuffix(text, "%")
	percent, err := parseAmount(strings.TrimSpace(number))
	if err != nil || percent > 100 || !signed && percent != 0 {
		return 0, errors.New("it must be from 0% to 100%, with the sign")
	}
	return percent / 100, nil
}
