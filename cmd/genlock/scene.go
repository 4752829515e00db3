package main

import (
	"cmp"
	"context"
	"slices"
	"time"

	"genlock/config"
	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/report"
	"genlock/internal/lab/scene"
	"genlock/internal/lab/scene/survey"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/pipeline/playback"
)

// usualSearch is how much footage `calibrate --scene` searches if it is not told.
const usualSearch = 24 * time.Hour

// sceneConfig returns the config. If that has no cameras, it is given the names of those in the archive.
func (a *app) sceneConfig(ctx context.Context, o *calibrateOptions) (*config.Config, error) {
	a.dir = o.dir
	cfg, err := a.archiveConfig()
	if err == nil {
		o.adjust, err = presentSettings(cfg)
	}
	if err != nil || len(cfg.Cameras) > 0 {
		return cfg, err
	}
	return cfg, a.withFootage(ctx, func(arch *archive.Archive) error {
		streams, err := arch.Find(ctx, "", segment.Main)
		for _, s := range streams {
			cfg.Cameras = append(cfg.Cameras, config.Camera{Name: s.Camera})
		}
		return err
	})
}

// searchScene is `genlock calibrate --scene`, up to its result. If there is to be a report, it takes pictures for that.
func (a *app) searchScene(
	ctx context.Context, cfg *config.Config, o calibrateOptions, span *rangeFlags,
) (result *optical.Result, strips []report.Strip, err error) {
	if !span.to.set {
		span.to.at = model.WallOf(span.to.now.Add(optical.LongestDelay))
	}
	if !span.from.set {
		span.from.at = span.to.at.Add(-usualSearch)
	}
	in, err := span.value()
	if err != nil {
		return nil, nil, err
	}
	err = a.withFootage(ctx, func(arch *archive.Archive) error {
		s := &survey.Survey{Archive: arch, Codecs: playback.Codecs{}, Log: a.log, Adjust: o.adjust}
		result, err = a.measureScene(ctx, s, cfg, in, scene.Options{Reference: o.Reference, Metres: o.Metres[""]})
		if err == nil && o.out != "" {
			strips = a.strips(ctx, s, result)
		}
		return err
	})
	return result, strips, err
}

func (a *app) measureScene(
	ctx context.Context, s *survey.Survey, cfg *config.Config, in index.Range, o scene.Options,
) (*optical.Result, error) {
	var end func()
	s.Progress, end = a.progress()
	observed, err := s.Search(ctx, cameraNames(cfg), in, survey.Thorough)
	if end(); err != nil {
		return nil, err
	}
	o.Metres = cmp.Or(o.Metres, float64(cfg.Calibration.Distance))
	return scene.Measure(observed, o), nil
}

// strips returns each camera's frames around one event: for each group, the latest that most of it saw.
func (a *app) strips(ctx context.Context, s *survey.Survey, r *optical.Result) (strips []report.Strip) {
	const each = 3
	same := func(c, d *optical.Camera, e optical.Shared) func(optical.Shared) bool {
		return func(o optical.Shared) bool {
			return d.Reference == c.Reference && o.True(d.Video).Sub(e.True(c.Video)).Abs() < scene.Quiet/2
		}
	}
	measured := slices.DeleteFunc(slices.Clone(r.Cameras), func(c *optical.Camera) bool { return c.Video == nil })
	for _, c := range measured {
		var chosen optical.Shared
		largest := 0
		for _, e := range c.Video.Events {
			count := 0
			for _, d := range measured {
				if slices.ContainsFunc(d.Video.Events, same(c, d, e)) {
					count++
				}
			}
			if count >= largest {
				chosen, largest = e, count
			}
		}
		frames, err := s.Around(ctx, c.Name, chosen.Stored, each)
		if err != nil {
			a.log.Warn("the report lacks some of a camera's frames", "camera", c.Name, "cause", err)
		}
		strips = append(strips, report.Strip{Camera: c.Name, Event: chosen, Frames: frames})
	}
	return strips
}
