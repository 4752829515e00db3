package export

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"genlock/internal/clock/model"
	"genlock/internal/durable"
	"genlock/internal/storage/segment"
)

// Target is where an export goes: a file, or a folder to name one in.
type Target struct {
	Path      string
	Overwrite bool
}

func (t Target) isFolder() bool {
	info, err := os.Stat(t.Path)
	return err == nil && info.IsDir() || strings.HasSuffix(t.Path, string(filepath.Separator))
}

// Folder makes the target's folder if need be, and returns it. It refuses a
// target that is taken before any work is done.
func (t Target) Folder() (string, error) {
	folder := t.Path
	if !t.isFolder() {
		folder = filepath.Dir(t.Path)
		if !t.free(t.Path) {
			return "", taken(t.Path)
		}
	}
	return folder, os.MkdirAll(folder, 0o777)
}

func (t Target) free(path string) bool {
	info, err := os.Lstat(path)
	return err != nil || info.Mode().IsRegular() && (t.Overwrite || info.Size() == 0)
}

// checkFree refuses a path that is taken, or whose record's is.
func (t Target) checkFree(path string) error {
	for _, name := range []string{path, path + ".json"} {
		if !t.free(name) {
			return taken(name)
		}
	}
	return nil
}

func taken(path string) error {
	return fmt.Errorf("%s exists; choose another name, or give --force", path)
}

// Name is a file name like a segment's: the time of the first frame in the file.
func (e *Export) Name() string { return segment.Name(model.WallOfMicros(e.Record.FirstStoredUS)) }

// Save writes the export, and its record beside it with .json added to the name.
// Neither appears until it is whole.
func (e *Export) Save(ctx context.Context, t Target) (path string, err error) {
	path = t.Path
	if t.isFolder() {
		path = filepath.Join(path, e.Name())
	}
	if err := t.checkFree(path); err != nil {
		return "", err
	}
	e.Record.File = filepath.Base(path)
	if err := saveWhole(path, func(file *os.File) error { return e.Write(ctx, file) }); err != nil {
		return "", err
	}
	return path, saveWhole(path+".json", func(file *os.File) error { return e.Record.Write(file) })
}

// Write writes the record as JSON.
func (r *Record) Write(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

func saveWhole(path string, fill func(*os.File) error) error {
	temporary := filepath.Join(filepath.Dir(path), ".genlock-export-"+rand.Text())
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	err = fill(file)
	if err == nil {
		err = file.Sync()
	}
	err = errors.Join(err, file.Close())
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary)
		return err
	}
	return durable.SyncDir(filepath.Dir(path))
}
