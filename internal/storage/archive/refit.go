package archive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/quality"
	"genlock/internal/clock/settle"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// Refit is what working a segment's times out again has changed.
type Refit struct {
	index.Stream
	Run string `json:"run"`
	// Path is the segment's path afterwards, and StartUS its start before.
	Path    string `json:"path"`
	StartUS int64  `json:"start_us"`
	// ShiftUS is how far its first frame moves, and AudioShiftUS its sound.
	ShiftUS      int64 `json:"shift_us"`
	AudioShiftUS int64 `json:"audio_shift_us"`
	OldBoundUS   int64 `json:"old_error_bound_us"`
	quality.Bound
	HasAudio bool `json:"has_audio"`
}

// RefitOptions say what to refit, and how.
type RefitOptions struct {
	Selection
	// Adjust, if set, puts the present settings of a stream in place of those that a segment was recorded with.
	Adjust func(index.Stream, *settle.Header, segment.Span)
	DryRun bool
}

// RefitReport is the outcome of a refit.
type RefitReport struct {
	Changes []Refit
	// Checked counts the segments that were dated again, and Skipped those that are unfinished, damaged or
	// without evidence.
	Checked, Skipped int
}

// Refit works out the times of the selected segments again, from the evidence in them and around them. Each file
// changes at once or not at all, so it may be killed and run again.
func (a Redater) Refit(ctx context.Context, o RefitOptions) (report RefitReport, err error) {
	if !o.DryRun {
		unlock, err := a.archive.maintain()
		if err != nil {
			return report, err
		}
		defer unlock()
		if err := errors.Join(a.finishRedating(ctx), a.reachBucket(ctx)); err != nil {
			return report, err
		}
	}
	streams, err := a.archive.Find(ctx, o.Camera, "")
	for i := 0; err == nil && i < len(streams); i++ {
		err = a.refitStream(ctx, streams[i].Stream, o, &report)
	}
	if len(report.Changes) > 0 {
		a.tellBucket(ctx)
	}
	return report, err
}

// finishRedating gives their names to the segments that a kill left in the middle of a change.
func (a Redater) finishRedating(ctx context.Context) error {
	open, err := ask(ctx, a.archive, (*index.Index).Unfinished)
	for _, s := range open {
		path := filepath.Join(a.archive.Dir, s.Path+segment.Unfinished)
		if r, _, err := segment.ReadRecord(path); err == nil && r.Complete {
			_, _, _ = segment.Recover(path) // if a recorder has it, that will finish it
		}
	}
	return errors.Join(err, a.archive.Refresh(ctx))
}

func (a Redater) refitStream(ctx context.Context, stream index.Stream, o RefitOptions, report *RefitReport) error {
	// The list is taken first, since the segments move in the index as they are re-dated.
	around := o.In
	around.FromUS = max(around.FromUS, index.Always.FromUS+settle.Reach.Microseconds()) - settle.Reach.Microseconds()
	around.ToUS = min(around.ToUS, index.Always.ToUS-settle.Reach.Microseconds()) + settle.Reach.Microseconds()
	isSelected := func(s index.Segment) bool {
		return (o.Runs == nil || slices.Contains(o.Runs, s.Run)) && s.EndUS > o.In.FromUS && s.StartUS < o.In.ToUS
	}
	var segments []index.Segment
	for s, err := range a.archive.Segments(ctx, stream, around) {
		if err != nil {
			return err
		}
		if !s.InBucket || o.reaches(&s) && a.bucketAway() == nil {
			segments = append(segments, s)
		}
	}
	a.announce(slices.DeleteFunc(slices.Clone(segments), func(s index.Segment) bool { return !isSelected(s) }))

	var failed error
	r := segment.Refitter{By: a.by, Dir: a.archive.Dir, DryRun: o.DryRun, Done: func(d segment.Redating) {
		report.Changes = append(report.Changes, Refit{
			Stream: stream, Run: d.Record.Run, Path: a.archive.Where(&index.Segment{Path: d.Path, InBucket: d.Far}),
			StartUS: d.Was.StartUS,
			ShiftUS: d.Record.StartUS - d.Was.StartUS, AudioShiftUS: d.SoundShiftUS,
			OldBoundUS: d.Was.BoundUS, Bound: d.Record.Bound, HasAudio: d.Record.Audio != nil,
		})
		if !o.DryRun && !d.Far {
			failed = errors.Join(failed, a.note(ctx, d))
		}
	}}
	if o.Adjust != nil {
		r.Adjust = func(h *settle.Header, span segment.Span) { o.Adjust(stream, h, span) }
	}
	for _, s := range segments {
		if err := errors.Join(ctx.Err(), failed); err != nil {
			return err
		}
		var err error
		selected := isSelected(s)
		if s.InBucket {
			err = a.addFar(ctx, &r, s, selected)
		} else {
			if !o.DryRun && !s.Open {
				failed = a.catchUp(ctx, s)
			}
			err = r.Add(s.Path, selected && !s.Open)
		}
		switch {
		case errors.Is(err, fs.ErrNotExist): // retention has taken it
		case err != nil && !errors.Is(err, segment.ErrNoEvidence):
			return fmt.Errorf("%s: %w", a.archive.Where(&s), err)
		case selected && (err != nil || s.Open):
			report.Skipped++
		case selected:
			report.Checked++
		}
	}
	err := r.Flush()
	report.Checked, report.Skipped = report.Checked-r.PassedOver, report.Skipped+r.PassedOver
	return errors.Join(err, failed)
}

// catchUp reads a segment into the index again if a kill came between a change to it and the index being told.
// Nothing else would notice, since the file has kept its name.
func (a Redater) catchUp(ctx context.Context, s index.Segment) error {
	file, unread := a.archive.read(s.Path, false)
	if unread == nil && (file.Size != s.Bytes || file.Record.EndUS != s.EndUS || file.Record.Bound != s.Bound) {
		return a.archive.apply(ctx, index.Change{Put: []index.File{file}})
	}
	return nil
}

// settleRecovered settles the segments that a crash left with their first times, and those before them.
func (a Redater) settleRecovered(ctx context.Context, recovered []index.File) error {
	moves, err := a.Interrupted()
	for _, f := range recovered {
		r := &f.Record
		// A run that has begun to move was settled before.
		if r.Evidence == nil || slices.ContainsFunc(moves, func(m Move) bool { return m.Run == r.Run }) {
			continue
		}
		// The folder names the camera.
		camera, _, _ := strings.Cut(f.Path, string(filepath.Separator))
		// An estimate can be out by as much as a camera's delay, so the segment may lie among the others.
		in := index.Range{FromUS: r.StartUS - settle.Reach.Microseconds(), ToUS: r.EndUS + time.Minute.Microseconds()}
		options := RefitOptions{Selection: Selection{Runs: []string{r.Run}, In: in}}
		err = errors.Join(err, a.refitStream(ctx, index.Stream{Camera: camera, Name: r.Stream}, options, &RefitReport{}))
	}
	return err
}
