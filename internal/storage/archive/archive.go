// Package archive looks after a folder of segments. An Archive reads it, and keeps the index in step with the files.
// A process opens one, and hands it to those that change the folder: the Writer of a recorder with its Janitor, a
// Redater, Marks, Verify and Rename.
package archive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/durable"
	"genlock/internal/storage/audit"
	"genlock/internal/storage/deletion"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/volume"
)

// stateDir holds all in an archive that is not footage.
const stateDir = ".genlock"

// StateDir returns that folder of an archive.
func StateDir(dir string) string { return filepath.Join(dir, stateDir) }

// Archive is a folder of segments with its index. It is safe for concurrent use.
type Archive struct {
	*folder
	// borrowed is set in a View, which leaves the folder open when it is closed.
	borrowed bool
	// bucket is nil unless the archive shows one.
	bucket *link
	// others is nil outside a cluster.
	others Others
}

// folder is what all views of an archive share.
type folder struct {
	// Dir is absolute.
	Dir string
	log *slog.Logger
	// recording is set for the recorder's own, which is the owner whoever the folder belongs to.
	recording bool

	// mu is held for writing to replace the index.
	mu    sync.RWMutex
	index *index.Index
	// file is the index's, or nil if it is in memory.
	file fs.FileInfo
	// diskAway means that the index is an empty stand-in.
	diskAway bool

	// scanning lets one scan run at a time.
	scanning sync.Mutex
	// freshening guards freshened, which is when Freshen last scanned.
	freshening sync.Mutex
	freshened  time.Time

	// behind is set when the index may lack something.
	behind atomic.Bool

	marks     *marks.Store
	gate      *deletion.Gate
	protected protectedSizes

	sittings      audit.Sittings
	auditsWaiting atomic.Int64
}

// Open opens an archive, and brings its index up to date with the files. If
// the index cannot be stored, it is kept in memory.
func Open(ctx context.Context, dir string, log *slog.Logger) (*Archive, error) {
	return OpenWith(ctx, dir, nil, log)
}

// Attach opens an archive with its index as it stands. While its disk is not mounted, it is empty and Refresh fails.
func Attach(dir string, log *slog.Logger) (*Archive, error) { return attach(dir, log, false) }

func attach(dir string, log *slog.Logger, recording bool) (*Archive, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	switch _, err := os.ReadDir(dir); {
	case err == nil || checkDisk(dir) != nil:
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no archive at %s: nothing has been recorded there", dir)
	default:
		return nil, err
	}
	a := &Archive{folder: &folder{Dir: dir, log: log, recording: recording, marks: marks.NewStore(dir)}}
	a.gate = deletion.NewGate(a.marks, log, a.Audit)
	return a, a.connect(nil)
}

// indexPath is in the archive, unless that is on a share. SQLite's WAL needs memory that all its users share, and its
// locks are not sure to hold there.
func indexPath(dir string) string {
	if volume.RemotePath(dir) {
		return filepath.Join(volume.CacheDir(volume.Resolve(dir)), "index.db")
	}
	return filepath.Join(StateDir(dir), "index.db")
}

// connect opens the index, after cause has made the last one useless.
func (a *Archive) connect(cause error) (err error) {
	if a.index != nil {
		_ = a.index.Close()
	}
	if a.diskAway = checkDisk(a.Dir) != nil; a.diskAway {
		a.file = nil
		a.index, err = index.OpenEmpty()
		return err
	}
	path := indexPath(a.Dir)
	_, statErr := os.Stat(path)
	// Files that another user made would lock the recorder out. SQLite itself
	// gives those of an existing index to its owner.
	free := a.recording || !volume.Within(path, a.Dir)
	guest := !free && isGuest(a.Dir)
	mayMake := free || guest || CheckOwner(a.Dir) == nil
	if !index.Unusable(cause) && (mayMake || statErr == nil && cause == nil && unix.Access(path, unix.W_OK) == nil) {
		cause = a.openStored(path, cause, mayMake)
		if guest {
			if err := handBack(a.Dir, stateDir); err != nil {
				a.log.Warn("the archive's owner may be unable to use its index", "cause", err)
			}
		}
		if cause == nil {
			return nil
		}
	}
	a.log.Debug("keeping the index in memory", "cause", cause)
	a.file = nil
	if index.Corrupt(cause) {
		a.index, err = index.OpenEmpty()
	} else {
		a.index, err = index.OpenMemory(path)
	}
	return err
}

