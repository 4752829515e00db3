package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"genlock/internal/storage/index"
	"genlock/internal/wait"
)

const (
	uploadsAtOnce = 4
	// turn is how long a batch goes on starting uploads. Then it is catalogued, and newer footage comes first again.
	turn = 15 * time.Second
	// longestWait is the most time between attempts while the bucket fails.
	longestWait = 30 * time.Second
	// fileWait is how long a file that cannot be sent is left alone.
	fileWait = 5 * time.Minute
	// draftWait is how long a draft is left unpublished while another writer is uploading, and may be about to list the
	// same objects.
	draftWait = 10 * time.Minute
	// adviceInterval is how often the bucket's settings are looked at.
	adviceInterval = time.Hour
)

// Uploader sends the files that the index has as waiting, and keeps the bucket to its max_age. It has no queue of its
// own to lose.
type Uploader struct {
	*Writer
	// rename finishes the renamings that the bucket has yet to follow.
	rename func(context.Context, *Writer) error
	tally  tally

	// The rest belongs to Round.
	synced, advised time.Time
	// settled means that nothing which the last sync has found remains to be published.
	settled bool
	// syncTrouble is what the last sync could not do, though it did the rest.
	syncTrouble error
	failed      map[string]failure
	renaming    failure
	expiry      expiry
}

type failure struct {
	at    time.Time
	stamp int64
	err   error
}

// NewUploader makes a writer the recorder's.
func NewUploader(w *Writer, rename func(context.Context, *Writer) error) *Uploader {
	w.ofRecorder = true
	return &Uploader{Writer: w, rename: rename, failed: map[string]failure{}}
}

// Run works until stop is closed and nothing waits, or until the context ends. It rests for pause when nothing waits.
func (u *Uploader) Run(ctx context.Context, stop <-chan struct{}, pause time.Duration) {
	counting, stopCounting := context.WithCancel(ctx)
	var counter sync.WaitGroup
	defer counter.Wait()
	defer stopCounting()
	counter.Go(func() { u.keepCounting(counting) })

	backoff := wait.Backoff{First: time.Second, Longest: longestWait}
	for last := false; ; {
		more, err := u.Round(ctx)
		rest := pause
		switch {
		case ctx.Err() != nil || last && (err != nil || !more):
			return
		case err != nil:
			// The chance part keeps the nodes of a cluster from coming back all at once.
			rest = backoff.Next()
			rest -= rand.N(rest / 2)
		case more:
			rest = 0
			backoff.Reset()
		default:
			backoff.Reset()
		}
		select {
		case <-stop:
			last = true
		case <-ctx.Done():
		case <-time.After(rest):
		}
	}
}

// Round uploads one batch, and does a share of any other work that is due. It reports whether there is more.
func (u *Uploader) Round(ctx context.Context) (more bool, err error) {
	more, err = u.round(ctx)
	if ctx.Err() == nil {
		u.report(cmp.Or(err, u.fileTrouble(), u.expiry.trouble, u.renaming.err, u.syncTrouble))
	}
	return more, err
}

func (u *Uploader) round(ctx context.Context) (more bool, err error) {
	if time.Since(u.synced) > SyncInterval || u.rebuilding() {
		if err := u.Sync(ctx); err != nil {
			return false, err
		}
		u.syncTrouble = cmp.Or(u.SyncMarks(ctx), u.clockTrouble())
		u.synced, u.settled = time.Now(), false
	}
	if more, err = u.write(ctx); fatal(err) {
		u.synced = time.Time{}
	} else if err != nil {
		u.syncTrouble, err = err, nil
	}
	// A bucket that is full takes no writes until something has expired.
	more = u.expire(ctx) || more || u.rebuilding()
	if time.Since(u.advised) > adviceInterval {
		advice := u.versionAdvice(ctx)
		u.advised = time.Now()
		u.advise(advice)
	}
	return more, err
}

// write does the part of a round that needs room in the bucket.
func (u *Uploader) write(ctx context.Context) (more bool, err error) {
	// The files of a renamed camera would otherwise be uploaded a second time. That is better than no uploads, though.
	if !u.settled && time.Since(u.renaming.at) > fileWait {
		err := u.rename(ctx, u.Writer)
		if _, answered := asRefusal(err); fatal(err) && !answered {
			return false, err
		}
		if u.renaming = (failure{}); err != nil {
			u.renaming = failure{at: time.Now(), err: fmt.Errorf("cannot rename a camera in the bucket: %w", err)}
		}
	}
	if err := u.Resume(ctx); fatal(err) {
		return false, err
	}
	if err := u.skipExpired(ctx); err != nil {
		return false, err
	}
	if more, err = u.sendBatch(ctx); err == nil && !u.settled {
		err = u.settle(ctx)
		more = more || !u.settled
	}
	return more, err
}

