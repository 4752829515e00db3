package recorder

import (
	"context"
	"errors"
	"time"

	"genlock/internal/lab/scene"
	"genlock/internal/lab/scene/survey"
	"genlock/internal/lab/scene/watch"
	"genlock/internal/playback/budget"
	"genlock/internal/storage/segment"
	"genlock/internal/wait"
	"genlock/pipeline/playback"
)

const (
	// sceneInterval is the longest time between two checks of the scene. With shorter segments, it is their length.
	sceneInterval = time.Minute
	// sceneMargin is how long after its capture a frame is sure to be stored, with those of other cameras near it.
	sceneMargin = 15 * time.Second
)

// watchScene checks the offsets against the scene while the config asks for it.
func (r *Recorder) watchScene(ctx context.Context) {
	w := &watch.Watch{Own: r.writer.Archive, Log: r.log, Moved: r.alerts.OffsetMoved, Survey: survey.Survey{
		Archive: r.writer.Archive, Codecs: playback.Codecs{}, Log: r.log,
		Turn: func(ctx context.Context, job func() error) error {
			return r.decoding.Do(ctx, func() error { return budget.AtLowPriority(job) })
		},
	}}
	if r.node != nil {
		w.Survey.Archive = r.footage
	}
	for failure := ""; wait.Sleep(ctx, min(sceneInterval, r.settings().Storage.Segment)); {
		if !r.settings().Calibration.Scene || r.writer.Writable() != nil {
			continue
		}
		err := r.checkScene(ctx, w)
		if err == nil || ctx.Err() != nil {
			failure = ""
		} else if err.Error() != failure {
			failure = err.Error()
			r.log.Warn("cannot check the offsets against the scene; will try again", "cause", err)
		}
	}
}

// checkScene does one round. In a cluster, the leader compares all cameras, and each node re-dates its own footage.
func (r *Recorder) checkScene(ctx context.Context, w *watch.Watch) error {
	cfg, now, leads := r.settings(), r.time.now().Time(), true
	if r.node != nil {
		_, leader, connected := r.node.member.Leader()
		leads = leader && connected
	}
	streams, err := w.Survey.Archive.Streams(ctx)
	if leads && err == nil {
		var names []string
		for _, s := range streams {
			if s.Name == segment.Main {
				names = append(names, s.Camera)
			}
		}
		err = w.Check(ctx, names, now.Add(-sceneMargin), scene.Options{Metres: float64(cfg.Calibration.Distance)})
	}
	return errors.Join(err, budget.AtLowPriority(func() error {
		return w.Redate(ctx, now, cfg.Storage.Segment+2*sceneMargin)
	}))
}
