package events

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"genlock/internal/durable"
	"genlock/internal/storage/segment"
)

// A day's file is only appended to, so a recorder and a command may write at once. Of the lines with one id, the
// last holds. docs/reference/format.md has the columns.
const (
	folder, suffix = ".events", ".tsv"
	columns        = 7
	// MaxDay is the size at which a camera's file takes no more events. That is about 15,000.
	MaxDay = 4 << 20
	// DayUS is the time that a file covers.
	DayUS = int64(24 * time.Hour / time.Microsecond)
)

// ErrFull means that a camera has had too many events on one day.
var ErrFull = fmt.Errorf("the camera's events of this day have reached %d MiB", MaxDay>>20)

func pathOf(dir, camera string, atUS int64) string {
	return filepath.Join(dir, camera, folder, time.UnixMicro(atUS).UTC().Format(time.DateOnly)+suffix)
}

// Days returns the UTC days on which a camera has events that start, in order.
func Days(dir, camera string) (days []segment.Span, err error) {
	if !filepath.IsLocal(camera) || strings.ContainsAny(camera, "/\x00") {
		return nil, nil
	}
	files, err := os.ReadDir(filepath.Join(dir, camera, folder))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ENAMETOOLONG) {
		return nil, nil
	}
	for _, file := range files {
		if day, err := time.Parse(time.DateOnly+suffix, file.Name()); err == nil {
			days = append(days, segment.Span{StartUS: day.UnixMicro(), EndUS: day.UnixMicro() + DayUS})
		}
	}
	return days, err
}

// line begins with the line break, so that half a line that a crash has left spoils no other. It ends with the kind
// in quotes, so that half a line is known as such.
func (e *Event) line() string {
	return fmt.Sprintf("\n%s\t%d\t%d\t%d\t%t\t%q\t%q", e.ID, e.StartUS, e.EndUS, e.ShiftUS, e.ByArrival, e.Run, e.Kind)
}

func (e *Event) removal() string { return "\n" + e.ID + "\t-" }

func (e *Event) parse(line string) bool {
	var f [columns]string
	for i := range f {
		f[i], line, _ = strings.Cut(line, "\t")
	}
	var errs [columns]error
	e.ID = f[0]
	e.StartUS, errs[1] = strconv.ParseInt(f[1], 10, 64)
	e.EndUS, errs[2] = strconv.ParseInt(f[2], 10, 64)
	e.ShiftUS, errs[3] = strconv.ParseInt(f[3], 10, 64)
	e.ByArrival, errs[4] = strconv.ParseBool(f[4])
	e.Run, errs[5] = strconv.Unquote(f[5])
	e.Kind, errs[6] = strconv.Unquote(f[6])
	return errs == [columns]error{}
}

func read(dir, camera string, dayUS int64) (all []Event, unreadable int, err error) {
	data, err := os.ReadFile(pathOf(dir, camera, dayUS))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, 0, nil // it has just expired
	}
	lines := strings.Split(string(data), "\n")
	// A recorder writes an event about three times.
	seen, all := make(map[string]bool, len(lines)/2), make([]Event, 0, len(lines)/2)
	for _, line := range slices.Backward(lines) {
		id, rest, _ := strings.Cut(line, "\t")
		switch e := (Event{Camera: camera}); {
		case line == "" || seen[id]:
		case rest == "-":
			seen[id] = true
		case e.parse(line):
			seen[id], all = true, append(all, e)
		default:
			unreadable++
		}
	}
	slices.Reverse(all)
	return all, unreadable, err
}

// Change is a new state of an event.
type Change struct {
	Event
	// WasUS is the start that it was last stored with, or else its start.
	WasUS int64 `json:"was_us"`
}

// Put stores a change without waiting for the disk, or returns ErrFull.
func Put(dir string, c Change) error {
	if info, err := os.Stat(pathOf(dir, c.Camera, c.StartUS)); err == nil && info.Size() >= MaxDay {
		return ErrFull
	}
	return apply(dir, []Change{c}, false)
}

// Move stores changes safely on the disk. It is safe to repeat.
func Move(dir string, changes []Change) error { return apply(dir, changes, true) }

func apply(dir string, changes []Change, flush bool) error {
	added, removed := lines{}, lines{}
	for _, c := range changes {
		now, was := pathOf(dir, c.Camera, c.StartUS), pathOf(dir, c.Camera, c.WasUS)
		if added[now] = append(added[now], c.line()...); was != now {
			removed[was] = append(removed[was], c.removal()...)
		}
	}
	if err := added.write(dir, flush); err != nil {
		return err
	}
	return removed.write(dir, flush)
}

// lines are what is to be appended to some files, by their paths.
type lines map[string][]byte

func (l lines) write(dir string, flush bool) error {
	for path, text := range l {
		relative, err := filepath.Rel(dir, filepath.Dir(path))
		if err = cmp.Or(err, durable.MkdirIn(dir, relative)); err != nil {
			return err
		}
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, durable.FileMode)
		if err != nil {
			return err
		}
		if _, err = file.Write(text); err == nil && flush {
			err = errors.Join(file.Sync(), durable.SyncDir(filepath.Dir(path)))
		}
		if err = errors.Join(err, file.Close()); err != nil {
			return err
		}
	}
	return nil
}

// Remove deletes some events.
func Remove(dir string, all []Event) error {
	removed := lines{}
	for _, e := range all {
		path := pathOf(dir, e.Camera, e.StartUS)
		removed[path] = append(removed[path], e.removal()...)
	}
	return removed.write(dir, false)
}

// RemoveDay deletes the events of a camera that start on a day.
func RemoveDay(dir, camera string, day segment.Span) error {
	return os.Remove(pathOf(dir, camera, day.StartUS))
}

// Rename gives a camera's events to another name, which may have some of its own. It is safe to repeat.
func Rename(dir, from, to string) error {
	days, err := Days(dir, from)
	source, _ := os.Stat(filepath.Join(dir, from))
	if target, absent := os.Stat(filepath.Join(dir, to)); absent != nil || os.SameFile(source, target) {
		return err // they move with the folder
	}
	for i := 0; err == nil && i < len(days); i++ {
		var text []byte
		if text, err = os.ReadFile(pathOf(dir, from, days[i].StartUS)); err == nil {
			err = lines{pathOf(dir, to, days[i].StartUS): text}.write(dir, true)
		}
		if err == nil {
			err = RemoveDay(dir, from, days[i])
		}
	}
	return err
}
