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

	"github.com/dustin/go-humanize/english"

	"genlock/internal/durable"
	"genlock/internal/storage/audit"
	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/segment"
)

// Redater changes the times of an archive's finished segments: whole runs after a wrong clock, or frame by frame from
// their evidence.
type Redater struct {
	archive *Archive
	// far changes what only the bucket has.
	far *remote.Writer
	// by says who makes the changes, and when.
	by segment.Edit
}

// NewRedater takes an archive that shows no other nodes. If it shows a bucket, what only that has is changed there.
func NewRedater(a *Archive) Redater {
	return Redater{archive: a, by: segment.Edit{AtUS: time.Now().UnixMicro(), User: audit.Local().User}}
}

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
	// ByHand means that someone gave the amount.
	ByHand bool `json:"by_hand,omitempty"`
}

func (m Move) kind() string {
	if m.ByHand {
		return segment.EditShift
	}
	return segment.EditClock
}

// journal is the re-dating that is under way.
type journal struct {
	Version int    `json:"version"`
	Moves   []Move `json:"moves"`
	// Marks and Events are those that move with the footage, as they will be afterwards.
	Marks  []marks.Mark    `json:"marks,omitempty"`
	Events []events.Change `json:"events,omitempty"`
	// Bucket means that some of the segments are only in the bucket.
	Bucket bool `json:"bucket,omitempty"`
	// By says who began it, and when.
	By segment.Edit `json:"by,omitzero"`
}

func (a Redater) journalPath() string { return filepath.Join(a.archive.Dir, stateDir, "retime.json") }

// Interrupted returns the moves of a re-dating that did not finish.
func (a Redater) Interrupted() ([]Move, error) {
	j, err := readJournal[journal](a.journalPath())
	return j.Moves, err
}

func (a Redater) resumeRetime(ctx context.Context) error {
	j, err := readJournal[journal](a.journalPath())
	if j.Moves == nil {
		return err
	}
	if !j.Bucket {
		a.archive.log.Info("finishing a re-dating that was interrupted", "runs", len(j.Moves))
	}
	return a.Retime(ctx, j.Moves)
}

// Retime makes the moves. They are written down first, so that if it is killed
// the next call or the next recorder finishes them.
func (a Redater) Retime(ctx context.Context, moves []Move) error {
	unlock, err := a.archive.maintain()
	if err != nil {
		return err
	}
	defer unlock()
	j, err := readJournal[journal](a.journalPath())
	if err != nil || j.Moves != nil && !slices.Equal(j.Moves, moves) {
		return errors.Join(errors.New("an earlier re-dating must be finished first"), err)
	}
	if err := a.reachBucket(ctx); err != nil {
		return err
	}
	far, err := a.Announce(ctx, moves)
	if err != nil {
		return err
	}
	if j.Moves == nil {
		j = journal{Version: 1, Moves: moves, Bucket: far, By: a.by}
		if j.Marks, err = a.planMarks(ctx, moves); err != nil {
			return err
		}
		if j.Events, err = a.planEvents(moves); err != nil {
			return err
		}
		for _, m := range moves {
			a.archive.Audit(audit.Entry{Action: audit.Retime, Actor: audit.Local(), Cameras: []string{m.Camera},
				StartUS: m.StartUS, EndUS: m.EndUS, Text: fmt.Sprintf("run %s by %v (%s)", m.Run, micros(m.ShiftUS), m.kind())})
		}
	}
	a.by = j.By
	data, err := json.MarshalIndent(j, "", "  ")
	if err == nil {
		err = durable.Replace(a.journalPath(), data)
	}
	if err == nil {
		err = a.finishRedating(ctx)
	}
	// A file's new name may still be held by one that has yet to move.
	var damaged []error
	for blocked, before := 1, -1; err == nil && blocked > 0; before = blocked {
		blocked, damaged, err = a.moveAll(ctx, moves)
		if err == nil && blocked > 0 && blocked == before {
			err = fmt.Errorf("%d segments cannot take their new names, which other files have", blocked)
		}
	}
	if err == nil {
		err = errors.Join(a.putMarks(j.Marks), events.Move(a.archive.Dir, j.Events), a.bucketAway())
	}
	if err == nil && j.Bucket && a.far == nil {
		err = fmt.Errorf("some of its footage is only in the bucket: run genlock retime with the config, or delete %s to "+
			"leave that footage as it is", a.journalPath())
	}
	if err != nil {
		return err
	}
	a.tellBucket(ctx)
	if err = dropJournal(a.journalPath()); err == nil && damaged != nil {
		err = fmt.Errorf("all has moved but %s: %w", english.Plural(len(damaged), "segment", ""), errors.Join(damaged...))
	}
	return err
}

