package segment

import (
	"bufio"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/settle"
	"genlock/internal/durable"
	"genlock/internal/media"
	"genlock/internal/media/box"
	"genlock/internal/volume"
)

// scratchName is the file, in a stream's folder, in which a segment gets its new times. One that a kill leaves
// behind is no segment, and is used again the next time.
const scratchName = ".redating"

// retime gives the file's samples the times of a result, and returns the record that goes with them. Nothing is
// written.
func (f *File) retime(r Record, result *settle.Result) Record {
	frames := f.Video.Entries
	shown := slices.Sorted(slices.Values(result.Frames))
	var reorder time.Duration
	for i, at := range result.Frames {
		reorder = max(reorder, shown[i].Sub(at))
	}
	// Tick 0 is the first decoding time, unless the sound now starts before that.
	start := model.WallOfMicros(result.Frames[0].Micros())
	origin := min(start, shown[0].Add(-reorder))
	var soundStart model.Wall
	if len(f.Audio.Entries) > 0 {
		soundStart = f.Time(&f.Audio, f.Audio.Entries[0].PTS).Add(result.SoundShift)
		origin = min(origin, soundStart)
	}
	r.FirstPTS = media.Ticks(start.Sub(origin), VideoTimescale)
	origin = start.Add(-media.Span(r.FirstPTS, VideoTimescale))

	ticks := func(at model.Wall) int64 { return media.Ticks(at.Sub(origin), VideoTimescale) }
	shown = append(shown, result.End)
	dts := max(0, ticks(shown[0].Add(-reorder)))
	for i := range frames {
		e := &frames[i]
		next := max(ticks(shown[i+1].Add(-reorder)), dts+1)
		e.DTS, e.PTS, e.Duration = dts, max(dts, ticks(result.Frames[i])), uint32(next-dts)
		dts = next
	}
	r.FirstPTS = frames[0].PTS
	if sound := f.Audio.Entries; len(sound) > 0 {
		shift := max(0, media.Ticks(soundStart.Sub(origin), f.Audio.Timescale)) - sound[0].DTS
		for i := range sound {
			sound[i].DTS, sound[i].PTS = sound[i].DTS+shift, sound[i].PTS+shift
		}
	}

	r.moveTo(start.Micros())
	r.Relative, r.Damaged, r.DamagedFrames = !start.Plausible(), nil, 0
	r.noteDamage(frames, frames[0].DTS)
	r.deriveContent()
	return r
}

// copyTo writes the file's header and fragments with the times that its entries and its record now have. Every
// sample keeps its bytes and its place. It refuses media that fails its checksum, which a new seal would hide.
func (f *File) copyTo(to *os.File) error {
	w := bufio.NewWriterSize(to, 64<<10)
	if _, err := io.Copy(w, io.NewSectionReader(f.source, 0, f.fragments[0].start)); err != nil {
		return err
	}
	oldSum, newSum := checksumWriter(f.headerChecksum), checksumWriter(f.headerChecksum)
	buf := make([]byte, 64<<10)
	for i, fragment := range f.fragments {
		var b box.Builder
		video := f.Video.Entries[fragment.video[0]:fragment.video[1]]
		audio := f.Audio.Entries[fragment.audio[0]:fragment.audio[1]]
		if len(video) > 0 {
			appendPrft(&b, f.Time(&f.Video, video[0].PTS), video[0].PTS)
		}
		moof := len(b.Bytes)
		var bounds *Record
		if fragment.hasBounds {
			bounds = &f.Record
		}
		appendMoof(&b, uint32(i+1), video, audio, bounds, fragment.evidence)
		if int64(len(b.Bytes)) != fragment.data-fragment.start {
			return errBadFragment
		}
		newSum = checksumWriter(crc32.Update(uint32(newSum), castagnoli, b.Bytes[moof:]))
		_, _ = w.Write(b.Bytes) // its error comes with the flush

		_, err := io.CopyBuffer(&oldSum, io.NewSectionReader(f.source, fragment.moof, fragment.data-fragment.moof), buf)
		if err == nil {
			data := io.NewSectionReader(f.source, fragment.data, fragment.end-sealSize-fragment.data)
			_, err = io.CopyBuffer(io.MultiWriter(w, &oldSum, &newSum), data, buf)
		}
		if err != nil {
			return err
		}
		if uint32(oldSum) != fragment.checksum {
			return ErrDamaged
		}
		b.Bytes = b.Bytes[:0]
		appendSeal(&b, uint32(newSum), f.Record.BoundUS)
		_, _ = w.Write(b.Bytes)
	}
	f.Record.Checksum = uint32(newSum)
	return w.Flush()
}

// change is the giving of a new record, and perhaps new times, to a segment in an archive. Every re-dating is one.
//
// While it goes on, the file has its unfinished name, and at every moment that name holds either the old file or
// the new one, whole. So whoever finishes it after a kill finds nothing missing and nothing twice.
//
// On a share the new file takes its own name first, and then the old one is deleted, by Recover if need be. SMB cannot
// replace a file that anyone has open, and Linux deletes that file in the attempt.
type change struct {
	// dir is the archive's. path is relative to it, and is that of the finished file.
	dir, path string
	// file is open for writing, and locked.
	file *File
	// finished means that the file has its finished name now.
	finished bool
	// step, if set, is called before each step. Tests look there at what a kill would leave.
	step func()
	// pace times the syncs. A finished segment has none, so that it is without its name for only a moment.
	pace durable.Pace
}

