package deletion

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"genlock/internal/storage/audit"
)

const (
	// logInterval is the least time between two log lines of one reason and place.
	logInterval = time.Minute
	maxNamed    = 16
)

// Total counts what a process has deleted for one reason in one place.
type Total struct {
	Reason   Reason `json:"reason"`
	Place    Place  `json:"place"`
	Segments int64  `json:"segments"`
	Bytes    int64  `json:"bytes"`
}

type kind struct {
	reason Reason
	place  Place
}

type sum struct {
	Total
	logged time.Time
	untold news
}

// news is what has yet to be logged.
type news struct {
	segments, bytes int64
	first, last     string
	cameras         map[string]bool
}

type tally struct {
	log    *slog.Logger
	record func(audit.Entry)
	mu     sync.Mutex
	sums   map[kind]*sum
}

func (t *tally) add(camera string, o Order) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.sums[kind{o.Reason, o.Place}]
	if s == nil {
		s = &sum{Total: Total{Reason: o.Reason, Place: o.Place}}
		t.sums[kind{o.Reason, o.Place}] = s
	}
	s.Segments, s.Bytes = s.Segments+1, s.Bytes+o.Bytes
	n := &s.untold
	if n.segments == 0 {
		n.first, n.cameras = o.Path, map[string]bool{}
	}
	n.segments, n.bytes, n.last, n.cameras[camera] = n.segments+1, n.bytes+o.Bytes, o.Path, true
	t.log.Debug("deleted a segment", "reason", o.Reason, "place", o.Place, "path", o.Path)
}

// Log sums up the deletions that have not been logged, unless their reason has had a line within the last minute.
func (g *Gate) Log() { g.tally.tell(logInterval) }

// Flush logs all deletions that have not been logged.
func (g *Gate) Flush() { g.tally.tell(0) }

func (t *tally) tell(interval time.Duration) {
	for _, e := range t.sumUp(interval) {
		t.record(e)
	}
}

func (t *tally) sumUp(interval time.Duration) (entries []audit.Entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.sums {
		n := s.untold
		if n.segments == 0 || time.Since(s.logged) < interval {
			continue
		}
		s.logged, s.untold = time.Now(), news{}
		cameras := slices.Sorted(maps.Keys(n.cameras))
		if s.Reason != Replaced {
			entries = append(entries, audit.Entry{Action: audit.Delete, Actor: audit.Local(), Cameras: slices.Clone(cameras),
				Text: fmt.Sprintf("%s (%s) from the %s, for %s: %s to %s", english.Plural(int(n.segments), "segment", ""),
					humanize.Bytes(uint64(n.bytes)), s.Place, s.Reason, n.first, n.last)})
		}
		if len(cameras) > maxNamed {
			cameras = append(cameras[:maxNamed], "…")
		}
		t.log.Info("deleted footage", "reason", s.Reason, "place", s.Place, "segments", n.segments,
			"size", humanize.Bytes(uint64(n.bytes)), "cameras", strings.Join(cameras, ","), "first", n.first, "last", n.last)
	}
	return entries
}

// Totals returns what has been deleted since the process began.
func (g *Gate) Totals() (totals []Total) {
	g.tally.mu.Lock()
	defer g.tally.mu.Unlock()
	for _, s := range g.tally.sums {
		totals = append(totals, s.Total)
	}
	slices.SortFunc(totals, func(a, b Total) int {
		return cmp.Or(cmp.Compare(a.Place, b.Place), cmp.Compare(a.Reason, b.Reason))
	})
	return totals
}
