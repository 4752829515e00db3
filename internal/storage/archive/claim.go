package archive

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/durable"
	"genlock/internal/storage/segment"
	"genlock/internal/volume"
)

// movedWait is how long a folder that was moved away is given to come back.
const movedWait = 30 * time.Second

// folderClaim is a recorder's hold on its folder. The lock is on the folder itself, so
// nothing that is deleted inside it lets a second recorder in.
type folderClaim struct {
	dir string
	log *slog.Logger

	mu sync.Mutex
	// locked is nil while the folder's disk is away.
	locked *os.File
	closed bool
	// mountPoint is that of the folder's disk, once the folder has been claimed.
	mountPoint   string
	missingSince time.Time
}

// claimFolder takes an absolute path. If its disk is not mounted, check claims the folder once it is.
func claimFolder(dir string, log *slog.Logger) (*folderClaim, error) {
	h := &folderClaim{dir: dir, log: log}
	if errors.Is(checkDisk(dir), errNoDisk) {
		return h, nil
	}
	if err := h.claim(); errors.Is(err, durable.ErrLocked) {
		return nil, fmt.Errorf("another recorder is using %s", dir)
	} else if err != nil {
		return nil, segment.DiskError(dir, err)
	}
	return h, nil
}

func (h *folderClaim) claim() error {
	if err := os.MkdirAll(h.dir, durable.DirMode); err != nil {
		return err
	}
	dir, err := os.Open(h.dir)
	if err != nil {
		return err
	}
	err = durable.LockDir(dir)
	if err == nil {
		err = probe(h.dir)
	}
	if err != nil {
		return errors.Join(err, dir.Close())
	}
	h.release()
	h.locked, h.missingSince = dir, time.Time{}
	h.mountPoint = volume.MountPoint(h.dir)
	if err := rememberDisk(h.dir, h.mountPoint); err != nil {
		h.log.Warn("cannot note which disk the archive is on, so the next start will not wait for it", "cause", err)
	}
	return nil
}

// probe passes a full disk, which retention may be about to clear.
func probe(dir string) error {
	err := durable.MkdirIn(dir, stateDir)
	if err == nil {
		var file *os.File
		file, err = os.CreateTemp(filepath.Join(dir, stateDir), "probe")
		if err == nil {
			err = errors.Join(file.Close(), os.Remove(file.Name()), checkWritable(dir))
		}
	}
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		return nil
	}
	return err
}

// check makes sure that the folder is there and is ours. It makes a folder that
// was deleted anew, but never on the disk beneath one that was unmounted.
func (h *folderClaim) check() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return fs.ErrClosed
	}
	held, heldErr := h.locked.Stat()
	now, err := os.Stat(h.dir)
	if err == nil && heldErr == nil && os.SameFile(held, now) {
		h.missingSince = time.Time{}
		return nil
	}
	if err := h.checkDisk(); err != nil {
		h.release() // or the kernel could not let go of the disk
		return err
	}
	if moved := err != nil && heldErr == nil && ids(held).Nlink > 0; moved {
		if h.missingSince.IsZero() {
			h.missingSince = time.Now()
		}
		if time.Since(h.missingSince) < movedWait {
			return err
		}
	}
	if heldErr == nil && errors.Is(err, fs.ErrNotExist) {
		h.log.Error("the archive's folder is gone, and is made again", "dir", h.dir)
		h.release()
	}
	err = h.claim()
	if errors.Is(err, durable.ErrLocked) {
		return errors.New("another recorder has taken the folder")
	}
	return err
}

// checkDisk does not rely on the note of the disk, which may have been impossible to store.
func (h *folderClaim) checkDisk() error {
	if h.mountPoint != "" && !volume.Mounted(h.mountPoint) {
		return fmt.Errorf("%w at %s", errNoDisk, h.mountPoint)
	}
	return checkDisk(h.dir)
}

func (h *folderClaim) release() {
	if h.locked != nil {
		_ = h.locked.Close()
		h.locked = nil
	}
}

func (h *folderClaim) close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.closed = true
	h.release()
}