// commit stores the record, with the result's times if it has moved any. It returns the file's path.
func (c *change) commit(r Record, result *settle.Result) (string, error) {
	f, old := c.file, filepath.Join(c.dir, c.path)
	var steps []func() error
	if c.finished {
		steps = append(steps, func() error { return durable.Rename(old, old+Unfinished) })
	}
	var path string
	name := func() error { return moveInto(c.dir, old+Unfinished, path, c.pace) }
	moved, shifted := result != nil && result.Moved, r.ShiftUS != f.Record.ShiftUS
	if moved || shifted || r.EndUS < f.Record.EndUS {
		r.FormerPlaces = f.Record.Places()
	}
	if !moved {
		update := f.writeIndex
		if shifted {
			update = f.writeDates
		}
		f.Record = r
		steps = append(steps, update, func() error { return f.appendRecord(c.pace) }, name)
	} else {
		scratch, err := c.prepare(r, result)
		if err != nil {
			return c.path, err
		}
		defer func() { _ = scratch.Close() }()
		if volume.Remote(scratch) {
			steps = append(steps, func() error { return moveInto(c.dir, scratch.Name(), path, c.pace) }, func() error {
				_ = os.Remove(old + Unfinished) // the change is made, and Recover tries again
				return nil
			})
		} else {
			steps = append(steps, func() error { return replaceWith(scratch, old+Unfinished, c.pace) }, name)
		}
	}

	path = OwnPath(c.path, &f.Record)
	for _, step := range steps {
		if c.step != nil {
			c.step()
		}
		if err := step(); err != nil {
			return c.path, err
		}
	}
	return path, nil
}

// prepare writes the file again, with new times, in its stream's scratch file.
func (c *change) prepare(r Record, result *settle.Result) (*os.File, error) {
	f := c.file
	f.Record = f.retime(r, result)
	// Two segments cannot have one name, and a microsecond is within every bound.
	for path := OwnPath(c.path, &f.Record); path != c.path && volume.Exists(filepath.Join(c.dir, path)); {
		f.Record.StartUS++
		f.Record.RedatedUS++
		f.Record.Video.WallUS--
		path = OwnPath(c.path, &f.Record)
	}
	scratch, err := c.openScratch()
	if err != nil {
		return nil, err
	}
	err = errors.Join(scratch.Truncate(0), f.copyTo(scratch))
	if err == nil {
		copied := *f
		copied.source, copied.local, copied.intact = scratch, scratch, f.fragments[len(f.fragments)-1].end
		err = errors.Join(copied.writeIndex(), copied.appendRecord(c.pace))
		f.size = copied.size
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(scratch.Name()), scratch.Close())
	}
	return scratch, nil
}

// openScratch waits for the scratch file, which a recorder and `genlock retime` may both want.
func (c *change) openScratch() (*os.File, error) {
	const patience, pause = time.Minute, 50 * time.Millisecond
	camera, _, _ := strings.Cut(c.path, string(filepath.Separator))
	folder := StreamDir(camera, c.file.Record.Stream)
	if err := makeFolderFor(c.file.Name(), c.dir, folder); err != nil {
		return nil, err
	}
	path := filepath.Join(c.dir, folder, scratchName)
	for waited := time.Duration(0); ; waited += pause {
		file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, durable.FileMode)
		if err != nil {
			return nil, err
		}
		// Whoever had it may have made a segment of it since it was opened.
		if durable.Lock(file) == nil && isAt(file, path) {
			return file, nil
		}
		_ = file.Close()
		if waited > patience {
			return nil, &fs.PathError{Op: "lock", Path: path, Err: durable.ErrLocked}
		}
		time.Sleep(pause)
	}
}

// replaceWith makes a segment of the scratch file. If its old name came back after a power cut, the next use of
// that would destroy the segment.
func replaceWith(scratch *os.File, path string, pace durable.Pace) error {
	if err := os.Rename(scratch.Name(), path); err != nil {
		return err
	}
	return pace.SyncMove(scratch.Name(), path)
}

func isAt(file *os.File, path string) bool {
	opened, err := file.Stat()
	named, nameErr := os.Stat(path)
	return err == nil && nameErr == nil && os.SameFile(opened, named)
}

// moveInto gives a file a path in an archive.
func moveInto(dir, from, path string, pace durable.Pace) error {
	if err := makeFolderFor(from, dir, filepath.Dir(path)); err != nil {
		return err
	}
	return pace.Rename(from, filepath.Join(dir, path))
}

// makeFolderFor makes a folder in an archive, unless the file that needs it has gone. So may its disk have, and
// nothing must be left in the empty mount point.
func makeFolderFor(file, dir, folder string) error {
	if _, err := os.Lstat(file); err != nil {
		return err
	}
	return durable.MkdirIn(dir, folder)
}
