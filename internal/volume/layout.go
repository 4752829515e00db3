package volume

import (
	"os"

	"golang.org/x/sys/unix"
)

// MergesSyncs reports whether syncs that come at one moment can share the flushes of a file's disk, and gives its
// device. Linux merges them for its own drivers. A share or a FUSE server is sent each one.
func MergesSyncs(file *os.File) (device uint64, merges bool) {
	var stat unix.Statfs_t
	info, err := file.Stat()
	if err != nil || Retry(func() error { return unix.Fstatfs(int(file.Fd()), &stat) }) != nil {
		return 0, false
	}
	return deviceOf(info), uint32(stat.Type) != unix.FUSE_SUPER_MAGIC && !Remote(file)
}

// Reserve sets aside up to length bytes for a file to grow into from offset, so that they lie together on the disk.
// The file's size stays as it is, and truncating it to that size gives back what is left.
//
// It returns the length that it tried for, or all of it if the file system does not gain by this. A failure does no
// harm: if the disk is full, the writes say so.
func Reserve(file *os.File, offset, length int64) int64 {
	// No file takes more than this part of the free space, so that others still find some.
	const share = 512
	var stat unix.Statfs_t
	fd := int(file.Fd())
	if Retry(func() error { return unix.Fstatfs(fd, &stat) }) != nil {
		return length
	}
	if kind := uint32(stat.Type); kind != unix.EXT4_SUPER_MAGIC && kind != unix.XFS_SUPER_MAGIC {
		return length
	}
	length = min(length, int64(stat.Bavail/share*uint64(stat.Bsize)))
	_ = Retry(func() error { return unix.Fallocate(fd, unix.FALLOC_FL_KEEP_SIZE, offset, length) })
	return length
}
