package segment

import (
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"genlock/internal/media/box"
	"genlock/internal/volume"
)

// Shift is the move of a whole segment after a wrong clock. It states the total since recording, so it is safe to
// repeat.
type Shift struct {
	Total time.Duration
	// Widen is added to the bounds. Constant is the part of it that is the same for the whole run, and so is no wander.
	Widen, Constant time.Duration
	// Edit, if it has a kind, is noted in the record with the amount of the move.
	Edit Edit
}

// Apply moves a finished segment, whose path is relative to an archive. The error is fs.ErrExist, and nothing is
// changed, if another file has its new name.
func (s Shift) Apply(dir, path string) (Redating, error) {
	file, err := openLocked(filepath.Join(dir, path))
	if err != nil {
		return Redating{}, err
	}
	defer func() { _ = file.Close() }()
	f, err := read(file, false)
	if err != nil {
		return Redating{}, err
	}
	done := Redating{Old: path, Was: f.Record, Moved: true}
	r := s.shifted(f.Record)
	if done.Path = OwnPath(path, &r); done.Path != path && volume.Exists(filepath.Join(dir, done.Path)) {
		return Redating{}, &fs.PathError{Op: "rename to", Path: done.Path, Err: fs.ErrExist}
	}
	if done.Path != path || r.ShiftUS != f.Record.ShiftUS {
		_, err = (&change{dir: dir, path: path, file: f, finished: true}).commit(r, nil)
	}
	done.Record, done.Size = f.Record, f.size
	return done, err
}

func (s Shift) shifted(r Record) Record {
	if r.Complete && r.ShiftUS == s.Total.Microseconds() {
		return r
	}
	r.rememberStart()
	if s.Edit.AmountUS = s.Total.Microseconds() - r.ShiftUS; s.Edit.Kind != "" && s.Edit.AmountUS != 0 {
		r.note(s.Edit)
	}
	r.Tracks = slices.Clone(r.Tracks)
	r.Shift(s.Total - time.Duration(r.ShiftUS)*time.Microsecond)
	r.Complete, r.ShiftBoundUS = true, r.ShiftBoundUS+s.Constant.Microseconds()
	for _, bound := range r.bounds() {
		*bound = bound.Widen(s.Widen - s.Constant).WidenByConstant(s.Constant)
	}
	if r.Evidence != nil {
		r.Evidence = new(*r.Evidence)
		r.Evidence.SourceBoundUS += (s.Widen - s.Constant).Microseconds()
	}
	return r
}

// writeDates makes the fragments' prft boxes agree with the record. No checksum covers them, so they change in place.
func (f *File) writeDates() error {
	for _, place := range f.fragments {
		if !place.dated() {
			continue
		}
		var b box.Builder
		appendPrft(&b, f.Time(&f.Video, place.pts), place.pts)
		if _, err := f.local.WriteAt(b.Bytes, place.start); err != nil {
			return err
		}
	}
	// The new record says that the work is done, so it must reach the disk last.
	return f.local.Sync()
}
