package segment

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/durable"
	"genlock/internal/media/box"
)

// Recover finishes a segment that was left unfinished: it cuts off what is not
// sound, appends a complete record and gives the file its final name. It may be
// interrupted and run again. A file with no sound video is removed, and the
// error is ErrEmpty. One that is still being written gives durable.ErrLocked.
// If its re-dated copy is in place, it is removed, and the result describes that.
func Recover(path string) (Record, int64, error) {
	file, err := openLocked(path)
	if err != nil {
		return Record{}, 0, err
	}
	defer func() { _ = file.Close() }()
	f, err := read(file, true)
	if errors.Is(err, ErrEmpty) || errors.Is(err, ErrNotSegment) && isStub(file) {
		return Record{}, 0, errors.Join(ErrEmpty, os.Remove(path))
	}
	if err != nil {
		return Record{}, 0, err
	}
	if r, size, ok := f.successor(); ok && strings.HasSuffix(path, Unfinished) {
		return r, size, os.Remove(path)
	}
	if !f.Record.Complete {
		f.Record.Complete, f.Record.Recovered = true, true
		if err = f.writeIndex(); err == nil {
			err = f.appendRecord(nil)
		}
	} else if f.intact < f.size {
		f.size, err = f.intact, errors.Join(f.local.Truncate(f.intact), f.local.Sync())
	}
	finished, unfinished := strings.CutSuffix(path, Unfinished)
	if err == nil && unfinished {
		to := RecoveredPath(finished, &f.Record)
		day := filepath.Dir(to)
		err = moveInto(filepath.Dir(day), path, filepath.Join(filepath.Base(day), filepath.Base(to)), nil)
	}
	return f.Record, f.size, err
}

// RecoveredPath returns where Recover puts the segment that would have had a path. A kill may have come between its
// getting new times and the name that goes with them.
func RecoveredPath(path string, r *Record) string {
	named, _ := ParseName(filepath.Base(path))
	if !slices.Contains(r.FormerStartsUS, named.Micros()) {
		return path
	}
	start, folder := model.WallOfMicros(r.StartUS), filepath.Dir(path)
	if filepath.Base(folder) == named.Time().Format(time.DateOnly) {
		folder = filepath.Join(filepath.Dir(folder), start.Time().Format(time.DateOnly))
	}
	return filepath.Join(folder, Name(start))
}

func openLocked(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	if err := durable.Lock(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// Live reports whether a recorder is writing the unfinished segment at path.
func Live(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	return durable.Locked(file)
}

// isStub reports whether a file with no readable header is too short, or too
// blank, to hold any footage.
func isStub(file *os.File) bool {
	const longestHeader = 16 << 10
	buf := make([]byte, 64<<10)
	for offset := int64(longestHeader); ; offset += int64(len(buf)) {
		n, err := file.ReadAt(buf, offset)
		if slices.ContainsFunc(buf[:n], func(b byte) bool { return b != 0 }) {
			return false
		}
		if err != nil {
			return n < len(buf)
		}
	}
}

// appendRecord makes the file end with its sound part and f.Record. Truncating also gives back the room that was
// reserved.
func (f *File) appendRecord(pace durable.Pace) error {
	var b box.Builder
	if err := f.Record.appendBox(&b); err != nil {
		return err
	}
	if err := f.local.Truncate(f.intact); err != nil {
		return err
	}
	if _, err := f.local.WriteAt(b.Bytes, f.intact); err != nil {
		return err
	}
	f.intact += int64(len(b.Bytes))
	f.size = f.intact
	return pace.Sync(f.local)
}
