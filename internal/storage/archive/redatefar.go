package archive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"genlock/internal/storage/index"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/segment"
)

// reachBucket makes the redater ready to change what only the bucket has. Hold the lock of maintain.
func (a *Redater) reachBucket(ctx context.Context) error {
	if a.archive.bucket == nil {
		return nil
	}
	if a.far = a.archive.maintenanceWriter(true); a.archive.BucketProblem() != "" {
		return nil
	}
	return a.far.Resume(ctx)
}

// bucketAway returns why footage that only the bucket has may have been left out.
func (a Redater) bucketAway() error {
	if problem := a.archive.BucketProblem(); problem != "" {
		return errors.New("a part of a run may be only in the bucket, which cannot be read now: " + problem)
	}
	return nil
}

// announce says how much is about to go to and from the bucket.
func (a Redater) announce(segments []index.Segment) {
	var count int
	var bytes int64
	for _, s := range segments {
		if s.InBucket {
			count, bytes = count+1, bytes+s.Bytes
		}
	}
	if count > 0 {
		a.archive.log.Info(fmt.Sprintf("this downloads and uploads again up to %s (%s) that only the bucket has",
			english.Plural(count, "segment", ""), humanize.Bytes(uint64(bytes))), "camera", segments[0].Camera)
	}
}

// tellBucket gives the bucket the marks that have moved, and says what else it has yet to get.
func (a Redater) tellBucket(ctx context.Context) {
	if a.far == nil {
		return
	}
	a.archive.Marks().ShareOrWarn(ctx)
	if waiting, err := ask(ctx, a.archive, (*index.Index).Backlog); err == nil && waiting.Segments > 0 {
		a.archive.log.Info("the bucket keeps its old copies of the folder's files until a recorder has uploaded them",
			"waiting", waiting.Segments)
	}
}

// editor returns the way to change a segment that only the bucket has.
func (a Redater) editor(ctx context.Context, s index.Segment) segment.Editor {
	return func(change segment.Change) error {
		return unlessGone(a.far.Edit(ctx, &s, filepath.Join(StateDir(a.archive.Dir), "fetched"), change))
	}
}

// unlessGone makes an object that has expired meanwhile look like a file that retention has taken.
func unlessGone(err error) error {
	if remote.IsGone(err) {
		return fs.ErrNotExist
	}
	return err
}

// moveFar is move for a segment that only the bucket has.
func (a Redater) moveFar(ctx context.Context, shift segment.Shift, s index.Segment) error {
	record, err := a.farRecord(ctx, s)
	if err == nil && micros(record.ShiftUS) != shift.Total {
		err = a.editor(ctx, s)(func(dir string) (string, error) {
			done, err := shift.Apply(dir, s.Path)
			return done.Path, err
		})
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot re-date %s: %w", a.archive.Where(&s), err)
	}
	return nil
}

func (a Redater) farRecord(ctx context.Context, s index.Segment) (segment.Record, error) {
	f, err := a.archive.readAt(ctx, s.Place(), false)
	if err != nil {
		return segment.Record{}, unlessGone(err)
	}
	return f.Record, f.Close()
}

// addFar is Refitter.Add for a segment that only the bucket has. Its evidence is in its outline.
func (a Redater) addFar(ctx context.Context, r *segment.Refitter, s index.Segment, change bool) error {
	f, err := a.archive.readAt(ctx, s.Place(), false)
	if err != nil {
		return unlessGone(err)
	}
	return r.AddFar(f, s.Path, change, a.editor(ctx, s))
}
