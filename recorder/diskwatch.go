package recorder

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"genlock/internal/durable"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/wait"
)

const (
	// longestStall is how long a node's disk may take nothing before its cameras go to others.
	longestStall = 5 * time.Second
	// After a failed write, a node takes no cameras for a time that doubles whenever that happens again.
	shortestRest, longestRest = 15 * time.Second, 10 * time.Minute
	// trialBytes must then reach the disk, so that a little free room does not count as a cure.
	trialBytes = 16 << 20

	diskSilent = "the disk does not answer"
)

// diskWatch tells whether a node's disk takes footage, without ever waiting for it.
type diskWatch struct {
	mu sync.Mutex
	// away is why the archive is not there, as last seen. asked is when a look began that has not ended.
	away  string
	asked time.Time
	// failure is why a write has failed, until a trial succeeds.
	failure  string
	failedAt time.Time
	rest     time.Duration
}

// progress has the frames that a stream has written, and since when more have been waiting.
type progress struct {
	frames int64
	at     time.Time
}

// observe takes in the state of a stream, and reports whether its writes are stuck.
func (d *diskWatch) observe(written *progress, now *status.Stream, waiting bool) (stuck bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !waiting || now.Frames != written.frames {
		written.frames, written.at = now.Frames, time.Time{}
	} else if written.at.IsZero() {
		written.at = time.Now()
	}
	stuck = !written.at.IsZero() && time.Since(written.at) > longestStall
	switch {
	case stuck:
		d.fail(diskSilent)
	case now.State == status.Down && now.DiskFailed && d.away == "":
		d.fail(now.LastError)
	}
	return stuck
}

func (d *diskWatch) fail(cause string) {
	if d.failure == "" {
		if d.rest = min(max(2*d.rest, shortestRest), longestRest); time.Since(d.failedAt) > 2*longestRest {
			d.rest = shortestRest
		}
	}
	d.failure, d.failedAt = cause, time.Now()
}

// trouble says why the disk takes no footage, or is "".
func (d *diskWatch) trouble() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.away != "":
		return d.away
	case d.failure == "" && !d.asked.IsZero() && time.Since(d.asked) > longestStall:
		return diskSilent
	}
	return d.failure
}

func (d *diskWatch) run(ctx context.Context, writer *archive.Writer) {
	for first := true; first || wait.Sleep(ctx, time.Second); first = false {
		d.mu.Lock()
		d.asked = time.Now()
		failedAt, due := d.failedAt, d.failure != "" && time.Since(d.failedAt) > d.rest
		d.mu.Unlock()
		away := writer.Writable()
		var trial error
		if due = due && away == nil; due {
			trial = tryWriting(writer.Dir)
		}
		d.mu.Lock()
		if d.asked, d.away = (time.Time{}), ""; away != nil {
			d.away = away.Error()
		}
		if trial != nil {
			d.failedAt = time.Now()
		} else if due && d.failedAt.Equal(failedAt) {
			d.failure = ""
		}
		d.mu.Unlock()
	}
}

func tryWriting(dir string) error {
	if err := durable.MkdirIn(dir, archive.StateDir("")); err != nil {
		return err
	}
	file, err := os.OpenFile(filepath.Join(archive.StateDir(dir), "trial"), os.O_WRONLY|os.O_CREATE, durable.FileMode)
	if err != nil {
		return err
	}
	block := make([]byte, 256<<10)
	for written := 0; written < trialBytes && err == nil; written += len(block) {
		_, err = file.Write(block)
	}
	return errors.Join(err, file.Sync(), file.Close(), os.Remove(file.Name()))
}
