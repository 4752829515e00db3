package events_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"genlock/internal/storage/events"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

const midnightUS = 20_000 * events.DayUS

func change(id, kind string, fromUS, toUS, wasUS int64) events.Change {
	return events.Change{WasUS: midnightUS + wasUS, Event: events.Event{ID: id, Camera: "door", Kind: kind,
		Span: segment.Span{StartUS: midnightUS + fromUS, EndUS: midnightUS + toUS}}}
}

func TestTheLastStateOfAnEventHoldsAndHalfALineSpoilsNoOther(t *testing.T) {
	dir := t.TempDir()
	a, b, c := change("a", "Motion", -9, 5, -9), change("b", "x\t\"\n", 7, 7, -3), change("c", "Motion", 9, 9, 9)
	testkit.Must(t, errors.Join(events.Put(dir, change("a", "Motion", -9, -9, -9)), events.Put(dir, a),
		events.Put(dir, change("b", "x", -3, -3, -3)), events.Move(dir, []events.Change{b, b}),
		events.Put(dir, change("c", "Motion", 9, 99, 9))))
	path := filepath.Join(dir, "door", ".events", "2024-10-04.tsv")
	info, err := os.Stat(path)
	testkit.Must(t, errors.Join(err, os.Truncate(path, info.Size()-2)))
	testkit.Must(t, events.Put(dir, change("d", "Motion", 9, 9, 9)))
	c.ID = "d"
	for _, try := range []struct {
		query events.Query
		want  []events.Event
	}{
		{events.Query{}, []events.Event{a.Event, b.Event, c.Event}},
		{events.Query{Kinds: []string{"MOTION"}, Limit: 1}, []events.Event{c.Event}},
		{events.Query{Next: true, Limit: 1}, []events.Event{b.Event}},
	} {
		try.query.Camera, try.query.FromUS, try.query.ToUS = "door", midnightUS, midnightUS+100
		got, err := events.Search(dir, try.query)
		if err != nil || !slices.Equal(got.Events, try.want) || got.Unreadable != 1 || len(got.Kinds) != 2 {
			t.Errorf("%+v: got %+v, %v", try.query, got, err)
		}
	}
}

func TestADayHasALimit(t *testing.T) {
	dir := t.TempDir()
	testkit.Must(t, events.Put(dir, change("a", strings.Repeat("x", events.MaxDay), 0, 0, 0)))
	if err := events.Put(dir, change("b", "x", 1, 1, 1)); !errors.Is(err, events.ErrFull) {
		t.Errorf("got %v", err)
	}
	testkit.Must(t, events.Put(dir, change("b", "x", -1, -1, -1)))
}