// settle publishes some of the drafts, and takes back the writer's pages that are spent.
func (u *Uploader) settle(ctx context.Context) error {
	pages, err := ask(ctx, u.Bucket, func(x *index.Index) ([]index.Heading, error) { return x.Unsettled(u.id) })
	if err != nil {
		return err
	}
	u.syncing.Lock()
	alone := !slices.ContainsFunc(slices.Collect(maps.Keys(u.batches)), func(writer string) bool { return writer != u.id })
	u.syncing.Unlock()
	ids := hoursOf(slices.DeleteFunc(pages, func(h index.Heading) bool {
		return h.Writer == index.Draft && !alone && time.Since(time.UnixMicro(h.Revision)).Abs() < draftWait
	}))
	a, some := u.amend(), ids[:min(len(ids), 8*hoursAtOnce)]
	if err = a.read(ctx, some...); err == nil {
		err = a.store(ctx, u.id)
	}
	u.settled = err != nil || len(some) == len(ids)
	return err
}

// choose returns the next batch.
func (u *Uploader) choose(ctx context.Context) ([]index.Due, error) {
	maps.DeleteFunc(u.failed, func(_ string, f failure) bool { return time.Since(f.at) > fileWait })
	waiting, err := ask(ctx, u.Bucket, func(x *index.Index) ([]index.Due, error) {
		return x.Waiting(batchSize + len(u.failed))
	})
	waiting = slices.DeleteFunc(waiting, func(d index.Due) bool { return u.failed[d.Path].stamp == d.Stamp })
	return waiting[:min(len(waiting), batchSize)], err
}

func (u *Uploader) sendBatch(ctx context.Context) (more bool, err error) {
	due, err := u.choose(ctx)
	if err != nil || len(due) == 0 {
		return false, err
	}
	paths, tried := make([]string, len(due)), 0
	for i, d := range due {
		paths[i] = d.Path
	}
	err = u.deliver(ctx, paths, func() (sent []index.Object, err error) {
		sent, tried, err = u.sendAll(ctx, due)
		return sent, err
	})
	return tried < len(due) || tried == batchSize, err
}

// sendAll sends files in their order until its turn is over or the bucket fails.
func (u *Uploader) sendAll(ctx context.Context, due []index.Due) (sent []index.Object, tried int, err error) {
	var mu sync.Mutex
	var group errgroup.Group
	if group.SetLimit(uploadsAtOnce); u.settings.MaxRate > 0 && u.settings.MaxRate < 1<<20 {
		group.SetLimit(1) // the newest file should not have to share a narrow link
	}
	deadline, broken := time.Now().Add(turn), atomic.Bool{}
	for _, d := range due {
		group.Go(func() error {
			if broken.Load() || time.Now().After(deadline) {
				return nil
			}
			o, err := u.send(ctx, u.local.Dir, d)
			mu.Lock()
			defer mu.Unlock()
			tried++
			switch _, ofFile := errors.AsType[*fileError](err); {
			case err == nil:
				sent = append(sent, o)
				delete(u.failed, d.Path)
				u.tally.noteSent(o.Size)
			case ofFile:
				u.setAside(ctx, d, err)
			default:
				broken.Store(true)
				return err
			}
			return nil
		})
	}
	err = group.Wait()
	return sent, tried, err
}

// setAside lets the others go ahead of a file that cannot be sent as the index has it.
func (u *Uploader) setAside(ctx context.Context, d index.Due, cause error) {
	f := failure{at: time.Now(), stamp: d.Stamp}
	if errors.Is(cause, fs.ErrNotExist) || errors.Is(cause, errStale) {
		// It has just been re-dated or deleted.
		cause = u.local.Reindex(ctx, d.Path)
	}
	if cause != nil {
		f.err = fmt.Errorf("cannot upload %s: %w", d.Path, cause)
	}
	u.failed[d.Path] = f
}

func (u *Uploader) fileTrouble() error {
	for _, path := range slices.Sorted(maps.Keys(u.failed)) {
		if err := u.failed[path].err; err != nil {
			return err
		}
	}
	return nil
}
