package segment

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"genlock/internal/clock/model"
	"genlock/internal/clock/settle"
	"genlock/internal/durable"
)

// maxMembers bounds the work for each new segment of a camera whose segments are very short.
const maxMembers = 100

// Redating is a change to a segment's times or to what its record says of them.
type Redating struct {
	// Old and Path are the file's paths before and after, relative to the archive.
	Old, Path   string
	Size        int64
	Was, Record Record
	// Moved is false if only the record has changed.
	Moved bool
	// SoundShiftUS is how far the sound has moved.
	SoundShiftUS int64
	// Far means that the segment is not on this machine.
	Far bool
}

// Change works on a segment in a folder, and returns its new path.
type Change func(dir string) (path string, err error)

// Editor brings a far segment into a folder, makes a change there, and takes the result back.
type Editor func(Change) error

// member is a segment whose evidence is at hand.
type member struct {
	*settle.Segment
	path   string
	record Record
	// lossy is as in ending, and nil for a segment that was read from the disk.
	lossy []bool
	// fixed segments lend their evidence, and are not changed.
	fixed bool
	// editor is set for a far segment.
	editor Editor
	// edits are to be noted with the next change.
	edits []Edit
}

// window is the latest segments of one connection, which are dated together.
type window struct {
	dir     string
	members []*member
	// step is given to each change.
	step func()
}

// follows reports whether a segment belongs in the window.
func (w *window) follows(m *member) bool {
	return len(w.members) > 0 && m.Continues(&w.members[len(w.members)-1].Header)
}

func (w *window) add(m *member) {
	if !w.follows(m) {
		w.members = nil
	}
	if n := len(w.members); n > 0 {
		w.members[n-1].Joined = w.members[n-1].record.Run == m.record.Run
	}
	w.members = append(w.members, m)
}

// recent returns the first member that ends within settle.Reach of the end of the one at an index. The one before
// that index always counts, however long segments are, and no more than maxMembers do.
func (w *window) recent(index int) int {
	first, length := max(0, index-1), w.members[index].record.Video.WallUS
	for ; first > max(0, index-maxMembers); first-- {
		length += w.members[first].record.Video.WallUS
		if length >= settle.Reach.Microseconds() {
			break
		}
	}
	return first
}

// forget drops the members that are no longer needed to date the one at an index, and returns how many.
func (w *window) forget(index int) int {
	old := w.recent(index)
	w.members = slices.Delete(w.members, 0, old)
	return old
}

// settle dates the members from one index up to another, each by its own settings. Those differ within a connection
// once a part of it has been refitted.
func (w *window) settle(from, to int) ([]settle.Result, error) {
	results, fits := make([]settle.Result, 0, to-from), map[settings]*settle.Fitted{}
	for start := from; start < to; {
		own, end := settingsOf(&w.members[start].Header), start+1
		for end < to && own.applyTo(&w.members[end].Header) {
			end++
		}
		if fits[own] == nil {
			segments := make([]*settle.Segment, len(w.members))
			for i, m := range w.members {
				segments[i] = new(*m.Segment)
				own.apply(&segments[i].Header)
			}
			var err error
			if fits[own], err = settle.Fit(segments); err != nil {
				return nil, err
			}
		}
		results, start = append(results, fits[own].Date(start, end)...), end
	}
	return results, nil
}

// update stores a result in a finished segment, if it makes a difference. With dryRun it only says what it would do.
// It returns nil if there is nothing to do, or the file has gone.
func (w *window) update(m *member, result *settle.Result, dryRun bool) (*Redating, error) {
	record := m.settled(result)
	if m.fixed || !result.Moved && m.record.says(&record) {
		return nil, nil
	}
	record.note(m.edits...)
	return w.store(m, record, result, dryRun)
}

// rejoin makes a segment that is too old to be re-dated end where the next has come to begin. The run would
// otherwise seem to have a gap.
func (w *window) rejoin(m *member, next model.Wall) (*Redating, error) {
	if m.fixed || !m.Joined || next <= slices.Max(m.Frames) || next.Micros() == m.record.EndUS {
		return nil, nil
	}
	record := m.record
	record.EndUS, record.Video.WallUS = next.Micros(), next.Micros()-record.StartUS
	return w.store(m, record, &settle.Result{}, false)
}

func (w *window) store(m *member, record Record, result *settle.Result, dryRun bool) (*Redating, error) {
	done := &Redating{Old: m.path, Was: m.record, Moved: result.Moved, SoundShiftUS: result.SoundShift.Microseconds(),
		Far: m.editor != nil}
	if dryRun {
		if result.Moved {
			record.moveTo(result.Frames[0].Micros())
		}
		done.Path, done.Record = OwnPath(m.path, &record), record
		m.Frames = result.Frames
		return done, nil
	}

	edit := m.editor
	if edit == nil {
		edit = func(change Change) error {
			_, err := change(w.dir)
			return err
		}
	}
	opened := false
	err := edit(func(dir string) (string, error) {
		f, err := m.open(dir)
		if opened = err == nil; !opened {
			return "", err
		}
		defer func() { _ = f.Close() }()
		c := &change{dir: dir, path: m.path, file: f, finished: true, step: w.step}
		if done.Path, err = c.commit(record, result); err == nil {
			m.take(done.Path, f)
			done.Record, done.Size = f.Record, f.size
		}
		return done.Path, err
	})
	if err == nil {
		return done, nil
	}
	m.fixed = true
	if !opened && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, errChanged)) {
		return nil, nil // retention has taken it, or someone else has re-dated it
	}
	return nil, fmt.Errorf("cannot re-date %s: %w", filepath.Join(w.dir, done.Old), err)
}

var (
	errChanged = errors.New("the segment has changed")
	// ErrDamaged means that a segment cannot be changed, since it fails its checksums.
	ErrDamaged = errors.New("it is damaged; see genlock verify")
)

func (m *member) open(dir string) (*File, error) {
	file, err := openLocked(filepath.Join(dir, m.path))
	if errors.Is(err, durable.ErrLocked) {
		return nil, errChanged
	}
	if err != nil {
		return nil, err
	}
	f, err := read(file, false)
	switch {
	case err != nil:
	case f.Damage != nil:
		err = fmt.Errorf("%w: %w", ErrDamaged, f.Damage)
	case f.Record.StartUS != m.record.StartUS || f.Record.Checksum != m.record.Checksum:
		err = errChanged
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return f, nil
}

// take makes the member describe a file that has just been written.
func (m *member) take(path string, f *File) {
	now := f.evidence()
	m.path, m.record = path, f.Record
	m.Frames, m.Sound, m.End, m.Settled = now.Frames, now.Sound, model.WallOfMicros(f.Record.EndUS), true
	m.Adjusted, m.edits = false, nil
}
