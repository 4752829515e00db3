package calibrate

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"slices"
	"time"

	"genlock/config"
	"genlock/internal/clock/calibration"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/segment"
	"genlock/recorder"
)

// kept is how long the temporary archive keeps footage, which has been read by then.
const kept = 10 * time.Minute

// source is where the footage comes from: the running recorder, or else a recorder of our own.
type source struct {
	// dirs has the archive of each camera, by name.
	dirs map[string]string
	// running is the archive of the running recorder, and temporary that of our own. Each is empty if not in use.
	running, temporary string
	recorder           *recorder.Recorder
	// stop ends our own recorder.
	stop func() error
}

func openSource(ctx context.Context, cfg *config.Config, log *slog.Logger) (*source, error) {
	report, err := status.Ask(ctx, archive.StateDir(cfg.Storage.Dir))
	if err != nil && !errors.Is(err, status.ErrNotRunning) {
		return nil, err
	}
	s := &source{dirs: map[string]string{}, stop: func() error { return nil }}
	var others []config.Camera
	for _, c := range cfg.Cameras {
		if slices.ContainsFunc(report.Streams, func(stream status.Stream) bool {
			return stream.Camera == c.Name && stream.State != status.OffSchedule
		}) {
			s.running, s.dirs[c.Name] = cfg.Storage.Dir, cfg.Storage.Dir
		} else {
			others = append(others, c)
		}
	}
	if s.running != "" {
		log.Info("reading the footage of the running recorder", "cameras", len(s.dirs), "dir", s.running)
	}
	if len(others) == 0 {
		return s, nil
	}
	if err := s.record(cfg, others, log); err != nil {
		s.remove()
		return nil, err
	}
	return s, nil
}

// record starts a recorder that times the cameras as the real one would, and does nothing else that it does.
func (s *source) record(cfg *config.Config, cameras []config.Camera, log *slog.Logger) (err error) {
	s.temporary, err = os.MkdirTemp("", "genlock-calibrate-")
	if err != nil {
		return err
	}
	own := &config.Config{Storage: config.Storage{Dir: s.temporary, MaxAge: kept}, Plugins: cfg.Plugins, Path: cfg.Path}
	for _, c := range cameras {
		c.SubURL, c.SubUsername, c.SubPassword = "", "", ""
		c.VideoOutputs, c.AudioOutputs, c.Schedule, c.Timezone, c.MaxAge, c.MaxSize = nil, nil, nil, "", 0, 0
		own.Cameras, s.dirs[c.Name] = append(own.Cameras, c), s.temporary
		if offsets, err := calibration.LoadOffsets(cfg.Storage.Dir, c.Name); err != nil {
			log.Warn("cannot read the offsets that were measured before", "camera", c.Name, "cause", err)
		} else if err := calibration.SaveOffsets(s.temporary, c.Name, offsets); err != nil {
			return err
		}
	}
	s.recorder, err = recorder.New(own, recorder.Options{Log: slog.New(warnings{log.Handler()})})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- s.recorder.Run(ctx) }()
	s.stop = func() error {
		cancel()
		return <-ended
	}
	return nil
}

// troubles says what is wrong with each camera that is not being recorded, by name.
func (s *source) troubles(ctx context.Context) map[string]string {
	troubles := map[string]string{}
	note := func(dir string, streams []status.Stream) {
		for _, stream := range streams {
			if s.dirs[stream.Camera] == dir && stream.Stream == segment.Main && stream.State != status.Recording {
				troubles[stream.Camera] = cmp.Or(stream.LastError, string(stream.State))
			}
		}
	}
	if s.recorder != nil {
		note(s.temporary, s.recorder.Status())
	}
	if s.running == "" {
		return troubles
	}
	report, err := status.Ask(ctx, archive.StateDir(s.running))
	note(s.running, report.Streams)
	for name, dir := range s.dirs {
		if err != nil && dir == s.running {
			troubles[name] = err.Error()
		}
	}
	return troubles
}

func (s *source) remove() {
	if s.temporary != "" {
		_ = os.RemoveAll(s.temporary) // it is among the system's temporary files
	}
}

// warnings passes on only warnings and errors.
type warnings struct{ slog.Handler }

func (w warnings) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && w.Handler.Enabled(ctx, level)
}

func (w warnings) WithAttrs(attrs []slog.Attr) slog.Handler {
	return warnings{w.Handler.WithAttrs(attrs)}
}
