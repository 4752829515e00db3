package archive

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"

	"genlock/internal/durable"
	"genlock/internal/storage/index"
	"genlock/internal/storage/remote"
	"genlock/internal/wait"
)

// link is a reader's tie to the bucket.
type link struct {
	*remote.Bucket
	stop context.CancelFunc
	// tried is closed after the first sync, and done after the last.
	tried, done chan struct{}
	problem     atomic.Value
	// warned is when pages were last said to be left out, in nanoseconds.
	warned atomic.Int64
}

func (a *Archive) newBucket(s remote.Settings) (*remote.Bucket, error) {
	return remote.New(s, remote.Local{
		Dir: a.Dir, Index: a.with, Reindex: a.reindex, Marks: a.marks, Adopter: a.Marks().adopter, Gate: a.gate,
	}, a.log)
}

// AttachWith is Attach for an archive that may have a bucket. If it has, the queries take in the bucket's footage, and
// the folder is made if need be. The bucket is followed until the archive is closed, but not waited for.
func AttachWith(dir string, s *remote.Settings, log *slog.Logger) (*Archive, error) {
	if s == nil {
		return Attach(dir, log)
	}
	dir, err := filepath.Abs(dir)
	if err == nil && checkDisk(dir) == nil {
		err = os.MkdirAll(dir, durable.DirMode)
	}
	if err != nil {
		return nil, err
	}
	a, err := Attach(dir, log)
	if err != nil {
		return nil, err
	}
	if err := a.showBucket(s); err != nil {
		return nil, errors.Join(err, a.Close())
	}
	return a, nil
}

// View returns another reader of the same folder and index, with a bucket if one is given. It may Join others, and
// must be closed before the archive is.
func (a *Archive) View(s *remote.Settings) (*Archive, error) {
	view := &Archive{folder: a.folder, borrowed: true}
	if s == nil {
		return view, nil
	}
	return view, view.showBucket(s)
}

func (a *Archive) showBucket(s *remote.Settings) error {
	bucket, err := a.newBucket(*s)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	a.bucket = &link{Bucket: bucket, stop: stop, tried: make(chan struct{}), done: make(chan struct{})}
	go a.follow(ctx)
	return nil
}

// OpenWith is Open for an archive that may have a bucket. If that cannot be read, it warns and goes on without.
func OpenWith(ctx context.Context, dir string, s *remote.Settings, log *slog.Logger) (*Archive, error) {
	a, err := AttachWith(dir, s, log)
	if err != nil {
		return nil, err
	}
	if err := a.Refresh(ctx); err != nil {
		return nil, errors.Join(err, a.Close())
	}
	// The sync may have looked before the files were in the index.
	if a.AwaitBucket(ctx); s != nil && a.BucketProblem() == "" {
		if err := a.bucket.LoadBesideFiles(ctx); err != nil {
			log.Warn("footage that is both here and in the bucket may count twice", "cause", err)
		}
	}
	return a, nil
}

func (a *Archive) follow(ctx context.Context) {
	l := a.bucket
	defer close(l.done)
	var markTrouble error
	for first, failed := true, false; ctx.Err() == nil; first = false {
		pause, problem := remote.SyncInterval, ""
		if err := l.Sync(ctx); err != nil && ctx.Err() == nil {
			if pause, problem = pause/4, err.Error(); !failed {
				a.log.Warn("footage that is only in the bucket may be missing", "cause", err)
			}
		}
		if failed = problem != ""; !failed {
			err := l.SyncMarks(ctx)
			if err != nil && markTrouble == nil && ctx.Err() == nil {
				a.log.Warn("marks that were made elsewhere may be missing", "cause", err)
			}
			markTrouble = err
		}
		if l.problem.Store(problem); first {
			close(l.tried)
		}
		wait.Sleep(ctx, pause)
	}
}

func (l *link) close() {
	if l != nil {
		l.stop()
		<-l.done
		l.Close()
	}
}

// AwaitBucket waits until the bucket, if there is one, has been read or has failed, or until the context ends.
func (a *Archive) AwaitBucket(ctx context.Context) {
	if a.bucket != nil {
		select {
		case <-a.bucket.tried:
		case <-a.bucket.done:
		case <-ctx.Done():
		}
	}
}

// BucketProblem says why the bucket could not be read when it was last tried, or is "".
func (a *Archive) BucketProblem() (text string) {
	if a.bucket == nil {
		return ""
	}
	if err := a.bucket.Silence(); err != nil {
		return err.Error()
	}
	text, _ = a.bucket.problem.Load().(string)
	return text
}

// Where returns a segment's place as it is shown to people.
func (a *Archive) Where(s *index.Segment) string {
	if s.InBucket && a.bucket != nil {
		return a.bucket.Name(s.Path)
	}
	return filepath.Join(a.Dir, s.Path)
}
