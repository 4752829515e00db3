package export

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/storage/segment"
)

// ErrOutOfStep is wrapped by the error of a set whose files could not keep one timeline.
var ErrOutOfStep = errors.New("the files would fall out of step")

// Set is one export for each of several cameras. The same position in any of its files is the same instant.
type Set struct {
	// Start is the instant at the beginning of every file.
	Start   model.Wall
	Exports []*Export
	// Between says how well the files keep in step.
	Between quality.Between
	// Warnings name the cameras that have no file.
	Warnings []string
}

// PrepareSet prepares a file for each of a request's streams. They start at its From, or if no camera has footage
// there, with the first footage of any. Close the result.
func PrepareSet(ctx context.Context, r Request) (*Set, error) {
	if r.CutGaps {
		return nil, fmt.Errorf("%w if their gaps were cut", ErrOutOfStep)
	}
	start, err := commonStart(ctx, r)
	if err != nil {
		return nil, err
	}
	set := &Set{Start: start}
	if r.locked() {
		if r.To, err = commonEnd(ctx, r); err != nil {
			return nil, err
		}
	}
	for i, stream := range r.Streams {
		if slices.Contains(r.Streams[:i], stream) {
			continue
		}
		one := r
		one.Streams, one.From, one.synced, one.number = r.Streams[i:i+1], start, true, i
		one.Progress = share(r.Progress, i, len(r.Streams))
		e, err := gather(ctx, one)
		if empty, ok := errors.AsType[*EmptyError](err); ok {
			set.Warnings = append(set.Warnings, empty.Error())
			continue
		}
		if err != nil {
			set.Close()
			return nil, fmt.Errorf("%s: %w", stream.Camera, err)
		}
		e.Record.File = stream.Camera + "-" + segment.Name(start)
		if r.locked() {
			e.Record.File = fmt.Sprintf("cam_%d.mp4", i)
		}
		set.Exports = append(set.Exports, e)
	}
	if set.Exports == nil {
		return nil, (&Export{request: r}).explainEmpty(ctx)
	}
	var bounds []quality.Tied
	for _, e := range set.Exports {
		if slices.ContainsFunc(set.Exports, func(o *Export) bool { return !slices.Equal(o.Record.Nodes, e.Record.Nodes) }) {
			e.allowForSkew()
		}
		bounds = append(bounds, quality.Tied{Bound: e.Record.Bound, Tie: e.constant.Tie})
	}
	set.Between = quality.BoundBetween(bounds)
	// The records are all that a download has to say so in.
	for i, e := range set.Exports {
		e.Record.Between = set.Between
		e.Record.Warnings = append(e.Record.Warnings, set.Warnings...)
		e.request.Progress = share(r.Progress, i, len(set.Exports))
		if err := e.layOut(); err != nil {
			set.Close()
			return nil, err
		}
	}
	return set, nil
}

// share makes the progress of one file that of a set.
func share(progress func(string, float64), i, count int) func(string, float64) {
	if progress == nil {
		return nil
	}
	return func(stage string, done float64) { progress(stage, (float64(i)+done)/float64(count)) }
}

func commonStart(ctx context.Context, r Request) (model.Wall, error) {
	start := r.To
	for _, stream := range r.Streams {
		for p, err := range (&Export{request: r}).selection(stream).Parts(ctx) {
			if err != nil {
				return 0, err
			}
			start = min(start, p.Start)
			break
		}
	}
	if start == r.To {
		return 0, (&Export{request: r}).explainEmpty(ctx)
	}
	return model.WallOfMicros(max(start, r.From).Micros()), nil
}

// Close frees the temporary files.
func (s *Set) Close() {
	for _, e := range s.Exports {
		e.Close()
	}
}

// Files lists what the set consists of.
func (s *Set) Files(ctx context.Context) (files Files) {
	for _, e := range s.Exports {
		files = append(files, e.Files(ctx)...)
	}
	if s.Exports[0].request.locked() {
		files = append(files, File{"timestamps.csv", s.writeTimestamps})
	}
	return files
}

// Save writes the set into a folder, and returns the paths of its MP4 files.
func (s *Set) Save(ctx context.Context, folder Target) (paths []string, err error) {
	for _, e := range s.Exports {
		paths = append(paths, filepath.Join(folder.Path, e.Record.File))
	}
	return paths, s.Files(ctx).save(folder)
}
