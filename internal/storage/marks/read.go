package marks

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/volume"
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
	var all []*Mark
	for _, name := range slices.Sorted(maps.Keys(days)) {
		for _, f := range days[name].files {
			all = append(all, f.mark)
		}
		set.Unreadable = append(set.Unreadable, days[name].unreadable...)
	}
	slices.SortFunc(all, byStart)
	set.Marks = slices.Grow(set.Marks, len(all))
	for _, m := range all {
		set.Marks = append(set.Marks, *m)
	}
	set.protection = sync.OnceValue(func() *Protection { return protectionOf(set) })
	return set
}

// changeTime cannot be set back by a copy, as the time of modification can.
func changeTime(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Ctim.Nano() }

func settled(changedNS int64) bool {
	return time.Since(time.Unix(0, changedNS)).Abs() > volume.SettleTime
}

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
	folder, err := os.Open(path)
	if err != nil {
		fail(err)
		return d
	}
	defer func() { _ = folder.Close() }()
	names, err := folder.Readdirnames(0)
	if err != nil {
		fail(err)
	}
	ids := liveIDs(names, date)
	files, errs := make([]file, len(ids)), make([]error, len(ids))
	// A day may have all the marks that are allowed.
	var readers sync.WaitGroup
	for first, step := 0, min(runtime.GOMAXPROCS(0), 1+len(ids)/1000); first < step; first++ {
		readers.Go(func() {
			var buf []byte
			for i := first; i < len(ids); i += step {
				files[i], errs[i] = readFile(folder, ids[i], old.files[ids[i]], &buf)
			}
		})
	}
	readers.Wait()
	d.files = make(map[string]file, len(ids))
	for i, id := range ids {
		if errs[i] != nil {
			fail(fmt.Errorf("%s: %w", filepath.Join(path, id+markSuffix), errs[i]))
		} else {
			d.files[id] = files[i]
		}
	}
	slices.SortFunc(d.unreadable, func(a, b Unreadable) int { return strings.Compare(a.Err.Error(), b.Err.Error()) })
	return d
}

// liveIDs returns the ids of a day's marks that have not been removed.
func liveIDs(names []string, date time.Time) (ids []string) {
	removed := map[string]bool{}
	for _, name := range names {
		if id, ok := strings.CutSuffix(name, removedSuffix); ok {
			removed[id] = true
		}
	}
	prefix := date.Format(idDay)
	for _, name := range names {
		if id, ok := strings.CutSuffix(name, markSuffix); ok && isID(id) && strings.HasPrefix(id, prefix) && !removed[id] {
			ids = append(ids, id)
		}
	}
	return ids
}

// readFile reads a mark into a buffer, unless old still holds. Package os would take twice the system calls.
func readFile(folder *os.File, id string, old file, buf *[]byte) (file, error) {
	at, name := int(folder.Fd()), id+markSuffix
	var info unix.Stat_t
	if err := volume.Retry(func() error { return unix.Fstatat(at, name, &info, unix.AT_SYMLINK_NOFOLLOW) }); err != nil {
		return file{}, err
	}
	if info.Mode&unix.S_IFMT != unix.S_IFREG || info.Size > LargestFile {
		return file{}, fmt.Errorf("it is not a plain file of at most %d bytes", LargestFile)
	}
	if old.mark != nil && old.changedNS == info.Ctim.Nano() {
		return old, nil
	}
	*buf = slices.Grow((*buf)[:0], LargestFile)[:LargestFile]
	err := volume.Retry(func() error {
		fd, err := unix.Openat(at, name, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NOFOLLOW, 0)
		if err != nil {
			return err
		}
		n, err := unix.Read(fd, *buf)
		if _ = unix.Close(fd); err == nil {
			*buf = (*buf)[:n]
		}
		return err
	})
	if err != nil {
		return file{}, err
	}
	m, err := decode(*buf, id)
	if err != nil || !settled(info.Ctim.Nano()) {
		return file{mark: m}, err
	}
	return file{info.Ctim.Nano(), m}, nil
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
