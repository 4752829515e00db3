package archive_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
)

var allMarks = marks.Query{FromUS: index.Always.FromUS, ToUS: index.Always.ToUS}

func event(camera, kind string, at time.Duration) events.Change {
	us := noon.Add(at).UnixMicro()
	return events.Change{WasUS: us, Event: events.Event{ID: marks.NewID(us), Camera: camera, Kind: kind,
		Span: segment.Span{StartUS: us, EndUS: us + 1000}}}
}

// addEvent gives it the run that lies under it.
func addEvent(t *testing.T, dir, camera, kind string, at time.Duration) {
	t.Helper()
	c := event(camera, kind, at)
	for _, s := range segments(t, open(t, dir), index.Stream{Camera: camera, Name: segment.Main}) {
		if s.StartUS <= c.StartUS {
			c.Run = s.Run
		}
	}
	must(t, events.Put(dir, c))
}

func listed(t *testing.T, dir string, q archive.MarkQuery) string {
	t.Helper()
	q.FromUS, q.ToUS = allMarks.FromUS, allMarks.ToUS
	found, err := open(t, dir).Marks().Search(t.Context(), q)
	must(t, err)
	var all []string
	for _, m := range found.Marks {
		if m.Event {
			all = append(all, fmt.Sprint(m.Label, m.Cameras, time.UnixMicro(m.StartUS).Sub(noon).Seconds()))
		} else {
			all = append(all, "mark")
		}
	}
	return strings.Join(all, " ")
}

func TestFootageAroundChosenEventsIsKeptLongerAndEventsGoWithIt(t *testing.T) {
	dir := recorded(t, take("door", -3*day, 2*second), take("door", 0, 60*second))
	addEvent(t, dir, "door", "Motion", -3*day)
	addEvent(t, dir, "door", "Motion", second)
	addEvent(t, dir, "door", "Motion", 25*second)
	addEvent(t, dir, "door", "Person", 31*second)
	limits := retention.Limits{All: retention.Limit{Age: time.Hour},
		Cameras: map[string]retention.Limit{"door": {EventAge: 2 * day, EventKinds: "person\nVehicle"}}}
	// A camera that has left the config keeps its limits.
	for _, l := range []retention.Limits{limits, {All: limits.All}} {
		keepOnce(t, dir, day, l)
		got := fmt.Sprint(starts(t, dir, door), listed(t, dir, archive.MarkQuery{}))
		if got != "[20 22 24 26 28 30 32 34 36 38 40]Motion[door] 25 Person[door] 31" {
			t.Errorf("got %s", got)
		}
	}
	keepOnce(t, dir, 3*day, limits)
	if left, _ := os.ReadDir(filepath.Join(dir, "door", ".events")); len(left)+len(starts(t, dir, door)) != 0 {
		t.Errorf("%v and %v are left", left, starts(t, dir, door))
	}
}

func TestEventsFollowTheirFootageAndLeaveRoomForMarks(t *testing.T) {
	dir := recorded(t, take("door", 0, 4*second), take("door", time.Hour, 2*second), take("yard", time.Minute, 2*second))
	addEvent(t, dir, "door", "Person", second)
	addEvent(t, dir, "door", "Motion", time.Hour)
	addEvent(t, dir, "yard", "Motion", time.Minute)
	addMark(t, dir, false, -time.Hour, -time.Hour)
	redater := archive.NewRedater(open(t, dir))
	first := archive.Selection{Camera: "door", In: index.Range{FromUS: noon.UnixMicro(), ToUS: noon.UnixMicro() + 1}}
	moves, err := redater.PlanShift(t.Context(), first, day)
	must(t, err)
	must(t, redater.Retime(t.Context(), moves))
	must(t, rename(t, dir, doorToYard))
	for want, q := range map[string]archive.MarkQuery{
		"mark Motion[yard] 60 Motion[yard] 3600 Person[yard] 86401": {},
		"mark Person[yard] 86401":                                   {Limit: 2},
		"mark":                                                      {NoEvents: true},
		"Motion[yard] 60":                                           {Kinds: []string{"motion"}, Next: true, Limit: 1},

		"": {Query: marks.Query{Cameras: []string{"../yard"}}, NoMarks: true},
	} {
		if got := listed(t, dir, q); got != want {
			t.Errorf("%+v: got %s, want %s", q, got, want)
		}
	}
	if m, err := open(t, dir).Marks().Named(t.Context(), "person"); err != nil || m.ShiftUS != day.Microseconds() {
		t.Errorf("got %+v, %v", m, err)
	}
}

// BenchmarkEvents lists a month of 16 cameras at 1,000 events a day, each written three times as a recorder does.
func BenchmarkEvents(b *testing.B) {
	dir, query := b.TempDir(), archive.MarkQuery{Query: allMarks}
	for camera := range 16 {
		query.Cameras = append(query.Cameras, fmt.Sprint("camera", camera))
		var all []events.Change
		for i := range 31_000 {
			at := time.Duration(i)*(day/1000) + time.Duration(camera)*second
			c := event(query.Cameras[camera], []string{"Motion", "Person"}[i%2], at)
			c.Run = "20260601T120000-abcdefgh"
			all = append(all, c, c, c)
		}
		must(b, events.Move(dir, all))
	}
	runtime.GC()
	a := open(b, dir)
	for _, query.Limit = range []int{5000, 0} {
		b.Run(fmt.Sprint("limit ", query.Limit), func(b *testing.B) {
			for b.Loop() {
				if found, err := a.Marks().Search(b.Context(), query); err != nil || found.Total != 16*31_000 {
					b.Fatal(found.Total, err)
				}
			}
		})
	}
}
