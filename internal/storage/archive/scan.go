package archive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/volume"
)

// Refresh brings the index up to date with the files. It lists only the folders
// that have changed, and reads only the files that are new or unfinished.
func (a *Archive) Refresh(ctx context.Context) error {
	if _, err := a.reattach(false); err != nil {
		return err
	}
	if err := checkDisk(a.Dir); err != nil {
		return fmt.Errorf("cannot read %s: %w", a.Dir, err)
	}
	return a.with(ctx, func(x *index.Index) error { return a.scan(ctx, x, scanOptions{}) })
}

// freshFor is how long Freshen takes the index to match the files.
const freshFor = 400 * time.Millisecond

// Freshen is Refresh for a server, whose requests come too often for each to have a scan of its own.
func (a *Archive) Freshen(ctx context.Context) error {
	a.freshening.Lock()
	defer a.freshening.Unlock()
	if time.Since(a.freshened) < freshFor {
		return nil
	}
	err := a.Refresh(ctx)
	if err == nil {
		a.freshened = time.Now()
	}
	return err
}

type scanOptions struct {
	// everything lists the folders that seem unchanged too.
	everything bool
	// keepMissing leaves segments in the index whose files are gone.
	keepMissing bool
	// visit is told of each file that is named like a segment or is in the index.
	visit func(found)
}

// found is a file as the folder and the index have it.
type found struct {
	path string
	// indexed is its size in the index, or -1.
	indexed      int64
	exists, open bool
}

type scan struct {
	*Archive
	scanOptions
	ctx context.Context
	x   *index.Index
	// known holds the indexed folders that have not been reached yet.
	known    map[string]int64
	children map[string][]string
}

func (a *Archive) scan(ctx context.Context, x *index.Index, options scanOptions) (err error) {
	a.scanning.Lock()
	defer a.scanning.Unlock()
	s := &scan{Archive: a, scanOptions: options, ctx: ctx, x: x, children: map[string][]string{}}
	if s.known, err = x.Folders(); err != nil {
		return err
	}
	for _, path := range slices.Sorted(maps.Keys(s.known)) {
		s.children[filepath.Dir(path)] = append(s.children[filepath.Dir(path)], path)
	}
	cameras, err := os.ReadDir(a.Dir)
	if err != nil {
		return err
	}
	for _, camera := range cameras {
		if !strings.HasPrefix(camera.Name(), ".") {
			// Only here is a link followed: a camera may be on a disk of its own.
			if err := s.folder(camera.Name()); err != nil {
				return err
			}
		}
	}
	for _, path := range slices.Sorted(maps.Keys(s.known)) {
		sizes, err := x.Sizes(path)
		if err == nil {
			err = s.forget(path, sizes, index.Change{Gone: []string{path}})
		}
		if err != nil {
			return err
		}
	}
	return s.unfinished()
}

func (s *scan) folder(path string) (err error) {
	var stat unix.Stat_t
	err = volume.Retry(func() error { return unix.Stat(filepath.Join(s.Dir, path), &stat) })
	if err != nil || stat.Mode&unix.S_IFMT != unix.S_IFDIR {
		return s.ctx.Err()
	}
	// Unlike the time of modification, the change time cannot be set back by a copy.
	children := s.children[path]
	if changed := stat.Ctim.Nano(); s.everything || s.known[path] != changed {
		if children, err = s.list(path, changed); err != nil {
			return err
		}
	}
	delete(s.known, path)
	for _, child := range children {
		if err := s.folder(child); err != nil {
			return err
		}
	}
	return s.ctx.Err()
}

// maxLooks is how often a folder or a file is read while it keeps changing.
const maxLooks = 4

// list makes the index match a folder, and returns the folders in it. A file that has gone between being listed and
// being read may have been re-dated. The folder is then listed again, so that the index is never without that segment.
func (s *scan) list(folder string, changed int64) (children []string, err error) {
	for try := 1; ; try++ {
		// A visitor is told of each file once.
		children, err = s.listOnce(folder, changed, try == maxLooks || s.visit != nil)
		if !errors.Is(err, errMoving) {
			return children, err
		}
	}
}

var errMoving = errors.New("a file has moved")

