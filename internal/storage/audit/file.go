package audit

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"genlock/internal/durable"
	"genlock/internal/storage/marks"
)

const (
	folder = ".audit"
	// MaxFileSize is the size at which a file takes the place of the one before it.
	MaxFileSize = 8 << 20
	maxText     = 1000
	maxName     = 128
	maxLine     = 64 << 10
)

// What can come in floods has a file of its own, so that it cannot push out anything else.
var ownFiles = map[Action]string{
	LoginFailed: "failed", Delete: "deleted", Watch: "watched", Login: "logins", Logout: "logins",
}

// older ends the name of the file before the present one.
const older = ".1"

// Append adds an entry to the log of the archive at dir, and returns when it is on the disk. Several processes may
// append at once.
func Append(dir string, e Entry, adopt marks.Adopt) error {
	name := folder + "/" + cmp.Or(ownFiles[e.Action], "actions") + ".jsonl"
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer func() { _ = root.Close() }()
	if err := root.Mkdir(folder, durable.DirMode); err == nil {
		if err := errors.Join(adopt(root, folder), durable.SyncDir(dir)); err != nil {
			return err
		}
	}
	for lines := e.line(); ; {
		switch done, err := appendTo(root, name, lines, adopt); {
		case errors.Is(err, errTrimmed):
			lines = append(Entry{AtUS: e.AtUS, Action: Trimmed, Text: "dropped the oldest entries of " + name}.line(), lines...)
		case done || err != nil:
			return err
		}
	}
}

// line is safe from any text, since JSON writes a line break as an escape.
func (e Entry) line() []byte {
	short := func(text string, limit int) string {
		if len(text) > limit {
			return strings.ToValidUTF8(text[:limit], "") + "…"
		}
		return text
	}
	e.Text, e.User = short(e.Text, maxText), short(e.User, maxName)
	e.Cameras = slices.Clone(e.Cameras[:min(len(e.Cameras), marks.MaxCameras)])
	for i, name := range e.Cameras {
		e.Cameras[i] = short(name, maxName)
	}
	line, _ := json.Marshal(e) // of numbers and text
	return append(line, '\n')
}

var errTrimmed = errors.New("the oldest entries are gone")

// appendTo is not done if the file has been set aside, by this call or by another process.
func appendTo(root *os.Root, name string, lines []byte, adopt marks.Adopt) (done bool, err error) {
	file, err := root.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_APPEND, durable.FileMode)
	if err != nil {
		return false, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	_ = unix.Flock(int(file.Fd()), unix.LOCK_EX) // on a share with no locks, appending is still safe enough
	info, err := file.Stat()
	if err != nil {
		return false, err
	}
	if named, err := root.Stat(name); err != nil || !os.SameFile(info, named) {
		return false, nil // the next try makes it
	}
	var last [1]byte
	switch {
	case info.Size() >= MaxFileSize:
		_, absent := root.Stat(name + older)
		if err := root.Rename(name, name+older); err != nil || absent != nil {
			return false, err
		}
		return false, errTrimmed
	case info.Size() == 0:
		err = errors.Join(adopt(root, name), durable.SyncDir(filepath.Join(root.Name(), folder)))
	default:
		// A crash may have left half a line.
		if _, err = file.ReadAt(last[:], info.Size()-1); last[0] != '\n' {
			lines = append([]byte{'\n'}, lines...)
		}
	}
	if err == nil {
		_, err = file.Write(lines)
	}
	return true, cmp.Or(err, file.Sync())
}

// Found is the answer to a Query.
type Found struct {
	// Entries are in order of time.
	Entries []Entry `json:"entries"`
	// Total counts those that the limit has left out too, and Unreadable the lines that are no entries.
	Total      int `json:"total"`
	Unreadable int `json:"unreadable_lines,omitempty"`
}

// Read searches the log of the archive at dir.
func Read(dir string, q Query) (Found, error) {
	found := Found{Entries: []Entry{}}
	files, err := os.ReadDir(filepath.Join(dir, folder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return found, err
	}
	for _, file := range files {
		if err := found.read(filepath.Join(dir, folder, file.Name()), q); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return found, err
		}
	}
	found.trim(q.Limit)
	return found, nil
}

func (f *Found) read(path string, q Query) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	lines := bufio.NewScanner(file)
	lines.Buffer(nil, MaxFileSize+maxLine)
	for lines.Scan() {
		var e Entry
		if json.Unmarshal(lines.Bytes(), &e) != nil {
			f.Unreadable++
		} else if q.picks(&e) {
			f.Entries, f.Total = append(f.Entries, e), f.Total+1
		}
		if q.Limit > 0 && len(f.Entries) > 2*q.Limit {
			f.trim(q.Limit)
		}
	}
	return lines.Err()
}

func (f *Found) trim(limit int) {
	slices.SortStableFunc(f.Entries, func(a, b Entry) int { return cmp.Compare(a.AtUS, b.AtUS) })
	if limit > 0 {
		f.Entries = slices.Delete(f.Entries, 0, max(0, len(f.Entries)-limit))
	}
}
