// Package volume tells what kind of file system a folder is on, and whether the disk
// that belongs there is mounted.
package volume

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// SettleTime is how old a folder's time must be to prove that nothing has changed since. FAT counts in steps of 2 s.
const SettleTime = 2500 * time.Millisecond

// Retry repeats a system call that a signal has interrupted. SMB and FUSE let that
// happen, and Go's runtime sends signals all the time. Package os does the same.
func Retry(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// Remote reports whether a file or folder may be on another machine. All that FUSE
// serves counts as remote, unless it comes from a block device as exFAT and NTFS do.
func Remote(file *os.File) bool {
	var stat unix.Statfs_t
	if Retry(func() error { return unix.Fstatfs(int(file.Fd()), &stat) }) != nil {
		return false
	}
	switch uint32(stat.Type) {
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.SMB_SUPER_MAGIC,
		unix.V9FS_MAGIC, unix.CEPH_SUPER_MAGIC, unix.AFS_FS_MAGIC, unix.AFS_SUPER_MAGIC:
		return true
	case unix.FUSE_SUPER_MAGIC:
		info, err := file.Stat()
		return err != nil || unix.Major(deviceOf(info)) == 0
	}
	return false
}

// RemotePath is Remote for a path, or for the nearest folder above it that exists.
func RemotePath(path string) bool {
	file, err := os.Open(Nearest(path))
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	return Remote(file)
}

// Exists reports whether anything has a name, even a link that leads nowhere.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// Nearest returns path, or the nearest folder above it that exists.
func Nearest(path string) string {
	for path != filepath.Dir(path) {
		if _, err := os.Stat(path); err == nil {
			break
		}
		path = filepath.Dir(path)
	}
	return path
}

// Device returns the device of Nearest(path).
func Device(path string) uint64 {
	info, err := os.Stat(Nearest(path))
	if err != nil {
		return 0
	}
	return deviceOf(info)
}

func deviceOf(info os.FileInfo) uint64 { return info.Sys().(*syscall.Stat_t).Dev }

// Resolve makes a path absolute and follows its links, even those that lead nowhere.
func Resolve(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	const maxLinks = 40
	rest := ""
	for links := 0; path != filepath.Dir(path) && links < maxLinks; {
		if resolved, err := filepath.EvalSymlinks(path); err == nil {
			return filepath.Join(resolved, rest)
		}
		target, err := os.Readlink(path)
		switch {
		case err != nil:
			path, rest = filepath.Dir(path), filepath.Join(filepath.Base(path), rest)
		case filepath.IsAbs(target):
			path, links = filepath.Clean(target), links+1
		default:
			path, links = filepath.Join(filepath.Dir(path), target), links+1
		}
	}
	return filepath.Join(path, rest)
}

// MountPoint returns where the file system of a folder is mounted.
func MountPoint(dir string) string {
	dir = Nearest(Resolve(dir))
	own := Device(dir)
	for dir != filepath.Dir(dir) && Device(filepath.Dir(dir)) == own {
		dir = filepath.Dir(dir)
	}
	return dir
}

// Mounted reports whether a disk is mounted at a path, and answers. It goes by the
// devices, since the table of mounts also lists the folders that a sandbox has bound
// onto themselves.
func Mounted(point string) bool {
	var stat unix.Statfs_t
	// This also asks an automounter for the disk.
	err := Retry(func() error { return unix.Statfs(point, &stat) })
	return err == nil && stat.Type != unix.AUTOFS_SUPER_MAGIC && MountPoint(point) == Resolve(point)
}
