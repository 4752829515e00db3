package archive

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path"
	"slices"
	"strconv"
	"syscall"

	"genlock/internal/volume"
)

// CheckOwner refuses a user whose files the recorder could not change.
func CheckOwner(dir string) error {
	uid, found := owner(lastBootPath(dir), StateDir(dir), dir)
	if !found || makesFilesOf(uid, dir) {
		return nil
	}
	name := strconv.Itoa(int(uid))
	if owner, err := user.LookupId(name); err == nil {
		name = owner.Username
	}
	return fmt.Errorf("the archive belongs to %s, so only that user may change it; try sudo -u %s", name, name)
}

// owner returns the user that the first of some paths to exist belongs to.
func owner(paths ...string) (uid uint32, found bool) {
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			return ids(info).Uid, true
		}
	}
	return 0, false
}

func ids(info fs.FileInfo) *syscall.Stat_t { return info.Sys().(*syscall.Stat_t) }

// makesFilesOf reports whether a file that this process makes in an archive belongs to a user. On exFAT, SMB and NFS
// with squashing, all files belong to one user, whoever makes them.
func makesFilesOf(uid uint32, dir string) bool {
	if int(uid) == os.Geteuid() {
		return true
	}
	file, err := os.CreateTemp(volume.Nearest(StateDir(dir)), ".probe")
	if err != nil {
		return false
	}
	info, err := file.Stat()
	return errors.Join(err, file.Close(), os.Remove(file.Name())) == nil && ids(info).Uid == uid
}

// isGuest reports whether an archive is another user's, whose folders have modes that let this one write there even
// without root's rights.
func isGuest(dir string) bool {
	groups, _ := os.Getgroups()
	groups = append(groups, os.Getegid())
	for _, path := range []string{dir, volume.Nearest(StateDir(dir))} {
		info, err := os.Stat(path)
		if err != nil || info.Mode()&fs.ModeSticky != 0 {
			return false
		}
		if info.Mode()&0o002 == 0 && (info.Mode()&0o020 == 0 || !slices.Contains(groups, int(ids(info).Gid))) {
			return false
		}
	}
	// The state folder proves nothing here, since a guest may have made it.
	uid, _ := owner(lastBootPath(dir), dir)
	return !makesFilesOf(uid, dir)
}

// handBack opens all that this user has made under a part of an archive to those who may use the folder above it.
// A guest thus keeps nothing from the recorder.
func handBack(dir, part string) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer func() { _ = root.Close() }()
	var failed error
	_ = fs.WalkDir(root.FS(), part, func(name string, entry fs.DirEntry, err error) error {
		// What cannot be read is not this user's.
		if err == nil && name != "." && (entry.IsDir() || entry.Type().IsRegular()) {
			failed = errors.Join(failed, inherit(root, name))
		}
		return nil
	})
	return failed
}

func inherit(root *os.Root, name string) error {
	info, err := root.Lstat(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil || int(ids(info).Uid) != os.Geteuid() || !info.IsDir() && ids(info).Nlink > 1 {
		return err
	}
	above, err := root.Lstat(path.Dir(name))
	if err != nil {
		return err
	}
	shared := above.Mode() & 0o077
	if !info.IsDir() {
		shared &= 0o066
	}
	_ = root.Lchown(name, -1, int(ids(above).Gid)) // a folder that is open to all may be of any group
	return root.Chmod(name, info.Mode()|shared)
}
