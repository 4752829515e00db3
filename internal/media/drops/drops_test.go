package drops

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

func TestCountsAreByTrackAndReason(t *testing.T) {
	var warnings, got []string
	log := Log{Tally: &Tally{}, Warn: func(text string) { warnings = append(warnings, text) }}
	log.Track("audio").Drop(Late, 4)
	log.Track("video").Drop(Late, 1)
	log.Track("video").Drop(Late, 2)
	log.Drop(Foreign, 5)
	log.Drop(Malformed, 0)
	log.Drop(Foreign, -1)
	Log{}.Drop(Late, 1)
	for _, c := range log.Tally.Counts() {
		got = append(got, fmt.Sprintf("%s/%s=%d", c.Track, c.Reason, c.Count))
	}
	if !slices.Equal(got, []string{"/foreign=5", "video/late=3", "audio/late=4"}) || log.Tally.Total(Late) != 7 {
		t.Errorf("got %q, with %d late", got, log.Tally.Total(Late))
	}
	// Only the first of each is a warning, and routine ones are none.
	if len(warnings) != 2 || !strings.HasPrefix(warnings[0], "dropped audio packets that came twice or too late: 4; ") {
		t.Errorf("warned of %q", warnings)
	}
}

func TestFirstIsToldOnceInPlaceOfAWarning(t *testing.T) {
	var told atomic.Int64
	log := Log{Tally: &Tally{First: func(Count) { told.Add(1) }}, Warn: func(text string) { t.Error(text) }}
	var dropping sync.WaitGroup
	for range 50 {
		dropping.Go(func() { log.Drop(Late, 2) })
	}
	dropping.Wait()
	if told.Load() != 1 || log.Tally.Total(Late) != 100 {
		t.Errorf("told %d times of %d", told.Load(), log.Tally.Total(Late))
	}
}

func TestEveryReasonIsDescribedUnderItsOwnName(t *testing.T) {
	seen := map[string]bool{"": true}
	for i, r := range reasons {
		if seen[r.name] || r.what == "" || r.advice == "" ||
			!slices.Contains([]string{"packets", "frames", "bytes", "events"}, r.unit) {
			t.Errorf("reason %d is %+v", i, r)
		}
		seen[r.name] = true
	}
}
