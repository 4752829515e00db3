package archive

import (
	"context"
	"sync"
	"time"

	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/segment"
)

// protectedSizes remembers the last count of protected footage.
type protectedSizes struct {
	sync.Mutex
	bytes map[string]int64
	stale time.Time
}

// ProtectedBytes returns the size of the segments that lie under protecting marks, for each camera and under "" for
// all. A count that is slow, as with thousands of marks, is used again for 100 times as long as it took.
func (m Marks) ProtectedBytes(ctx context.Context) (map[string]int64, error) {
	c := &m.archive.protected
	c.Lock()
	defer c.Unlock()
	if time.Now().Before(c.stale) {
		return c.bytes, nil
	}
	protection := m.archive.marks.Protection()
	start := time.Now()
	bytes, err := m.countProtected(ctx, protection)
	if took := time.Since(start); err == nil && took > 100*time.Millisecond {
		c.bytes, c.stale = bytes, start.Add(min(100*took, 10*time.Minute))
	}
	return bytes, err
}

func (m Marks) countProtected(ctx context.Context, p *marks.Protection) (map[string]int64, error) {
	a, bytes := m.archive, map[string]int64{}
	streams, err := a.nearStreams(ctx)
	for i := 0; err == nil && i < len(streams); i++ {
		u := streams[i]
		if spans := p.Spans(a.marks.NamesOf(u.Camera)); len(spans) > 0 {
			var size int64
			size, err = ask(ctx, a, func(x *index.Index) (int64, error) {
				return x.Near().BytesWhere(u.Stream, func(s segment.Span) bool { return segment.Touches(spans, s) })
			})
			bytes[u.Camera], bytes[""] = bytes[u.Camera]+size, bytes[""]+size
		}
	}
	return bytes, err
}
