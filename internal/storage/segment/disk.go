package segment

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/clock/model"
	"genlock/internal/durable"
	"genlock/internal/media/drops"
)

const (
	// maxQueued bounds the memory that a slow disk can take from one stream.
	maxQueued = 64 << 20
	// queueLength is the most fragments that can wait, however small: at least 13 minutes of them.
	queueLength = 1024
	closeWait   = 7 * time.Second
)

// ErrDisk is wrapped by every failure to write.
var ErrDisk = errors.New("cannot write")

// write is a fragment, or with final set the end of the file.
type write struct {
	target          *target
	head, tail      *chunk
	body            blockBuffer
	frames, packets int
	size            int64
	until           model.Wall
	final           *ending
}

func (w *write) parts() [][]byte {
	if w.head == nil {
		return nil
	}
	return slices.Concat([][]byte{w.head.bytes}, w.body, [][]byte{w.tail.bytes})
}

// Backlog is what a stream has waiting for the disk. It outlives the stream's connections, so that a disk that has
// stalled takes no more memory for each new one. The zero value is ready.
type Backlog struct {
	bytes, frames, writers atomic.Int64
}

// Waiting returns the number of frames that are not on the disk yet, and whether there is any work left at all.
func (b *Backlog) Waiting() (frames int64, busy bool) { return b.frames.Load(), b.writers.Load() > 0 }

// disk writes on a goroutine of its own, so that a slow sync does not hold up
// the reading of packets.
type disk struct {
	dir     string
	log     drops.Log
	patient bool
	backlog *Backlog
	queue   chan *write
	endings chan *ending
	err     atomic.Pointer[error]
	// closing is closed when no more is to come, and done when all is on the disk.
	closing, done chan struct{}

	member durable.Member
	// gather has the recorder submit all that it can, for a round. Without it, no rounds are joined.
	gather func()

	// warning guards closed. Whoever hears warnings may be gone once close has returned.
	warning sync.Mutex
	closed  bool
	// telling lets the observer hear one thing at a time.
	telling  sync.Mutex
	observer Observer
	// These belong to the goroutine that writes.
	open     map[*target]bool
	unsynced []write
	broken   bool
	// window belongs to the one that finishes.
	window window
}

func newDisk(o Options, gather func()) *disk {
	length := queueLength
	if o.Patient {
		length = 0
	}
	d := &disk{
		dir: o.Dir, log: o.Log, observer: o.Observer, patient: o.Patient, backlog: cmp.Or(o.Backlog, new(Backlog)),
		queue: make(chan *write, length), endings: make(chan *ending, length),
		closing: make(chan struct{}), done: make(chan struct{}),
		open: map[*target]bool{}, window: window{dir: o.Dir},
	}
	if o.Together {
		d.gather = gather
	}
	d.log.Warn = func(text string) {
		d.warning.Lock()
		defer d.warning.Unlock()
		if o.Log.Warn != nil && !d.closed {
			o.Log.Warn(text)
		}
	}
	d.backlog.writers.Add(1)
	go d.run()
	go d.runEndings()
	return d
}

func (d *disk) fail(err error) { d.err.CompareAndSwap(nil, &err) }

func (d *disk) failure() error {
	if err := d.err.Load(); err != nil {
		return *err
	}
	return nil
}

func (d *disk) tell(what func(Observer)) {
	if d.observer != nil {
		d.telling.Lock()
		defer d.telling.Unlock()
		what(d.observer)
	}
}

// submit queues a write, unless the disk has failed or has too much waiting.
func (d *disk) submit(w write) {
	for _, part := range w.parts() {
		w.size += int64(len(part))
	}
	d.backlog.frames.Add(int64(w.frames))
	waiting := d.backlog.bytes.Add(w.size)
	switch {
	case d.failure() != nil:
	case d.patient || waiting <= maxQueued && len(d.queue) < cap(d.queue):
		d.queue <- &w
		return
	default:
		d.fail(fmt.Errorf("%w to %s: the disk is too slow to keep up", ErrDisk, d.dir))
	}
	d.release(&w)
	d.leaveBacklog(w, false)
}

// release gives back a write's memory.
func (d *disk) release(w *write) {
	d.backlog.bytes.Add(-w.size)
	w.head.release()
	w.body.release()
	w.tail.release()
	w.head, w.body, w.tail = nil, nil, nil
}

// leaveBacklog takes a write's frames out of the backlog.
func (d *disk) leaveBacklog(w write, written bool) {
	d.backlog.frames.Add(-int64(w.frames))
	if !written {
		d.log.Track("video").Drop(drops.NotWritten, w.frames)
		d.log.Track("audio").Drop(drops.NotWritten, w.packets)
	}
}

// close waits until all is on the disk. If the disk has stalled, the writing goes on after it has returned.
func (d *disk) close() error {
	close(d.queue)
	close(d.closing)
	wait := time.After(closeWait)
	if d.patient {
		wait = nil
	}
	select {
	case <-d.done:
	case <-wait:
		d.log.Warn(fmt.Sprintf("the disk at %s does not answer; what waits for it is kept in memory", d.dir))
	}
	d.warning.Lock()
	defer d.warning.Unlock()
	d.closed = true
	return d.failure()
}

func (d *disk) runEndings() {
	defer close(d.done)
	defer d.backlog.writers.Add(-1)
	for e := range d.endings {
		if err := d.finish(*e); err != nil {
			d.fail(DiskError(d.dir, err))
			d.recover(e.target)
		}
		_ = e.target.file.Close() // it has been synced
	}
}

// recover keeps what reached the disk of a file that cannot go on. If this fails too, the next start does it.
func (d *disk) recover(t *target) {
	_ = t.file.Close()
	if r, size, err := Recover(filepath.Join(d.dir, t.path+Unfinished)); err == nil {
		d.tell(func(o Observer) { o.Finished(RecoveredPath(t.path, &r), size, r) })
	}
}

// DiskError names the cause of a failure to write under dir.
func DiskError(dir string, err error) error {
	cause := err.Error()
	var errno unix.Errno
	switch {
	case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.EDQUOT):
		cause = "the disk is full"
	case errors.Is(err, fs.ErrNotExist):
		cause = "the folder or its disk is gone"
	case errors.As(err, &errno):
		cause = errno.Error()
	}
	return fmt.Errorf("%w to %s: %s", ErrDisk, dir, cause)
}
