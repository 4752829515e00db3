package export

import (
	"archive/zip"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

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

// Scratch returns the folder for temporary files: the target's, or the nearest above it that exists. It refuses a
// target that is taken before any work is done.
func (t Target) Scratch() (string, error) {
	folder := filepath.Clean(t.Path)
	if !t.isFolder() {
		folder = filepath.Dir(t.Path)
		if !t.free(t.Path) {
			return "", taken(t.Path)
		}
	}
	for {
		info, err := os.Stat(folder)
		switch {
		case errors.Is(err, fs.ErrNotExist) && folder != filepath.Dir(folder):
			folder = filepath.Dir(folder)
		case err == nil && !info.IsDir():
			return "", fmt.Errorf("%s is not a folder", folder)
		default:
			return folder, err
		}
	}
}

func (t Target) free(path string) bool {
	info, err := os.Lstat(path)
	return err != nil || info.Mode().IsRegular() && (t.Overwrite || info.Size() == 0)
}

func taken(path string) error {
	return fmt.Errorf("%s exists; choose another name, or give --force", path)
}

// Name is a file name like a segment's: the time of the first frame in the file.
func (e *Export) Name() string { return segment.Name(model.WallOfMicros(e.Record.FirstStoredUS)) }

// Write writes the record as JSON.
func (r *Record) Write(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// File is one that an export writes.
type File struct {
	Name  string
	Write func(io.Writer) error
}

// Files must be written in their order, since a record holds the checksum of the file before it.
type Files []File

// Files lists the MP4 under the name in its record, then that record and the table of its frames.
func (e *Export) Files(ctx context.Context) Files {
	name := e.Record.File
	return Files{{name, func(w io.Writer) error { return e.Write(ctx, w) }}, {name + ".json", e.Record.Write},
		{name + ".csv", func(w io.Writer) error { return e.writeTable(w, name) }}}
}

// Save writes the export's files, and returns the path of the MP4.
func (e *Export) Save(ctx context.Context, t Target) (path string, err error) {
	path = t.Path
	if t.isFolder() {
		path = filepath.Join(path, e.Name())
	}
	t.Path, e.Record.File = filepath.Dir(path), filepath.Base(path)
	return path, e.Files(ctx).save(t)
}

// WriteZip writes the files as a zip.
func (files Files) WriteZip(out io.Writer) error {
	z := zip.NewWriter(out)
	for _, f := range files {
		w, err := z.CreateHeader(&zip.FileHeader{Name: f.Name, Modified: time.Now()})
		if err == nil {
			err = f.Write(w)
		}
		if err != nil {
			return err
		}
	}
	return z.Close()
}

// save writes the files into a folder. None appears until all are whole, or if any name is taken.
func (files Files) save(folder Target) error {
	for _, f := range files {
		if path := filepath.Join(folder.Path, f.Name); !folder.free(path) {
			return taken(path)
		}
	}
	if err := os.MkdirAll(folder.Path, 0o777); err != nil {
		return err
	}
	var temporaries []string
	for _, f := range files {
		temporary := filepath.Join(folder.Path, ".genlock-export-"+rand.Text())
		defer func() { _ = os.Remove(temporary) }()
		if err := f.create(temporary); err != nil {
			return err
		}
		temporaries = append(temporaries, temporary)
	}
	for i, f := range files {
		if err := os.Rename(temporaries[i], filepath.Join(folder.Path, f.Name)); err != nil {
			return err
		}
	}
	return durable.SyncDir(folder.Path)
}

func (f File) create(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	if err = f.Write(file); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}
