package segment

import (
	"cmp"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/clock/model"
	"genlock/internal/durable"
	"genlock/internal/volume"
)

// maxReserved is the most room that is set aside for a file at a time.
const maxReserved = 64 << 20

// target is a segment's file. Only the disk's goroutines use it.
type target struct {
	path   string
	record Record
	// length is how long the segment is meant to be.
	length time.Duration
	file   *os.File
	// size is what has been written, and reserved where the room that was set aside ends.
	size, reserved int64
	// dirty means that some of it is not synced, and named that its folder is.
	dirty, named bool
	// announced means that the observer knows of it.
	announced bool
	// err is why it could not be synced.
	err error
}

// run writes each fragment as it comes, which makes it safe from a kill. It syncs in the rounds of its disk, or at
// once if it has joined none.
func (d *disk) run() {
	defer close(d.endings)
	for open := true; open; {
		var w *write
		select {
		case w, open = <-d.queue:
			if open {
				d.write(*w)
			}
			if !open || d.broken || !d.member.Joined() {
				d.sync()
			}
		case round := <-d.member.Calls():
			d.takePart(round)
		}
	}
	d.member.Leave()
	for t := range d.open {
		d.recover(t)
	}
}

func (d *disk) takePart(round *durable.Round) {
	defer d.member.Done(round)
	d.gather()
	for range len(d.queue) {
		d.write(*<-d.queue)
	}
	for t := range d.open {
		if t.dirty {
			t.err = durable.WriteOut(t.file)
		}
	}
	d.member.Ready(round)
	d.sync()
}

func (d *disk) breakDown(err error) {
	d.fail(DiskError(d.dir, err))
	d.broken = true
}

func (d *disk) write(w write) {
	if !d.broken && w.final == nil {
		if err := d.append(&w); err != nil {
			d.breakDown(err)
		}
	}
	d.release(&w)
	if d.broken {
		d.leaveBacklog(w, false)
		return
	}
	d.unsynced = append(d.unsynced, w)
}

func (d *disk) append(w *write) error {
	t := w.target
	if t.file == nil {
		if err := d.create(t); err != nil {
			return err
		}
	}
	if !d.patient && t.size+w.size > t.reserved {
		t.reserve(w)
	}
	t.size, t.dirty = t.size+w.size, true
	return writeAll(t.file, w.parts())
}

func (d *disk) create(t *target) (err error) {
	if d.observer != nil {
		if err := d.observer.Writable(); err != nil {
			return err
		}
	}
	if t.file, err = durable.Create(d.dir, t.path+Unfinished); err != nil {
		return err
	}
	d.open[t] = true
	if d.gather != nil && !d.member.Joined() {
		d.member.Join(t.file)
	}
	return nil
}

// reserve sets aside room for a write and for the rest of the segment, judged by the rate so far. Files that grow
// side by side would otherwise take turns on the disk.
func (t *target) reserve(w *write) {
	// A segment goes on until a key frame, and its rate varies.
	const margin, minAhead = 1.25, 4 * time.Second
	soFar := max(w.until.Sub(model.WallOfMicros(t.record.StartUS)), fragmentLength)
	ahead := max(t.length-soFar, minAhead, soFar/4)
	rest := margin * float64(t.size+w.size) * ahead.Seconds() / soFar.Seconds()
	t.reserved = t.size + volume.Reserve(t.file, t.size, w.size+int64(min(rest, maxReserved)))
}

// sync makes what has been written durable. Only then is the observer told, and are ended segments passed on.
func (d *disk) sync() {
	for _, w := range d.unsynced {
		t := w.target
		if t.dirty && t.err == nil {
			t.err = d.syncFile(t)
		}
		t.dirty = false
		switch {
		case t.err != nil:
			d.breakDown(t.err)
		case w.final != nil:
			delete(d.open, t)
			d.endings <- w.final
		default:
			d.tell(func(o Observer) {
				if !t.announced {
					o.Opened(t.path, t.record)
				}
				o.Wrote(t.record.Stream, w.frames, w.size, w.until)
			})
			t.announced = true
		}
		d.leaveBacklog(w, w.final != nil || t.err == nil)
	}
	clear(d.unsynced)
	d.unsynced = d.unsynced[:0]
}

func (d *disk) syncFile(t *target) (err error) {
	// What is not live can be written again, so only its end need be synced.
	if !d.patient {
		err = durable.SyncData(t.file)
	}
	if !t.named {
		t.named, err = true, cmp.Or(err, durable.SyncDir(filepath.Dir(t.file.Name())))
	}
	return err
}

func writeAll(file *os.File, parts [][]byte) error {
	written, err := unix.Writev(int(file.Fd()), parts)
	if err != nil {
		written = 0 // the plain writes below retry, and name the file if they fail
	}
	for _, part := range parts {
		if written < len(part) {
			if _, err := file.Write(part[written:]); err != nil {
				return err
			}
		}
		written = max(0, written-len(part))
	}
	return nil
}
