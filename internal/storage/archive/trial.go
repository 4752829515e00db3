package archive

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"genlock/internal/durable"
	"genlock/internal/storage/segment"
	"genlock/internal/volume"
)

// Trial is the outcome of trying a folder for recording.
type Trial struct {
	// Problems would stop recording. Notes say what genlock does differently on this file system.
	Problems, Notes []string

	dir string
}

// Try does in a scratch folder all that recording some cameras into dir needs, and leaves nothing behind.
func Try(dir string, cameras []string) *Trial {
	t := &Trial{dir: dir}
	if err := cmp.Or(checkDisk(dir), checkWritable(dir)); err != nil {
		t.Problems = append(t.Problems, segment.DiskError(dir, err).Error())
		return t
	}
	for _, name := range append([]string{stateDir}, cameras...) {
		path := filepath.Join(dir, name)
		if volume.Exists(path) {
			t.need("write to "+name, checkWritable(path))
		}
	}
	scratch, err := os.MkdirTemp(volume.Nearest(dir), ".genlock-trial")
	if !t.need("make a folder", err) {
		return t
	}
	for _, name := range cameras {
		t.need(fmt.Sprintf("make a folder named %q", name), durable.MkdirIn(scratch, name))
	}
	t.trySegment(scratch)
	t.noteDifferences(scratch)
	t.need("delete a file", os.RemoveAll(scratch))
	return t
}

// checkWritable asks for the right to write to a folder, or to make it.
func checkWritable(dir string) error {
	for path := dir; ; path = filepath.Dir(path) {
		err := volume.Retry(func() error { return unix.Access(path+"/.", unix.W_OK) })
		if !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
			return err
		}
	}
}

// need notes a step that has failed, and reports whether it has worked.
func (t *Trial) need(what string, err error) bool {
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		err = errno // without the scratch folder's name
	}
	if err != nil {
		t.Problems = append(t.Problems, fmt.Sprintf("cannot %s in %s: %v", what, t.dir, err))
	}
	return err == nil
}

// trySegment takes a file through the life of a segment.
func (t *Trial) trySegment(scratch string) {
	const name = ".segment"
	content := bytes.Repeat([]byte("genlock "), 8<<10)
	file, err := durable.Create(scratch, name+segment.Unfinished)
	if !t.need("make a file", err) {
		return
	}
	defer func() { _ = file.Close() }()
	if !t.need("make a file", durable.SyncDir(scratch)) {
		return
	}
	_, err = file.Write(content)
	if !t.need("write a file", err) || !t.need("flush a file to the disk", file.Sync()) {
		return
	}
	read, err := os.ReadFile(file.Name())
	if err == nil && !bytes.Equal(read, content) {
		err = errors.New("it does not hold what was written")
	}
	t.need("read a file while it is written", err)
	if err := durable.CheckLocks(file); err != nil {
		t.note("has no locks (%v), so stop the recorder before you run verify --repair or retime", err)
	}
	_, err = file.WriteAt(content[:8], 0)
	t.need("change the start of a file", err)
	t.need("shorten a file", file.Truncate(8))
	if t.need("rename a file", durable.Rename(file.Name(), filepath.Join(scratch, name))) {
		small := filepath.Join(scratch, ".small")
		t.need("replace a file", errors.Join(durable.Replace(small, content[:8]), durable.Replace(small, content[:16])))
	}
}

func (t *Trial) note(format string, args ...any) {
	t.Notes = append(t.Notes, t.dir+" "+fmt.Sprintf(format, args...))
}

func (t *Trial) noteDifferences(scratch string) {
	if volume.RemotePath(scratch) {
		t.note("is on a network share or in FUSE, so its index is kept in %s", filepath.Dir(indexPath(t.dir)))
	}
	// This is what binding a socket asks of the file system.
	if volume.Retry(func() error { return unix.Mknod(filepath.Join(scratch, ".socket"), unix.S_IFSOCK|0o600, 0) }) != nil {
		t.note("cannot hold a socket, so only root and the recorder's user and group can run status")
	}
}
