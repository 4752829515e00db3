// Package watch checks cameras' offsets against the scene while a recorder runs.
package watch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/settle"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/scene"
	"genlock/internal/lab/scene/survey"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	// lookBack is the most footage that one check searches.
	lookBack = time.Hour
	// confirmEvery spaces the storing of confirmations, which a cluster passes to every node.
	confirmEvery = 10 * time.Minute
)

// effort is what one check may decode of a camera. A quiet scene costs none of it.
var effort = survey.Effort{Frames: 800, Sound: time.Minute}

// Watch keeps the offsets of an archive true. It is not safe for concurrent use.
type Watch struct {
	// Survey reads the footage of all cameras. Its Adjust is set here.
	Survey survey.Survey
	// Own is the archive that holds the offsets, and whose footage is re-dated.
	Own *archive.Archive
	Log *slog.Logger
	// Moved is told of each offset that has moved.
	Moved func(camera, text string)

	searchedUS int64
	// applied has the moves of each camera's two tracks that its footage has been re-dated for.
	applied map[string][2]calibration.Move
}

// Check searches the footage that has come since the last call, up to a time, and stores what that shows.
func (w *Watch) Check(ctx context.Context, cameras []string, until time.Time, o scene.Options) error {
	stored, unreadable, err := calibration.LoadAllOffsets(w.Own.Dir)
	if err != nil {
		return err
	}
	// A camera whose file cannot be read says so itself, and the file is not ours to replace.
	names := slices.DeleteFunc(slices.Clone(cameras), func(name string) bool { return unreadable[name] != nil })
	w.Survey.Adjust = func(s index.Stream, h *settle.Header, span segment.Span) {
		stored[s.Camera].Apply(s.Name, h, span.StartUS, span.EndUS)
	}
	in := index.Range{FromUS: until.Add(-lookBack).UnixMicro(), ToUS: until.UnixMicro()}
	// The clock may have been set back.
	if w.searchedUS < in.ToUS {
		in.FromUS = max(in.FromUS, w.searchedUS)
	}
	observed, err := w.Survey.Search(ctx, names, in, effort)
	if err != nil {
		return err
	}
	w.searchedUS = in.ToUS
	for _, c := range scene.Measure(observed, o).Cameras {
		err = errors.Join(err, w.review(c, stored[c.Name], until))
	}
	return err
}

func (w *Watch) review(c *optical.Camera, was calibration.Offsets, now time.Time) error {
	offsets := was
	var moves []string
	track := func(kind string, f *optical.Figures, m *hindsight.Measurement, history *calibration.History) {
		switch {
		case f == nil || f.SetByHand:
		case isNews(f, now):
			if f.Store(m, history, now) {
				moves = append(moves, fmt.Sprintf("the %s offset of %s has moved from %+.1f to %+.1f ms, by %s at the latest",
					kind, c.Name, f.Applied.Seconds()*1e3, f.Offset.Seconds()*1e3, f.Since.Time().Format(time.RFC3339)))
			}
		case m.Slack > 0 && f.Until.Micros()-history.ConfirmedUS > confirmEvery.Microseconds():
			history.ConfirmedUS = f.Until.Micros()
		}
	}
	track("video", c.Video, &offsets.Video, &offsets.VideoHistory)
	track("audio", c.Audio, &offsets.Audio, &offsets.AudioHistory)
	if offsets == was {
		return nil
	}
	// Someone may have run `genlock calibrate --save` during the search.
	if present, err := calibration.LoadOffsets(w.Own.Dir, c.Name); err != nil || present != was {
		return err
	}
	if err := calibration.SaveOffsets(w.Own.Dir, c.Name, offsets); err != nil {
		return fmt.Errorf("cannot save the offsets of %s: %w", c.Name, err)
	}
	for _, text := range moves {
		w.Log.Warn(text, "camera", c.Name)
		w.Moved(c.Name, text)
	}
	return nil
}

// isNews reports whether some figures say more than what a track has.
func isNews(f *optical.Figures, now time.Time) bool {
	switch {
	case f.Group != f.Measured.Group || !f.Agrees():
		return true
	case f.IsReference:
		return false
	case f.Measured.Slack == 0:
		return f.Absolute+f.Wander < f.Bound && f.Measurement(now).Slack > 0
	default:
		return f.Absolute-f.OnlyLate+f.Wander < f.Measured.Slack*2/3
	}
}

// Redate applies offsets that have moved to the footage since the move. Segments that were begun up to lag after an
// offset was stored may not have it.
func (w *Watch) Redate(ctx context.Context, now time.Time, lag time.Duration) error {
	stored, _, err := calibration.LoadAllOffsets(w.Own.Dir)
	if w.applied == nil {
		w.applied = map[string][2]calibration.Move{}
	}
	for camera, o := range stored {
		moves := [2]calibration.Move{o.VideoHistory.Move, o.AudioHistory.Move}
		if moves == w.applied[camera] {
			continue
		}
		in := index.Range{FromUS: now.UnixMicro(), ToUS: max(o.Video.AtUS, o.Audio.AtUS) + lag.Microseconds()}
		for i, move := range moves {
			if move != w.applied[camera][i] && move.ByUS != 0 {
				in.FromUS = min(in.FromUS, move.AfterUS)
			}
		}
		report, failure := archive.NewRedater(w.Own).Refit(ctx, archive.RefitOptions{
			Selection: archive.Selection{Camera: camera, In: in},
			Adjust: func(s index.Stream, h *settle.Header, span segment.Span) {
				o.Apply(s.Name, h, span.StartUS, span.EndUS)
			},
		})
		if _, elsewhere := errors.AsType[*archive.UnknownError](failure); elsewhere {
			failure = nil
		}
		if len(report.Changes) > 0 {
			w.Log.Info("re-dated the footage since the offset moved", "camera", camera, "segments", len(report.Changes))
		}
		if err = errors.Join(err, failure); failure == nil && now.UnixMicro() > in.ToUS+lag.Microseconds() {
			w.applied[camera] = moves
		}
	}
	return err
}
