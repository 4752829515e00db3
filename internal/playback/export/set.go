package export

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"time"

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
	for i, stream := range r.Streams {
		if slices.Contains(r.Streams[:i], stream) {
			continue
		}
		one := r
		one.Streams, one.From, one.synced = r.Streams[i:i+1], start, true
		one.Progress = share(r.Progress, i, len(r.Streams))
		e, err := Prepare(ctx, one)
		if empty, ok := errors.AsType[*EmptyError](err); ok {
			set.Warnings = append(set.Warnings, empty.Error())
			continue
		}
		if err != nil {
			set.Close()
			return nil, fmt.Errorf("%s: %w", stream.Camera, err)
		}
		e.Record.File = stream.Camera + "-" + segment.Name(start)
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

// Save writes the files into a folder, each with its record, and returns their paths. If a name is taken, it writes
// none.
func (s *Set) Save(ctx context.Context, folder Target) (paths []string, err error) {
	for _, e := range s.Exports {
		paths = append(paths, filepath.Join(folder.Path, e.Record.File))
		if err := folder.checkFree(paths[len(paths)-1]); err != nil {
			return nil, err
		}
	}
	for i, e := range s.Exports {
		if _, err := e.Save(ctx, Target{Path: paths[i], Overwrite: folder.Overwrite}); err != nil {
			return nil, err
		}
	}
	return paths, nil
}

// WriteZip writes exports with their records, under the names that the records give.
func WriteZip(ctx context.Context, out io.Writer, exports ...*Export) error {
	z := zip.NewWriter(out)
	add := func(name string, fill func(io.Writer) error) error {
		w, err := z.CreateHeader(&zip.FileHeader{Name: name, Modified: time.Now()})
		if err != nil {
			return err
		}
		return fill(w)
	}
	for _, e := range exports {
		if err := add(e.Record.File, func(w io.Writer) error { return e.Write(ctx, w) }); err != nil {
			return err
		}
		if err := add(e.Record.File+".json", e.Record.Write); err != nil {
			return err
		}
	}
	return z.Close()
}
