package main

import (
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"genlock/cmd/genlock/internal/console"
	"genlock/config"
	"genlock/internal/rtspurl"
)

// defaultConfigs are tried in turn when --config is not given.
var defaultConfigs = []string{"genlock.toml", "/etc/genlock/genlock.toml"}

// app is what the commands share.
type app struct {
	// hangUps is nil unless the command records.
	hangUps chan os.Signal

	logLevel, logFormat string
	configPath, dir     string
	// archiveConfig returns the config of a command that works on an archive. The file is read once.
	archiveConfig func() (*config.Config, error)

	// started is set once the command line has been understood.
	started bool
	console *console.Console
	level   slog.LevelVar
	log     *slog.Logger
}

func newApp() *app {
	a := &app{console: console.New(os.Stderr)}
	a.archiveConfig = sync.OnceValues(a.loadArchiveConfig)
	return a
}

func (a *app) start() error {
	if err := a.level.UnmarshalText([]byte(a.logLevel)); err != nil {
		return usagef("--log-level must be debug, info, warn or error")
	}
	options := &slog.HandlerOptions{Level: &a.level}
	switch a.logFormat {
	case "text":
		a.log = slog.New(slog.NewTextHandler(a.console, options))
	case "json":
		a.log = slog.New(slog.NewJSONHandler(a.console, options))
	default:
		return usagef("--log-format must be text or json")
	}
	a.started = true
	return nil
}

func (a *app) configFlag(command *cobra.Command) {
	command.Flags().StringVarP(&a.configPath, "config", "c", "",
		"config file (default "+strings.Join(defaultConfigs, ", then ")+")")
	_ = command.MarkFlagFilename("config", "toml")
}

var errNoConfig = usagef("there is no %s here; give --config", defaultConfigs[0])

func (a *app) loadConfig() (*config.Config, error) {
	if a.configPath != "" {
		return config.Load(a.configPath)
	}
	for _, path := range defaultConfigs {
		if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
			return config.Load(path)
		}
	}
	return nil, errNoConfig
}

func printJSON(value any) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// timeLike matches a time, whose minutes would be taken for a password.
var timeLike = regexp.MustCompile(`^(\d{4}-\d\d-\d\d[T ]|\d\d?:\d\d($|:))[^@]*$`)

// redactArguments masks the credentials of any argument that text quotes.
func redactArguments(text string) string {
	for _, arg := range os.Args[1:] {
		if strings.HasPrefix(arg, "-") {
			_, arg, _ = strings.Cut(arg, "=")
		}
		if masked := rtspurl.Redact(arg); masked != arg && !timeLike.MatchString(arg) {
			text = strings.NewReplacer(strconv.Quote(arg), strconv.Quote(masked), arg, masked).Replace(text)
		}
	}
	return text
}
