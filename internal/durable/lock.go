package durable

import (
	"errors"
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"genlock/internal/volume"
)

// lockedByte is the one byte that a file's lock covers. SMB lets no one else read
// what is locked, so it lies far beyond the end of any segment.
const lockedByte = 1 << 40

// ErrLocked means another holds the lock.
var ErrLocked = errors.New("in use")

// Lock takes the lock of a file that is open for writing, until it is closed. It does
// not wait, and does not keep anyone from reading. Where the file system has no locks,
// the lock holds only within this process.
func Lock(file *os.File) error {
	// The first release knows only flock. On a share that would cover every byte.
	if flocked(file) {
		return ErrLocked
	}
	if volume.Remote(file) {
		_ = flock(file, unix.LOCK_UN)
	}
	_, err := lockByte(file, unix.F_OFD_SETLK, unix.F_WRLCK)
	switch {
	case refused(err):
		_ = flock(file, unix.LOCK_UN)
		return ErrLocked
	case err != nil && heldHere(file, true):
		return ErrLocked
	}
	return nil
}

// Locked reports whether another holds the lock of a file, which may be open only for reading.
func Locked(file *os.File) bool {
	holder, err := lockByte(file, unix.F_OFD_GETLK, unix.F_RDLCK)
	if err == nil && holder != unix.F_UNLCK || err != nil && heldHere(file, false) {
		return true
	}
	defer func() { _ = flock(file, unix.LOCK_UN) }()
	return flocked(file)
}

// CheckLocks says why the file system cannot show a file's lock to other processes.
func CheckLocks(file *os.File) error {
	_, err := lockByte(file, unix.F_OFD_GETLK, unix.F_RDLCK)
	return err
}

// LockDir takes the lock of a folder until it is closed. It does not wait. On a share
// the lock holds only within this machine.
func LockDir(dir *os.File) error {
	if errors.Is(flock(dir, unix.LOCK_EX), unix.EWOULDBLOCK) {
		return ErrLocked
	}
	return nil
}

// refused tells a lock that another holds from one that cannot be had. SMB gives EACCES.
func refused(err error) bool { return errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) }

// flocked takes a shared flock, and reports whether an exclusive one is in its way.
func flocked(file *os.File) bool { return refused(flock(file, unix.LOCK_SH)) }

func flock(file *os.File, how int) error {
	return volume.Retry(func() error { return unix.Flock(int(file.Fd()), how|unix.LOCK_NB) })
}

func lockByte(file *os.File, command int, kind int16) (holder int16, err error) {
	lock := unix.Flock_t{Type: kind, Start: lockedByte, Len: 1}
	err = volume.Retry(func() error { return unix.FcntlFlock(file.Fd(), command, &lock) })
	return lock.Type, err
}

// unlockable holds the files that this process has locked where there are no locks.
// Without it, a recorder would take its own open segments for those of a crash.
var unlockable struct {
	sync.Mutex
	files []*os.File
}

// heldHere reports whether such a lock is held. If not, it can take it.
func heldHere(file *os.File, take bool) bool {
	wanted, err := file.Stat()
	if err != nil {
		return false
	}
	unlockable.Lock()
	defer unlockable.Unlock()
	held := false
	unlockable.files = slices.DeleteFunc(unlockable.files, func(other *os.File) bool {
		info, err := other.Stat()
		held = held || err == nil && os.SameFile(info, wanted)
		return errors.Is(err, os.ErrClosed)
	})
	if take && !held {
		unlockable.files = append(unlockable.files, file)
	}
	return held
}
