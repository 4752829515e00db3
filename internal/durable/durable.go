// Package durable changes files and folders so that the change survives a loss
// of power. A new name is safe only once the folder that holds it is synced.
package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"genlock/internal/volume"
)

// Recordings are private to the recorder's user and group.
const (
	FileMode = 0o640
	DirMode  = 0o750
)

// OnStep hears of each change just before it is made durable, if it is set. Tests stop there, as a crash would.
var OnStep atomic.Pointer[func(path string)]

func step(path string) {
	if hear := OnStep.Load(); hear != nil {
		(*hear)(path)
	}
}

// SyncDir makes the names in a folder durable.
func SyncDir(path string) error {
	step(path)
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	err = dir.Sync()
	if errors.Is(err, unix.EINVAL) {
		err = nil // some network file systems cannot, and need not
	}
	return errors.Join(err, dir.Close())
}

// MkdirIn makes the folders of a relative path under root. It does not make
// root: if that is missing, so may be the disk it stood on.
func MkdirIn(root, relative string) error {
	if relative == "." {
		return nil
	}
	path := filepath.Join(root, relative)
	err := os.Mkdir(path, DirMode)
	if errors.Is(err, fs.ErrNotExist) && filepath.Dir(relative) != "." {
		err = MkdirIn(root, filepath.Dir(relative))
		if err == nil {
			err = os.Mkdir(path, DirMode)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// Create makes a new, locked file under root, with its folders. It overwrites nothing. It is left to the caller to sync
// the file's folder.
func Create(root, relative string) (*os.File, error) {
	if err := MkdirIn(root, filepath.Dir(relative)); err != nil {
		return nil, err
	}
	path := filepath.Join(root, relative)
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, FileMode)
	if err != nil {
		return nil, err
	}
	if err := Lock(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// Rename moves a synced file. It overwrites nothing.
func Rename(from, to string) error { return Pace(nil).Rename(from, to) }

// Pace waits for a good moment to sync. With nil, that is at once.
type Pace func()

// Sync makes a file durable.
func (p Pace) Sync(file *os.File) error {
	if p != nil {
		if err := WriteOut(file); err != nil {
			return err
		}
		p()
	}
	step(file.Name())
	return file.Sync()
}

// SyncMove makes a renaming durable.
func (p Pace) SyncMove(from, to string) error {
	if p != nil {
		p()
	}
	if err := SyncDir(filepath.Dir(to)); err != nil || filepath.Dir(from) == filepath.Dir(to) {
		return err
	}
	return SyncDir(filepath.Dir(from))
}

// Rename is as the function of that name.
func (p Pace) Rename(from, to string) error {
	err := volume.Retry(func() error {
		return unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, unix.RENAME_NOREPLACE)
	})
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOSYS) {
		// NFS and FUSE lack the flag.
		_, err = os.Lstat(to)
		if err == nil {
			err = unix.EEXIST
		} else {
			err = volume.Retry(func() error { return unix.Rename(from, to) })
		}
	}
	if err != nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
	}
	return p.SyncMove(from, to)
}

// Replace writes a small file whole: readers see the old content or the new.
func Replace(path string, data []byte) error { return Pace(nil).Replace(path, data) }

// Replace is as the function of that name.
func (p Pace) Replace(path string, data []byte) error {
	temporary := path + ".new"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, FileMode)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	err = errors.Join(err, p.Sync(file), file.Close())
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary)
		return err
	}
	return p.SyncMove(temporary, path)
}
