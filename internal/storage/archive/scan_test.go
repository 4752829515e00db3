package archive_test

import (
	"sync/atomic"
	"testing"
	"time"

	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func TestASegmentIsFoundWhileItIsRedated(t *testing.T) {
	dir := recorded(t, take("door", 0, 6*time.Second))
	a := open(t, dir)
	path := files(t, dir, "door")[1]
	// A segment moves once for each look at the archive, at any point of that look.
	var moving atomic.Bool
	for round := range 50 {
		before := segments(t, a, door)[1].Path
		moving.Store(true)
		go func() {
			defer moving.Store(false)
			path = testkit.Shift(t, path, segment.Shift{Total: time.Duration(1+round) * time.Millisecond})
		}()
		for more := true; more; {
			more = moving.Load()
			must(t, a.Refresh(t.Context()))
			if found := segments(t, a, door); len(found) != 3 {
				t.Errorf("round %d: %d segments are listed", round, len(found))
			}
			if f, err := a.OpenSegment(t.Context(), before); err != nil {
				t.Errorf("round %d: %v", round, err)
			} else {
				must(t, f.Close())
			}
		}
	}
}
