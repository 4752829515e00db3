package segment

import (
	"errors"
	"os"
	"strings"

	"genlock/internal/box"
	"genlock/internal/durable"
)

// Recover finishes a segment that was left unfinished: it cuts off what is not
// sound, appends a complete record and gives the file its final name. It may be
// interrupted and run again. A file with no sound video is removed, and the
// error is ErrEmpty.
func Recover(path string) (Record, int64, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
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
	if !f.Record.Complete {
		f.Record.Complete, f.Record.Recovered = true, true
		err = f.appendRecord()
	} else if f.intact < f.size {
		f.size, err = f.intact, errors.Join(f.Truncate(f.intact), f.Sync())
	}
	if finished := strings.TrimSuffix(path, Unfinished); err == nil && finished != path {
		err = durable.Rename(path, finished)
	}
	return f.Record, f.size, err
}

// isStub reports whether a file with no readable header is too short, or too
// blank, to hold any footage.
func isStub(file *os.File) bool {
	const longestHeader = 16 << 10
	buf := make([]byte, 64<<10)
	for offset := int64(longestHeader); ; offset += int64(len(buf)) {
		n, err := file.ReadAt(buf, offset)
		for _, b := range buf[:n] {
			if b != 0 {
				return false
			}
		}
		if err != nil {
			return n < len(buf)
		}
	}
}

// appendRecord makes the file end with its sound part and f.Record.
func (f *File) appendRecord() error {
	var b box.Builder
	if err := f.Record.appendBox(&b); err != nil {
		return err
	}
	if err := f.Truncate(f.intact); err != nil {
		return err
	}
	if _, err := f.WriteAt(b.Bytes, f.intact); err != nil {
		return err
	}
	f.intact += int64(len(b.Bytes))
	f.size = f.intact
	return f.Sync()
}
