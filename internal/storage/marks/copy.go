package marks

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// FilesOf returns the paths in an archive of a mark's file, and of the one that says that it has been removed.
func FilesOf(id string) (file, removal string) {
	path, _ := pathOf(id) // the caller has it from IDOfFile
	return path + markSuffix, path + removedSuffix
}

// IDOfFile returns the id of the mark that a path in an archive is one of the files of.
func IDOfFile(path string) (string, bool) {
	id, _, _ := strings.Cut(filepath.Base(path), ".")
	_, valid := dayOf(id)
	file, removal := FilesOf(id)
	return id, valid && (path == file || path == removal)
}

// Files returns when each file of a mark or a removal was written, by its path in the archive.
func (s *Store) Files() (map[string]time.Time, error) {
	files := map[string]time.Time{}
	err := fs.WalkDir(os.DirFS(s.dir), Folder, func(path string, e fs.DirEntry, err error) error {
		var info fs.FileInfo
		if _, ok := IDOfFile(path); ok && err == nil {
			if info, err = e.Info(); err == nil {
				files[path] = info.ModTime()
			}
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
	return files, err
}

// Export returns what a mark's file holds, if that is a valid mark.
func (s *Store) Export(path string) ([]byte, error) {
	id, _ := IDOfFile(path)
	folder, err := os.Open(filepath.Join(s.dir, filepath.Dir(path)))
	if err != nil {
		return nil, err
	}
	defer func() { _ = folder.Close() }()
	var data []byte
	_, err = readFile(folder, id, file{}, &data)
	return data, err
}

// Import stores a file from another archive. A mark keeps the time at which it was written there, so that the copy does
// not pass for a later version. It is an *InvalidError if the file is no mark or removal.
func (s *Store) Import(path string, data []byte, written time.Time, adopt Adopt) error {
	id, ok := IDOfFile(path)
	if !ok {
		return invalid("it is not named as a mark")
	}
	if strings.HasSuffix(path, markSuffix) {
		if _, err := decode(data, id); err != nil {
			return invalid("%v", err)
		}
		return s.change(id, adopt, func(w writer) error {
			if err := w.store(markSuffix, data); err != nil || !w.exists(path) {
				return err
			}
			return w.root.Chtimes(path, written, written)
		})
	}
	return s.change(id, adopt, func(w writer) error {
		if err := w.store(removedSuffix, nil); err != nil {
			return err
		}
		return w.unlink()
	})
}
