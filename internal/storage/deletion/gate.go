// Package deletion is the one way by which footage leaves an archive or its bucket. It checks protection, logs and
// counts.
package deletion

import (
	"errors"
	"log/slog"
	"strings"
	"sync"
	"time"

	"genlock/internal/storage/audit"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/segment"
)

// Reason says why a segment goes.
type Reason string

// The limits of the config are reasons under their own names.
const (
	MaxAge  Reason = "max_age"
	MaxSize Reason = "max_size"
	MinFree Reason = "min_free"
	// Room is for what must go so that recording can continue, while min_free cannot be met.
	Room Reason = "room_to_record"
	// Replaced is for a copy whose frames are safe in another: a re-dated one, a renamed one or an undamaged one.
	Replaced Reason = "replaced"
)

// Place is where a segment was.
type Place string

// The places.
const (
	Disk   Place = "disk"
	Bucket Place = "bucket"
)

// ErrProtected means that a mark keeps a segment.
var ErrProtected = errors.New("a mark protects it")

// Order asks for a segment to be deleted.
type Order struct {
	Reason Reason
	Place  Place
	// Path is relative to the archive.
	Path  string
	Bytes int64
	// Record is as the segment has it now. A Replaced copy needs none.
	Record *segment.Record
	// Remove takes the bytes away.
	Remove func() error
}

// Gate guards the footage of one archive. It is safe for concurrent use.
type Gate struct {
	marks *marks.Store
	tally tally

	mu         sync.Mutex
	protection *marks.Protection
	freshUntil time.Time
}

// NewGate returns the gate of the archive that has some marks. record adds to its audit log.
func NewGate(store *marks.Store, log *slog.Logger, record func(audit.Entry)) *Gate {
	return &Gate{marks: store, tally: tally{log: log, record: record, sums: map[kind]*sum{}}}
}

// Delete carries out an order, or returns ErrProtected.
func (g *Gate) Delete(o Order) error {
	camera, _, _ := strings.Cut(o.Path, "/")
	if o.Reason != Replaced && g.recent().Holds(g.marks.NamesOf(camera), o.Record) {
		return ErrProtected
	}
	if err := o.Remove(); err != nil {
		return err
	}
	g.tally.add(camera, o)
	return nil
}

// Protection reads the marks again. Call it before each series of deletions.
func (g *Gate) Protection() *marks.Protection {
	g.mu.Lock()
	defer g.mu.Unlock()
	start := time.Now()
	g.protection = g.marks.Protection()
	g.freshUntil = time.Now().Add(time.Since(start))
	return g.protection
}

// recent lets a mark count that is made during a long series. Looking for those takes at most half the time.
func (g *Gate) recent() *marks.Protection {
	g.mu.Lock()
	p, fresh := g.protection, time.Now().Before(g.freshUntil)
	g.mu.Unlock()
	if fresh {
		return p
	}
	return g.Protection()
}