func (a *Archive) openStored(path string, cause error, mayMake bool) (err error) {
	if cause == nil {
		if volume.Within(path, a.Dir) {
			err = durable.MkdirIn(a.Dir, stateDir)
		} else {
			err = os.MkdirAll(filepath.Dir(path), durable.DirMode)
		}
		if err != nil {
			return err
		}
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			_ = index.Remove(path) // a log left behind belongs to no database
		}
		a.index, cause = index.Open(path)
	}
	if index.Corrupt(cause) && mayMake {
		a.log.Warn("the index cannot be used, and is built again from the files", "cause", cause)
		cause = index.Remove(path)
		if cause == nil {
			a.index, cause = index.Open(path)
		}
	}
	if cause != nil {
		return cause
	}
	a.file, err = os.Stat(path)
	return err
}

// replace swaps the index for a new one, unless that has been done since old.
func (a *Archive) replace(old *index.Index, cause error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.index != old {
		return nil
	}
	return a.connect(cause)
}

// try uses the index once, and returns the one it used.
func (a *Archive) try(use func(*index.Index) error) (*index.Index, error) {
	a.mu.RLock()
	defer a.mu.RUnlock()
	if a.index == nil {
		return nil, errors.New("the archive is closed")
	}
	if a.bucket != nil {
		return a.index, a.index.Diagnose(use(a.index.Whole()))
	}
	return a.index, a.index.Diagnose(use(a.index))
}

// with uses the index. If that fails it, it is replaced, filled and used again.
func (a *Archive) with(ctx context.Context, use func(*index.Index) error) error {
	x, err := a.try(use)
	// A rebuilt index may prove unusable in its turn.
	for tries := 0; tries < 2 && (index.Corrupt(err) || index.Unusable(err)); tries++ {
		if err := a.replace(x, err); err != nil {
			return err
		}
		x, err = a.try(func(x *index.Index) error {
			if err := a.scan(ctx, x, scanOptions{}); err != nil {
				return err
			}
			return use(x)
		})
	}
	return err
}

func (a *Archive) apply(ctx context.Context, change index.Change) error {
	return a.with(ctx, func(x *index.Index) error { return x.Apply(change) })
}

// reattach opens the index again if its file was deleted or replaced, or with
// retry if it is in memory. It reports whether it did.
func (a *Archive) reattach(retry bool) (bool, error) {
	var file fs.FileInfo
	x, _ := a.try(func(*index.Index) error {
		file, retry = a.file, retry || a.diskAway
		return nil
	})
	if x == nil || file == nil && !retry {
		return false, nil
	}
	if now, err := os.Stat(indexPath(a.Dir)); file != nil && err == nil && os.SameFile(file, now) {
		return false, nil
	}
	return true, a.replace(x, nil)
}

// Close closes the index.
func (a *Archive) Close() error {
	if a.bucket.close(); a.borrowed {
		return nil
	}
	a.gate.Flush()
	a.mu.Lock()
	defer a.mu.Unlock()
	x := a.index
	a.index = nil
	if x == nil {
		return nil
	}
	return x.Close()
}

// maintain takes the lock that keeps two repairs or re-datings apart.
func (a *Archive) maintain() (unlock func(), err error) {
	guest := !a.recording && isGuest(a.Dir)
	if err := CheckOwner(a.Dir); err != nil && !guest && !a.recording {
		return nil, err
	}
	if err := durable.MkdirIn(a.Dir, stateDir); err != nil {
		return nil, err
	}
	dir, err := os.Open(filepath.Join(a.Dir, stateDir))
	if err != nil {
		return nil, err
	}
	if durable.LockDir(dir) != nil {
		return nil, errors.Join(errors.New("another genlock is repairing or re-dating this archive, or renaming in it"),
			dir.Close())
	}
	return func() {
		if guest {
			if err := handBack(a.Dir, "."); err != nil {
				a.log.Warn("the archive's owner may be unable to change the new files", "cause", err)
			}
		}
		_ = dir.Close()
	}, nil
}
