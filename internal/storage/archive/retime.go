package archive

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"genlock/internal/storage/durable"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/segment"
)

// Move is the re-dating of one run.
type Move struct {
	index.Stream
	Run string `json:"run"`
	// StartUS and EndUS are the run's times before the move.
	StartUS int64 `json:"start_us"`
	EndUS   int64 `json:"end_us"`
	ShiftUS int64 `json:"shift_us"`
	// TotalUS is the shift since recording, which makes a move safe to repeat.
	TotalUS int64 `json:"total_shift_us"`
	// WidenUS is added to the run's error bound. ConstantUS is the part of it that does not add to the wander.
	WidenUS    int64 `json:"added_error_us"`
	ConstantUS int64 `json:"constant_error_us"`
}

// journal is the re-dating that is under way.
type journal struct {
	Version int    `json:"version"`
	Moves   []Move `json:"moves"`
	// Marks are those that move with the footage, as they will be afterwards.
	Marks []marks.Mark `json:"marks,omitempty"`
}

func (a *Archive) journalPath() string { return filepath.Join(a.Dir, stateDir, "retime.json") }

// readJournal returns an empty journal if no re-dating is under way.
func (a *Archive) readJournal() (j journal, err error) {
	data, err := os.ReadFile(a.journalPath())
	if errors.Is(err, fs.ErrNotExist) {
		return j, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &j)
	}
	if err != nil {
		return journal{}, fmt.Errorf("cannot read %s: %w", a.journalPath(), err)
	}
	return j, nil
}

// Interrupted returns the moves of a re-dating that did not finish.
func (a *Archive) Interrupted() ([]Move, error) {
	j, err := a.readJournal()
	return j.Moves, err
}

func (a *Archive) resumeRetime(ctx context.Context) error {
	moves, err := a.Interrupted()
	if moves == nil {
		return err
	}
	a.log.Info("finishing a re-dating that was interrupted", "runs", len(moves))
	return a.Retime(ctx, moves)
}

// Retime makes the moves. They are written down first, so that if it is killed
// the next call or the next recorder finishes them.
func (a *Archive) Retime(ctx context.Context, moves []Move) error {
	unlock, err := a.maintain()
	if err != nil {
		return err
	}
	defer unlock()
	j, err := a.readJournal()
	if err != nil || j.Moves != nil && !slices.Equal(j.Moves, moves) {
		return errors.Join(errors.New("an earlier re-dating must be finished first"), err)
	}
	if j.Moves == nil {
		j = journal{Version: 1, Moves: moves}
		if j.Marks, err = a.planMarks(ctx, moves); err != nil {
			return err
		}
	}
	data, err := json.MarshalIndent(j, "", "  ")
	if err == nil {
		err = durable.Replace(a.journalPath(), data)
	}
	// A file's new name may still be held by one that has yet to move.
	for blocked, before := 1, -1; err == nil && blocked > 0; before = blocked {
		blocked, err = a.moveAll(ctx, moves)
		if err == nil && blocked > 0 && blocked == before {
			err = fmt.Errorf("%d segments cannot take their new names, which other files have", blocked)
		}
	}
	if err == nil {
		err = a.putMarks(j.Marks)
	}
	if err != nil {
		return err
	}
	if err := os.Remove(a.journalPath()); err != nil {
		return err
	}
	return errors.Join(durable.SyncDir(filepath.Dir(a.journalPath())), a.Refresh(ctx))
}

func (a *Archive) moveAll(ctx context.Context, moves []Move) (blocked int, err error) {
	// Names may have been reused, so nothing in the index is taken on trust.
	if err := a.reread(ctx, moves); err != nil {
		return 0, err
	}
	for _, m := range moves {
		paths, err := a.pathsOf(ctx, m, m.Run)
		if m.ShiftUS > 0 {
			slices.Reverse(paths)
		}
		for i := 0; err == nil && i < len(paths); i++ {
			err = a.move(ctx, m, paths[i])
			if errors.Is(err, fs.ErrExist) {
				blocked, err = blocked+1, nil
			}
		}
		if err != nil {
			return 0, err
		}
	}
	return blocked, a.reread(ctx, moves)
}

// pathsOf returns the segments of a run, or of any for "", where a move starts or ends.
func (a *Archive) pathsOf(ctx context.Context, m Move, run string) (paths []string, err error) {
	seen := map[string]bool{}
	for _, shift := range []int64{min(0, m.ShiftUS), max(0, m.ShiftUS)} {
		for s, err := range a.Segments(ctx, m.Stream, index.Range{FromUS: m.StartUS + shift, ToUS: m.EndUS + shift}) {
			if err != nil {
				return nil, err
			}
			if (run == "" || s.Run == run) && !s.Open && !seen[s.Path] {
				paths, seen[s.Path] = append(paths, s.Path), true
			}
		}
	}
	return paths, nil
}

// reread makes the index read again all that the moves can have touched.
func (a *Archive) reread(ctx context.Context, moves []Move) error {
	change := index.Change{Scanned: map[string]int64{}}
	for _, m := range moves {
		paths, err := a.pathsOf(ctx, m, "")
		if err != nil {
			return err
		}
		for _, path := range paths {
			change.Remove, change.Scanned[filepath.Dir(path)] = append(change.Remove, path), 0
		}
	}
	if err := a.with(ctx, func(x *index.Index) error { return x.Apply(change) }); err != nil {
		return err
	}
	return a.Refresh(ctx)
}

func (a *Archive) move(ctx context.Context, m Move, path string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	full := filepath.Join(a.Dir, path)
	record, err := segment.Redate(full, micros(m.TotalUS), micros(m.WidenUS), micros(m.ConstantUS))
	if err == nil {
		_, err = a.moveToOwnPath(full, path, record)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // retention may have taken it
		return fmt.Errorf("cannot re-date %s: %w", full, err)
	}
	_ = os.Remove(filepath.Dir(full)) // if it is empty
	return nil
}

func micros(us int64) time.Duration { return time.Duration(us) * time.Microsecond }
