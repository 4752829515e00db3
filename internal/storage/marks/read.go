package marks

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	// Folder is where an archive has its marks. The dot keeps it from being taken for a camera. It is not in the index's
	// folder, because that may be deleted.
	Folder = ".marks"

	markSuffix    = ".json"
	removedSuffix = ".removed"
	version       = 1
	// LargestFile bounds the file of a mark, in bytes.
	LargestFile = 64 << 10
	// settleTime is how old a folder's change time must be to prove that nothing has changed since. FAT counts in
	// steps of 2 s.
	settleTime = 2500 * time.Millisecond
)

// stored is what a mark's file holds.
type stored struct {
	Version int `json:"version"`
	Mark
}

// Unreadable is a file that is named like a mark, or a day's folder, that cannot be read.
type Unreadable struct {
	// Day is that of its folder.
	Day time.Time
	Err error
}

// Set is the marks of an archive at one moment. It is shared, and must not be changed.
type Set struct {
	// Marks are in order of their start.
	Marks      []Mark
	Unreadable []Unreadable

	protection func() *Protection
}

// Store is the marks of an archive. It is safe for concurrent use, and any number of processes may have one.
type Store struct {
	dir string

	mu   sync.Mutex
	days map[string]*day
	set  *Set
}

// day is a folder as it was last read.
type day struct {
	// changedNS is 0 if the folder must be read again.
	changedNS  int64
	files      map[string]file
	unreadable []Unreadable
}

// file is a mark, with what tells that its file has been replaced.
type file struct {
	changedNS int64
	mark      *Mark
}

// NewStore returns the marks of the archive in a folder. It reads nothing yet.
func NewStore(dir string) *Store { return &Store{dir: dir} }

// Read returns all marks. It reads only what has changed, and returns the same set as before if nothing has.
func (s *Store) Read() (*Set, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	entries, err := os.ReadDir(filepath.Join(s.dir, Folder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the marks: %w", err)
	}
	days := map[string]*day{}
	for _, e := range entries {
		if date, err := time.Parse(time.DateOnly, e.Name()); err == nil {
			days[e.Name()] = readDay(filepath.Join(s.dir, Folder, e.Name()), date, s.days[e.Name()])
		}
	}
	if s.set == nil || !maps.EqualFunc(days, s.days, (*day).equal) {
		s.set = gather(days)
	}
	s.days = days
	return s.set, nil
}

func (d *day) equal(o *day) bool {
	sameError := func(a, b Unreadable) bool { return a.Err.Error() == b.Err.Error() }
	return d == o || maps.Equal(d.files, o.files) && slices.EqualFunc(d.unreadable, o.unreadable, sameError)
}

func gather(days map[string]*day) *Set {
	set := &Set{}
	for _, name := range slices.Sorted(maps.Keys(days)) {
		for _, f := range days[name].files {
			set.Marks = append(set.Marks, *f.mark)
		}
		set.Unreadable = append(set.Unreadable, days[name].unreadable...)
	}
	slices.SortFunc(set.Marks, byStart)
	set.protection = sync.OnceValue(func() *Protection { return protectionOf(set) })
	return set
}

// changeTime cannot be set back by a copy, as the time of modification can.
func changeTime(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Ctim.Nano() }

func settled(changedNS int64) bool { return time.Since(time.Unix(0, changedNS)).Abs() > settleTime }

// readDay takes from old, which may be nil, what has not changed.
func readDay(path string, date time.Time, old *day) *day {
	if old == nil {
		old = &day{}
	}
	d := &day{files: map[string]file{}}
	fail := func(err error) {
		if !errors.Is(err, fs.ErrNotExist) { // it has just been removed
			d.changedNS = 0
			d.unreadable = append(d.unreadable, Unreadable{date, err})
		}
	}
	info, err := os.Stat(path)
	if err != nil {
		fail(err)
		return d
	}
	if changeTime(info) == old.changedNS {
		return old
	}
	if settled(changeTime(info)) {
		d.changedNS = changeTime(info)
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		fail(err)
	}
	for _, id := range liveIDs(entries, date) {
		if f, err := readFile(filepath.Join(path, id+markSuffix), id, old.files[id]); err != nil {
			fail(err)
		} else {
			d.files[id] = f
		}
	}
	return d
}

// liveIDs returns the ids of a day's marks that have not been removed.
func liveIDs(entries []fs.DirEntry, date time.Time) (ids []string) {
	removed := map[string]bool{}
	for _, e := range entries {
		if id, ok := strings.CutSuffix(e.Name(), removedSuffix); ok {
			removed[id] = true
		}
	}
	for _, e := range entries {
		id, ok := strings.CutSuffix(e.Name(), markSuffix)
		if own, isID := dayOf(id); ok && isID && own.Equal(date) && !removed[id] {
			ids = append(ids, id)
		}
	}
	return ids
}

func readFile(path, id string, old file) (file, error) {
	info, err := os.Lstat(path)
	if err != nil {
		return file{}, err
	}
	if !info.Mode().IsRegular() || info.Size() > LargestFile {
		return file{}, fmt.Errorf("%s is not a plain file of at most %d bytes", path, LargestFile)
	}
	if old.mark != nil && old.changedNS == changeTime(info) {
		return old, nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return file{}, err
	}
	m, err := decode(data, id)
	if err != nil {
		return file{}, fmt.Errorf("%s: %w", path, err)
	}
	if !settled(changeTime(info)) {
		return file{mark: m}, nil
	}
	return file{changeTime(info), m}, nil
}

func decode(data []byte, id string) (*Mark, error) {
	s := stored{Mark: Mark{Cameras: []string{}}}
	if err := json.Unmarshal(data, &s); err != nil {
		return nil, err
	}
	if s.Version > version {
		return nil, errors.New("a newer genlock wrote it")
	}
	if s.ID != id {
		return nil, fmt.Errorf("it holds the id %q", s.ID)
	}
	return &s.Mark, s.Check()
}
