package durable

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"genlock/internal/volume"
)

// WriteOut hands a file's data to the disk and waits, so that the sync that must follow has only the journal and the
// disk's cache left to do. Its error counts: the kernel tells of a failed write once, and that sync would succeed.
func WriteOut(file *os.File) error {
	err := volume.Retry(func() error {
		return unix.SyncFileRange(int(file.Fd()), 0, 0, unix.SYNC_FILE_RANGE_WRITE_AND_WAIT)
	})
	if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) {
		return nil // a sandbox lacks the call, and the sync does it all
	}
	return err
}

// SyncData makes a file's content durable. It also notices a deleted file, to which writes would go on succeeding.
func SyncData(file *os.File) error {
	var stat unix.Stat_t
	fd := int(file.Fd())
	if err := volume.Retry(func() error { return errors.Join(unix.Fdatasync(fd), unix.Fstat(fd, &stat)) }); err != nil {
		return err
	}
	if stat.Nlink == 0 {
		return fs.ErrNotExist
	}
	return nil
}

// ReadOrZero returns what a small file of JSON holds, or the zero value if it is missing or damaged.
func ReadOrZero[T any](path string) T {
	var value, zero T
	if data, err := os.ReadFile(path); err != nil || json.Unmarshal(data, &value) != nil {
		return zero
	}
	return value
}
