package main

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"genlock/config"
	"genlock/internal/cluster/peer"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/remote"
)

// archiveFlags adds the two ways to name an archive.
func (a *app) archiveFlags(command *cobra.Command) {
	a.configFlag(command)
	command.Flags().StringVar(&a.dir, "dir", "", "folder of recordings to use, in place of --config (default recordings)")
	_ = command.MarkFlagDirname("dir")
}

func (a *app) loadArchiveConfig() (*config.Config, error) {
	if a.dir != "" && a.configPath != "" {
		return nil, usagef("give either --dir or --config, not both")
	}
	// What was recorded here without a config comes before the service's archive.
	_, noFile := os.Stat(defaultConfigs[0])
	_, noFolder := os.Stat("recordings")
	if a.configPath != "" || a.dir == "" && (noFile == nil || noFolder != nil) {
		if cfg, err := a.loadConfig(); !errors.Is(err, errNoConfig) {
			return cfg, err
		}
	}
	cfg := &config.Config{Storage: config.Storage{Dir: a.dir}}
	return cfg, cfg.Normalize()
}

// withArchive opens the archive, with its bucket if it has one, for the length of a call.
func (a *app) withArchive(ctx context.Context, use func(*archive.Archive) error) error {
	cfg, err := a.archiveConfig()
	if err != nil {
		return err
	}
	return a.withOpened(ctx, cfg.Storage.Dir, cfg.S3, use)
}

// withFolder is withArchive for a command that works on files, and so leaves out what only the bucket has.
func (a *app) withFolder(ctx context.Context, use func(*archive.Archive) error) error {
	cfg, err := a.archiveConfig()
	if err != nil {
		return err
	}
	if cfg.S3 != nil {
		a.log.Info("this takes only the footage in the folder")
	}
	return a.withOpened(ctx, cfg.Storage.Dir, nil, use)
}

// changeMarks is withFootage for a change that other machines should soon know of, though no recorder runs here.
func (a *app) changeMarks(ctx context.Context, change func(*archive.Archive) error) error {
	return a.withFootage(ctx, func(arch *archive.Archive) error {
		err := change(arch)
		arch.Marks().ShareOrWarn(ctx)
		return err
	})
}

func (a *app) withOpened(ctx context.Context, dir string, bucket *config.S3, use func(*archive.Archive) error) error {
	doing := "reading new files into the index"
	if bucket != nil {
		doing = "reading new files and the bucket's catalogue into the index"
	}
	slow := time.AfterFunc(3*time.Second, func() { a.log.Info(doing) })
	arch, err := archive.OpenWith(ctx, dir, (*remote.Settings)(bucket), a.log)
	slow.Stop()
	if err != nil {
		return err
	}
	return errors.Join(use(arch), arch.Close())
}

// withFootage is withArchive for a command that changes no footage. In a cluster, it sees that of all nodes.
func (a *app) withFootage(ctx context.Context, use func(*archive.Archive) error) error {
	cfg, err := a.archiveConfig()
	if err != nil {
		return err
	}
	if cfg.Cluster == nil {
		return a.withArchive(ctx, use)
	}
	peers, err := peer.Beside(cfg.Storage.Dir, cfg.Cluster.Secret)
	if err != nil {
		return err
	}
	defer peers.Close()
	return a.withArchive(ctx, func(arch *archive.Archive) error {
		arch.Join(peers)
		err := use(arch)
		for _, text := range arch.Unreachable() {
			a.log.Warn(text)
		}
		return err
	})
}

// progress shows a bar on a terminal, and otherwise logs a line now and then.
func (a *app) progress() (show func(stage string, done float64), end func()) {
	if !a.console.IsTerminal() {
		last := time.Now()
		return func(stage string, done float64) {
			if time.Since(last) > 5*time.Second {
				last = time.Now()
				a.log.Info(stage, "percent", int(100*done))
			}
		}, func() {}
	}
	const steps = 1000
	var bar *progressbar.ProgressBar
	current := ""
	end = func() {
		if bar != nil {
			_ = bar.Clear()
		}
	}
	return func(stage string, done float64) {
		if stage != current {
			end()
			current, bar = stage,
				progressbar.NewOptions(steps, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(stage),
					progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
		}
		_ = bar.Set(int(done * steps))
	}, end
}
