package marks

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"genlock/internal/durable"
)

var (
	// ErrUnknown means that no mark has an id.
	ErrUnknown = errors.New("there is no such mark")
	// ErrTooMany means that an archive can take no more marks.
	ErrTooMany = fmt.Errorf("the archive has %d marks, which is the limit; remove some", MaxMarks)
)

// Adopt gives a new file or folder to the archive's owner. It is called before that gets its name, so a kill leaves
// nothing in the way of the recorder.
type Adopt func(root *os.Root, name string) error

// pathOf returns where in an archive a mark's file is, without its suffix.
func pathOf(id string) (string, error) {
	day, ok := dayOf(id)
	if !ok {
		return "", fmt.Errorf("%w as %q; an id is like 20261220-k3xq7vbnm2adw5ye", ErrUnknown, id)
	}
	return filepath.Join(Folder, day.Format(time.DateOnly), id), nil
}

// writer changes the files of one mark. It follows no link out of the archive, since it may have root's rights.
type writer struct {
	root  *os.Root
	path  string
	adopt Adopt
}

func (s *Store) change(id string, adopt Adopt, do func(writer) error) error {
	path, err := pathOf(id)
	if err != nil {
		return err
	}
	root, err := os.OpenRoot(s.dir)
	if err != nil {
		return err
	}
	return errors.Join(do(writer{root, path, adopt}), root.Close())
}

// Put stores a mark, in place of any with its id. A mark that has been removed stays so.
func (s *Store) Put(m Mark, adopt Adopt) error {
	if err := m.Check(); err != nil {
		return err
	}
	data, _ := json.Marshal(stored{version, m}) // of text and numbers
	return s.change(m.ID, adopt, func(w writer) error { return w.store(markSuffix, append(data, '\n')) })
}

// store writes one of the mark's files, unless it has been removed.
func (w writer) store(suffix string, data []byte) error {
	if w.exists(w.path + removedSuffix) {
		return nil
	}
	for _, folder := range []string{Folder, filepath.Dir(w.path)} {
		if err := w.makeFolder(folder); err != nil {
			return err
		}
	}
	return w.makeFile(w.path+suffix, data)
}

// Remove deletes a mark. An empty file stays in its place, so that a copy from elsewhere does not bring it back.
func (s *Store) Remove(id string, adopt Adopt) error {
	return s.change(id, adopt, func(w writer) error {
		_, err := w.root.Lstat(w.path + markSuffix)
		if errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w as %q", ErrUnknown, id)
		}
		if err != nil {
			return err
		}
		// This fails on a full disk, which is just when a protecting mark has to go.
		_ = w.makeFile(w.path+removedSuffix, nil)
		return w.unlink()
	})
}

// Removed reports whether Remove has left its file in a mark's place.
func (s *Store) Removed(id string) (removed bool) {
	_ = s.change(id, nil, func(w writer) error { // what cannot be read is not known to be removed
		removed = w.exists(w.path + removedSuffix)
		return nil
	})
	return removed
}

// Forget deletes a mark from this archive alone, and leaves no trace of it. That is not synced, since it does no harm
// if a power cut brings the mark back.
func (s *Store) Forget(id string) error {
	return s.change(id, nil, writer.drop)
}

func (w writer) exists(name string) bool {
	_, err := w.root.Lstat(name)
	return err == nil
}

func (w writer) drop() error {
	if err := w.root.Remove(w.path + markSuffix); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (w writer) unlink() error {
	if err := w.drop(); err != nil {
		return err
	}
	return w.syncFolderOf(w.path)
}

func (w writer) syncFolderOf(name string) error {
	return durable.SyncDir(filepath.Join(w.root.Name(), filepath.Dir(name)))
}

func temporaryBeside(name string) string {
	return filepath.Join(filepath.Dir(name), ".new-"+rand.Text())
}

func (w writer) makeFolder(name string) error {
	if w.exists(name) {
		return nil
	}
	temporary := temporaryBeside(name)
	if err := w.root.Mkdir(temporary, durable.DirMode); err != nil {
		return err
	}
	err := w.adopt(w.root, temporary)
	if err == nil {
		// Another process may make the folder meanwhile, and may be about to use it. So it must not be replaced.
		err = durable.Rename(filepath.Join(w.root.Name(), temporary), filepath.Join(w.root.Name(), name))
	}
	if err != nil {
		_ = w.root.Remove(temporary)
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

func (w writer) makeFile(name string, data []byte) error {
	temporary := temporaryBeside(name)
	f, err := w.root.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, durable.FileMode)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	err = errors.Join(err, w.adopt(w.root, temporary), f.Sync(), f.Close())
	if err == nil {
		err = w.root.Rename(temporary, name)
	}
	if err != nil {
		_ = w.root.Remove(temporary)
		return err
	}
	return w.syncFolderOf(name)
}
