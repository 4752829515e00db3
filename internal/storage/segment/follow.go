package segment

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/model"
)

// FarthestMove is how far from its former name a re-dated segment is looked for.
const FarthestMove = 3 * time.Minute

// Follow is Open for a path that came from an index. If the segment has been re-dated since, it finds the new name.
func Follow(path string, verify bool) (*File, error) {
	f, err := Open(path, verify)
	start, named := ParseName(filepath.Base(path))
	// It may move again between being found and being opened.
	for tries := 0; errors.Is(err, fs.ErrNotExist) && named && tries < 3; tries++ {
		if moved := findMoved(filepath.Dir(path), start); moved != "" {
			f, err = Open(moved, verify)
		}
	}
	return f, err
}

// findMoved looks among the files with the nearest names for one whose record remembers a start.
func findMoved(folder string, start model.Wall) string {
	for _, path := range nearest(folder, start) {
		if r, _, err := ReadRecord(path); err == nil && slices.Contains(r.FormerStartsUS, start.Micros()) {
			return path
		}
	}
	return ""
}

// successor looks for a finished, sound and re-dated copy of an unfinished file.
func (f *File) successor() (_ Record, size int64, found bool) {
	start, _ := ParseName(filepath.Base(f.Name()))
	own := &f.Record
	for _, path := range nearest(filepath.Dir(f.Name()), start) {
		if path == f.Name() || strings.HasSuffix(path, Unfinished) {
			continue
		}
		r, size, err := ReadRecord(path)
		if err != nil || !r.Redated || r.Run != own.Run || r.StartUS-r.RedatedUS != own.StartUS-own.RedatedUS {
			continue
		}
		if copied, err := Open(path, true); err == nil {
			_ = copied.Close()
			return r, size, copied.Damage == nil && len(copied.Video.Entries) >= len(f.Video.Entries)
		}
	}
	return Record{}, 0, false
}

// nearest returns the segments whose names are near a start, in a day's folder or beside it, the nearest first.
func nearest(folder string, start model.Wall) (paths []string) {
	// That many are enough for the shortest segments and the longest delay that a camera is believed to have.
	const farthest, maxTried = FarthestMove, 128
	type candidate struct {
		path     string
		distance time.Duration
	}
	var near []candidate
	folders := []string{folder}
	for _, at := range []model.Wall{start.Add(-farthest), start.Add(farthest)} {
		folders = append(folders, filepath.Join(filepath.Dir(folder), at.Time().Format(time.DateOnly)))
	}
	slices.Sort(folders)
	for _, folder := range slices.Compact(folders) {
		entries, _ := os.ReadDir(folder) // a day may have no folder
		for _, e := range entries {
			at, ok := ParseName(e.Name())
			if ok && at.Sub(start).Abs() <= farthest {
				near = append(near, candidate{filepath.Join(folder, e.Name()), at.Sub(start).Abs()})
			}
		}
	}
	slices.SortFunc(near, func(a, b candidate) int { return cmp.Compare(a.distance, b.distance) })
	for _, c := range near[:min(len(near), maxTried)] {
		paths = append(paths, c.path)
	}
	return paths
}
