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
	"golang.org/x/time/rate"

	"genlock/internal/storage/index"
)

const (
	uploadsAtOnce = 4
	// turn is how long a batch goes on starting uploads. Then it is catalogued, and newer footage comes first again.
	turn = 15 * time.Second
	// longestWait is the most time between attempts while the bucket fails.
	longestWait = 30 * time.Second
	// fileWait is how long a file that cannot be sent is left alone.
	fileWait = 5 * time.Minute
	// abandonedAfter is the age at which another writer's batch is finished for it.
	abandonedAfter = time.Hour
)

// Uploader sends the files that the index has as waiting, and keeps the bucket to its max_age. It has no queue of its
// own to lose.
type Uploader struct {
	writer
	limiter *rate.Limiter
	// rename finishes the renamings that the bucket has yet to follow.
	rename func(context.Context) error
	// unconditional is set once the server has refused If-None-Match as unknown.
	unconditional atomic.Bool
	tally         tally

	// The rest belongs to Round.
	synced time.Time
	// syncTrouble is what the last sync could not do, though it did the rest.
	syncTrouble error
	// clean means that no batch of this writer is left in the bucket.
	clean  bool
	failed map[string]failure
	expiry expiry
}

type failure struct {
	at    time.Time
	stamp int64
	err   error
}

// NewUploader takes a name that no other writer has, of lower-case letters and digits.
func NewUploader(b *Bucket, id string, rename func(context.Context) error) *Uploader {
	b.forgetsMarks = true
	limit := rate.Inf
	if b.settings.MaxRate > 0 {
		limit = rate.Limit(b.settings.MaxRate)
	}
	return &Uploader{writer: writer{b, id}, limiter: rate.NewLimiter(limit, paceBytes), rename: rename,
		failed: map[string]failure{}}
}

// Run works until stop is closed and nothing waits, or until the context ends. It rests for pause when nothing waits.
func (u *Uploader) Run(ctx context.Context, stop <-chan struct{}, pause time.Duration) {
	counting, stopCounting := context.WithCancel(ctx)
	var counter sync.WaitGroup
	defer counter.Wait()
	defer stopCounting()
	counter.Go(func() { u.keepCounting(counting) })

	for backoff, last := time.Second, false; ; {
		more, err := u.Round(ctx)
		wait := pause
		switch {
		case ctx.Err() != nil || last && (err != nil || !more):
			return
		case err != nil:
			// The chance part keeps the nodes of a cluster from coming back all at once.
			wait, backoff = backoff/2+rand.N(backoff/2), min(2*backoff, longestWait)
		case more:
			wait, backoff = 0, time.Second
		default:
			backoff = time.Second
		}
		select {
		case <-stop:
			last = true
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
}

// Round uploads one batch, and does a share of any other work that is due. It reports whether there is more.
func (u *Uploader) Round(ctx context.Context) (more bool, err error) {
	more, err = u.round(ctx)
	if ctx.Err() == nil {
		u.report(cmp.Or(err, u.fileTrouble(), u.expiry.trouble, u.syncTrouble))
	}
	return more, err
}

func (u *Uploader) round(ctx context.Context) (more bool, err error) {
	if time.Since(u.synced) > SyncInterval {
		// The files of a renamed camera would otherwise be uploaded a second time.
		if err := u.rename(ctx); err != nil {
			return false, err
		}
		cutoffUS := u.cutoffUS()
		err := u.Sync(ctx)
		if fatal(err) {
			return false, err
		}
		u.syncTrouble = cmp.Or(u.SyncMarks(ctx), err)
		u.synced, u.expiry.provenUS = time.Now(), cutoffUS
	}
	if err := cmp.Or(u.finishBatches(ctx), u.excuse(ctx)); err != nil {
		return false, err
	}
	if more, err = u.sendBatch(ctx); err != nil {
		// The next round begins with a listing, whose errors say more than those of a HEAD request, which has no body.
		u.synced = time.Time{}
	}
	// A bucket that is full takes no uploads until something has expired.
	return u.expire(ctx) || more, err
}

func (u *Uploader) finishBatches(ctx context.Context) error {
	if !u.clean {
		if err := u.finishBatch(ctx, u.id); err != nil {
			return err
		}
		u.clean = true
	}
	u.syncing.Lock()
	defer u.syncing.Unlock()
	for writer, s := range u.batches {
		if writer != u.id && time.Since(s.LastModified) > abandonedAfter {
			if err := u.finishBatch(ctx, writer); err != nil {
				return err
			}
			delete(u.batches, writer)
		}
	}
	return nil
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
	var plan batch
	for _, d := range due {
		plan.Paths = append(plan.Paths, d.Path)
	}
	u.clean = false
	if _, err := u.putJSON(ctx, batchKey(u.id), plan); err != nil {
		return false, err
	}
	sent, tried, err := u.sendAll(ctx, due)
	if err = cmp.Or(err, u.enter(ctx, sent)); err == nil {
		err = u.remove(ctx, batchKey(u.id))
	}
	u.clean = err == nil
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
			o, err := u.send(ctx, d)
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
