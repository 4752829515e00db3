package archive

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/durable"
	"genlock/internal/storage/deletion"
	"genlock/internal/storage/index"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
)

const (
	tidyInterval    = 2 * time.Second
	refreshInterval = 5 * time.Minute
	// lastWait is how long a recorder that stops goes on with its index.
	lastWait = 3 * time.Second

	diskTrouble  = "waiting for the archive"
	indexTrouble = "cannot update the index"
	limitTrouble = "trouble with the limits"
)

// Writer is the recorder's side of an archive: it holds the folder, indexes the new segments and recovers those that
// a crash has left. There is one to a folder. Recording never waits for it.
type Writer struct {
	*Archive
	Janitor *Janitor
	claim   *folderClaim
	host    host.Source

	bootNumber atomic.Int64
	news       chan *index.File
	problem    atomic.Value
	// uploads is nil if there is no bucket.
	uploads     *remote.Uploader
	uploadPause time.Duration

	// The rest belongs to Run.
	toldOfLoss time.Time
	logged     map[string]string
	// passedOver holds the unfinished files that cannot be recovered.
	passedOver map[string]bool
}

// NewWriter claims the folder for a recorder, making it if need be. If its disk is not mounted, nothing is Writable
// until it is.
func NewWriter(dir string, host host.Source, log *slog.Logger) (*Writer, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	h, err := claimFolder(dir, log)
	if err != nil {
		return nil, err
	}
	a, err := attach(dir, log, true)
	if err != nil {
		h.close()
		return nil, err
	}
	janitor := &Janitor{archive: a, space: a.Space, unstored: map[string]retention.Limit{}}
	k := &Writer{Archive: a, Janitor: janitor, claim: h, host: host,
		news: make(chan *index.File, 4096), logged: map[string]string{}, passedOver: map[string]bool{}}
	k.numberBoot(nil)
	// A folder must not move once cameras write to it.
	if err := (renamer{a}).finishFolder(); err != nil {
		log.Error(err.Error())
	}
	return k, nil
}

// Deleted returns what this process has deleted, here and in the bucket.
func (k *Writer) Deleted() []deletion.Total { return k.gate.Totals() }

// Writable returns why no segment can be begun, if none can.
func (k *Writer) Writable() error { return k.claim.check() }

// Problem says why the folder, its index or its limits cannot be kept, or is "".
func (k *Writer) Problem() string {
	text, _ := k.problem.Load().(string)
	return text
}

// Note tells the index of a file. It does not block.
func (k *Writer) Note(f index.File) {
	select {
	case k.news <- &f:
	default:
		k.behind.Store(true)
	}
}

// Close lets go of the folder.
func (k *Writer) Close() error {
	defer k.claim.close()
	return k.Archive.Close()
}

// Run recovers what the last recorder left, and then keeps the index and the
// limits until the context ends.
func (k *Writer) Run(stop context.Context) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	defer cancel()
	defer context.AfterFunc(stop, func() { time.AfterFunc(lastWait, cancel) })()

	defer k.startUploads()()

	tick := time.NewTicker(tidyInterval)
	defer tick.Stop()
	var refreshed time.Time
	for last := false; ; {
		due := time.Since(refreshed) > refreshInterval
		if due {
			refreshed = time.Now()
		}
		k.round(ctx, due)
		if last {
			return
		}
		select {
		case <-stop.Done():
			last = true
		case <-tick.C:
		}
	}
}

// round tidies the archive if its folder is there, and notes any problem.
func (k *Writer) round(ctx context.Context, refresh bool) {
	if err := k.claim.check(); err != nil {
		k.problem.Store(segment.DiskError(k.Dir, err).Error())
		k.Recheck()
		if errors.Is(err, errNoDisk) {
			k.logIfNew(ctx, diskTrouble, err)
		}
		if checkDisk(k.Dir) != nil {
			_, _ = k.reattach(false) // this closes the index on that disk
		}
		return
	}
	k.logIfNew(ctx, diskTrouble, nil)
	k.tidy(ctx, refresh)
	k.problem.Store(cmp.Or(k.logged[indexTrouble], k.logged[limitTrouble]))
}

func (k *Writer) tidy(ctx context.Context, refresh bool) {
	replaced, err := k.reattach(refresh)
	var change index.Change
	for len(k.news) > 0 {
		change.Put = append(change.Put, *<-k.news)
	}
	if err == nil && change.Put != nil {
		err = k.apply(ctx, change)
	}
	refresh = k.behind.Swap(false) || refresh || replaced
	if err == nil && refresh {
		err = k.Refresh(ctx)
		if err == nil {
			err = errors.Join(k.noteBoot(ctx), k.recover(ctx))
			k.logIfNew(ctx, "cannot finish re-dating", NewRedater(k.Archive).resumeRetime(ctx))
		}
	}
	k.logIfNew(ctx, indexTrouble, err)
	if err != nil {
		k.behind.Store(true)
		return
	}
	k.logIfNew(ctx, limitTrouble, k.Janitor.tend(ctx, k.host(), k.presentBoot(), change.Put != nil || refresh))
}

// logIfNew logs an error unless it is the same as the last of its kind.
func (k *Writer) logIfNew(ctx context.Context, what string, err error) {
	text := ""
	if err != nil && ctx.Err() == nil {
		text = err.Error()
		if text != k.logged[what] {
			k.log.Error(what, "cause", err)
		}
	}
	k.logged[what] = text
}

// Recheck asks for the files to be compared with the index, as after a failed write.
func (k *Writer) Recheck() { k.behind.Store(true) }

// recover finishes the unfinished segments that no one is writing.
func (k *Writer) recover(ctx context.Context) error {
	open, err := ask(ctx, k.Archive, (*index.Index).Unfinished)
	var change index.Change
	for _, s := range open {
		if k.passedOver[s.Path] {
			continue
		}
		path := filepath.Join(k.Dir, s.Path)
		switch r, size, err := segment.Recover(path + segment.Unfinished); {
		case err == nil:
			k.log.Info("recovered an unfinished segment", "path", path, "until", model.WallOfMicros(r.EndUS).Time())
			file := index.File{Path: segment.RecoveredPath(s.Path, &r), Was: s.Path, Size: size, Record: r}
			change.Put = append(change.Put, file)
		case errors.Is(err, segment.ErrEmpty):
			k.log.Info("removed an unfinished file that held no frame", "path", path+segment.Unfinished)
			change.Remove = append(change.Remove, s.Path)
		case errors.Is(err, durable.ErrLocked), errors.Is(err, fs.ErrNotExist):
		default:
			// A full disk may be cleared; a file that cannot be read stays so.
			var failed *fs.PathError
			k.passedOver[s.Path] = !errors.As(err, &failed)
			if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
				k.Recheck()
			}
			k.logIfNew(ctx, "cannot recover "+path+segment.Unfinished+"; see genlock verify", err)
		}
	}
	if err != nil || change.Put == nil && change.Remove == nil {
		return err
	}
	if err := k.apply(ctx, change); err != nil {
		return err
	}
	k.logIfNew(ctx, "cannot settle a recovered segment", NewRedater(k.Archive).settleRecovered(ctx, change.Put))
	return nil
}