// Announce logs how much of some moves' footage is only in the bucket, and reports whether any is.
func (a Redater) Announce(ctx context.Context, moves []Move) (far bool, err error) {
	for i := 0; a.archive.bucket != nil && i < len(moves); i++ {
		segments, err := a.segmentsOf(ctx, moves[i])
		if err != nil {
			return false, err
		}
		a.announce(segments)
		far = far || slices.ContainsFunc(segments, func(s index.Segment) bool { return s.InBucket })
	}
	return far, a.bucketAway()
}

func (a Redater) moveAll(ctx context.Context, moves []Move) (blocked int, damaged []error, err error) {
	for _, m := range moves {
		segments, err := a.segmentsOf(ctx, m)
		if m.ShiftUS > 0 {
			slices.Reverse(segments)
		}
		for i := 0; err == nil && i < len(segments); i++ {
			switch err = a.move(ctx, m, segments[i]); {
			case errors.Is(err, fs.ErrExist):
				blocked, err = blocked+1, nil
			case errors.Is(err, segment.ErrDamaged):
				damaged, err = append(damaged, err), nil
			}
		}
		if err != nil {
			return 0, nil, err
		}
	}
	return blocked, damaged, nil
}

// segmentsOf returns the segments of a run, where its move starts or ends.
func (a Redater) segmentsOf(ctx context.Context, m Move) (segments []index.Segment, err error) {
	seen := map[string]bool{}
	for _, by := range []int64{min(0, m.ShiftUS), max(0, m.ShiftUS)} {
		for s, err := range a.archive.Segments(ctx, m.Stream, index.Range{FromUS: m.StartUS + by, ToUS: m.EndUS + by}) {
			if err != nil {
				return nil, err
			}
			if s.Run == m.Run && !s.Open && !seen[s.Path] {
				segments, seen[s.Path] = append(segments, s), true
			}
		}
	}
	return segments, nil
}

func (a Redater) move(ctx context.Context, m Move, s index.Segment) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	path := s.Path
	shift := segment.Shift{Total: micros(m.TotalUS), Widen: micros(m.WidenUS), Constant: micros(m.ConstantUS)}
	if a.by.AtUS != 0 { // the journal of an earlier release does not say
		shift.Edit = segment.Edit{Kind: m.kind(), AtUS: a.by.AtUS, User: a.by.User}
	}
	if s.InBucket {
		return a.moveFar(ctx, shift, s)
	}
	full := filepath.Join(a.archive.Dir, path)
	// A kill may have left the index with another segment under this name.
	if record, _, err := segment.ReadRecord(full); err == nil && record.Run != m.Run {
		return a.archive.reindex(ctx, path)
	}
	done, err := shift.Apply(a.archive.Dir, path)
	if errors.Is(err, fs.ErrNotExist) { // retention has taken it
		return nil
	}
	if err != nil {
		return fmt.Errorf("cannot re-date %s: %w", full, err)
	}
	_ = os.Remove(filepath.Dir(full)) // if it is empty
	return a.note(ctx, done)
}

// note tells the index of a change.
func (a Redater) note(ctx context.Context, d segment.Redating) error {
	file := index.File{Path: d.Path, Was: d.Old, Size: d.Size, Record: d.Record}
	return a.archive.apply(ctx, index.Change{Put: []index.File{file}})
}

func micros(us int64) time.Duration { return time.Duration(us) * time.Microsecond }