func (s *scan) listOnce(folder string, changed int64, last bool) (children []string, err error) {
	// The index is read first, so that a segment begun meanwhile is not taken for gone.
	sizes, err := s.x.Sizes(folder)
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(filepath.Join(s.Dir, folder))
	if err != nil {
		s.log.Debug("cannot list a folder", "cause", err)
		return s.children[folder], nil
	}
	if time.Since(time.Unix(0, changed)).Abs() < volume.SettleTime {
		changed = 0
	}
	change := index.Change{Scanned: map[string]int64{folder: changed}}
	for _, e := range entries {
		name, open := strings.CutSuffix(e.Name(), segment.Unfinished)
		f := found{path: filepath.Join(folder, name), exists: true, open: open, indexed: -1}
		if e.IsDir() && !strings.HasPrefix(name, ".") {
			child := filepath.Join(folder, e.Name())
			// It is noted now, or an interrupted scan would never come back to it.
			children, change.Scanned[child] = append(children, child), s.known[child]
			continue
		}
		size, known := sizes[name]
		if known {
			f.indexed = size
			delete(sizes, name)
		}
		_, named := segment.ParseName(name)
		if !known && (!named || !e.Type().IsRegular()) {
			continue
		}
		// A finished segment has its unfinished name again while it is re-dated.
		if !known || open {
			if file, err := s.read(f.path, open); err == nil {
				change.Put = append(change.Put, file)
			} else if errors.Is(err, fs.ErrNotExist) && !last {
				return nil, errMoving
			}
		} else if file, ok := s.readIfRedated(f, e); ok {
			change.Put = append(change.Put, file)
		}
		if s.visit != nil {
			s.visit(f)
		}
	}
	return children, s.forget(folder, sizes, change)
}

// readIfRedated reads a segment that has kept its name, if it has a new record.
func (s *scan) readIfRedated(f found, e fs.DirEntry) (index.File, bool) {
	if info, err := e.Info(); err != nil || info.Size() == f.indexed {
		return index.File{}, false
	}
	// Any other change is left for verify to report.
	record, size, err := segment.ReadRecord(filepath.Join(s.Dir, f.path))
	return index.File{Path: f.path, Size: size, Record: record}, err == nil && record.Settled
}

// forget applies a change, and with it removes the named segments of a folder.
func (s *scan) forget(folder string, sizes map[string]int64, change index.Change) error {
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		path := filepath.Join(folder, name)
		if s.visit != nil {
			s.visit(found{path: path, indexed: sizes[name]})
		}
		change.Remove = append(change.Remove, path)
		if s.keepMissing {
			change.Remove, change.Gone = nil, nil
			delete(change.Scanned, folder)
		}
	}
	return s.x.Apply(change)
}

// read describes the segment at path, which is first looked for as open says.
// An unfinished one that cannot be read yet is described by its name alone.
func (a *Archive) read(path string, open bool) (index.File, error) {
	full := filepath.Join(a.Dir, path)
	if open {
		record, size, err := segment.ReadRecord(full + segment.Unfinished)
		if errors.Is(err, segment.ErrNewerFormat) {
			return index.File{}, err
		}
		if !errors.Is(err, fs.ErrNotExist) {
			if start, _ := segment.ParseName(filepath.Base(path)); err != nil {
				record = segment.Record{Stream: segment.Main, StartUS: start.Micros(), EndUS: start.Micros()}
			}
			return index.File{Path: path, Size: size, Record: record, Open: true}, nil
		}
	}
	record, size, err := segment.ReadRecord(full)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		a.log.Warn("a file is left out of the index", "path", full, "cause", err)
	}
	return index.File{Path: path, Size: size, Record: record}, err
}

// unfinished follows the segments that grow with no change to their folder.
func (s *scan) unfinished() error {
	open, err := s.x.Unfinished()
	var change index.Change
	moved := map[string]bool{}
	for _, old := range open {
		if info, err := os.Stat(filepath.Join(s.Dir, old.Path+segment.Unfinished)); err == nil && info.Size() == old.Bytes {
			continue
		}
		switch file, err := s.read(old.Path, true); {
		case err == nil:
			change.Put = append(change.Put, file)
		case errors.Is(err, fs.ErrNotExist) && s.visit == nil:
			moved[filepath.Dir(old.Path)] = true
		case !s.keepMissing:
			change.Remove = append(change.Remove, old.Path)
		}
	}
	if err == nil && (change.Put != nil || change.Remove != nil) {
		err = s.x.Apply(change)
	}
	for folder := range moved {
		if err == nil {
			_, err = s.list(folder, 0)
		}
	}
	return err
}

// reindex makes the index forget what it knew of a path, and read it again. It then looks at the file once more, since
// it may have undone what the index was told by someone who was re-dating it.
func (a *Archive) reindex(ctx context.Context, path string) error {
	file, unread := a.read(path, false)
	for range maxLooks {
		change, stamp := index.Change{Remove: []string{path}}, file.Stamp()
		if unread == nil {
			change.Put = []index.File{file}
		}
		if err := a.apply(ctx, change); err != nil || unread != nil && !errors.Is(unread, fs.ErrNotExist) {
			return err
		}
		if file, unread = a.read(path, false); file.Stamp() == stamp {
			break
		}
	}
	return nil
}
