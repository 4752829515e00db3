// Package events keeps what cameras have reported of their scenes, in one file for each camera and day.
package events

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"genlock/internal/storage/marks"
	"genlock/internal/storage/segment"
)

// Longest is the greatest length of an event that a search is sure to find.
const Longest = time.Hour

// Event is a time in which a camera has seen something.
type Event struct {
	// ID has the form of a mark's.
	ID     string `json:"id"`
	Camera string `json:"camera"`
	Kind   string `json:"kind"`
	segment.Span
	// ByArrival means that it is dated by the arrival of the camera's messages, and not by the times in them.
	ByArrival bool `json:"by_arrival,omitempty"`
	// Run is that of the camera's main stream at the time. ShiftUS is how far the event has been moved with it.
	Run     string `json:"run,omitempty"`
	ShiftUS int64  `json:"shift_us,omitempty"`
}

// Place is its time, in which an instant lasts for a microsecond.
func (e *Event) Place() segment.Span {
	return segment.Span{StartUS: e.StartUS, EndUS: max(e.EndUS, e.StartUS+1)}
}

// Mark returns the event as it is listed with people's marks.
func (e *Event) Mark() marks.Mark {
	m := marks.Mark{ID: e.ID, StartUS: e.StartUS, EndUS: e.EndUS, Cameras: []string{e.Camera}, Label: e.Kind,
		CreatedUS: e.StartUS - e.ShiftUS, ShiftUS: e.ShiftUS, Event: true, DatedBy: "camera"}
	if e.ByArrival {
		m.DatedBy = "arrival"
	}
	return m
}

// Query picks the events of one camera that touch a range.
type Query struct {
	Camera string `json:"camera"`
	FromUS int64  `json:"from_us"`
	ToUS   int64  `json:"to_us"`
	// Kinds, if any are given, leaves out the others. Words are those of marks.Query.
	Kinds []string `json:"kinds,omitempty"`
	Words string   `json:"words,omitempty"`
	// Limit, unless it is 0, keeps so many of the latest. With Next, it keeps the earliest that start in the range.
	Limit int  `json:"limit,omitempty"`
	Next  bool `json:"next,omitempty"`
}

// Found is the answer to queries.
type Found struct {
	// Events are in order of their start, and Total counts those that the limit has left out too.
	Events []Event `json:"events"`
	Total  int     `json:"total"`
	// Kinds are all that the range has, whichever were asked for.
	Kinds []string `json:"kinds"`
	// Unreadable counts the lines that are no events, as a power cut may leave.
	Unreadable int `json:"unreadable,omitempty"`
}

// Merge makes one answer of several, within the limit of a query.
func (q Query) Merge(all ...Found) (sum Found) {
	var lists [][]Event
	for _, f := range all {
		lists, sum.Kinds = append(lists, f.Events), append(sum.Kinds, f.Kinds...)
		sum.Total, sum.Unreadable = sum.Total+f.Total, sum.Unreadable+f.Unreadable
	}
	slices.Sort(sum.Kinds)
	sum.Events, sum.Kinds = slices.Concat(lists...), slices.Compact(sum.Kinds)
	slices.SortFunc(sum.Events, func(a, b Event) int {
		if a.StartUS != b.StartUS {
			return cmp.Compare(a.StartUS, b.StartUS)
		}
		return strings.Compare(a.ID, b.ID)
	})
	if over := len(sum.Events) - q.Limit; q.Limit > 0 && over > 0 && q.Next {
		sum.Events = sum.Events[:q.Limit]
	} else if q.Limit > 0 && over > 0 {
		sum.Events = sum.Events[over:]
	}
	return sum
}

// Search returns the events that a query picks from the archive at dir.
func Search(dir string, q Query) (Found, error) {
	days, err := Days(dir, q.Camera)
	var found Found
	wanted := map[string]bool{}
	for i := 0; err == nil && i < len(days); i++ {
		if days[i].StartUS >= q.ToUS || days[i].EndUS+Longest.Microseconds() <= q.FromUS {
			continue
		}
		var all []Event
		var unreadable int
		all, unreadable, err = read(dir, q.Camera, days[i].StartUS)
		found.Unreadable, found.Events = found.Unreadable+unreadable, slices.Grow(found.Events, len(all))
		for _, e := range all {
			if place := e.Place(); place.StartUS >= q.ToUS || place.EndUS <= q.FromUS || q.Next && e.StartUS < q.FromUS {
				continue
			}
			if _, seen := wanted[e.Kind]; !seen {
				wanted[e.Kind], found.Kinds = q.wants(e.Kind), append(found.Kinds, e.Kind)
			}
			if wanted[e.Kind] {
				found.Events, found.Total = append(found.Events, e), found.Total+1
			}
		}
		if q.Limit > 0 && len(found.Events) > 2*q.Limit {
			found = q.Merge(found)
		}
	}
	return q.Merge(found), err
}

func (q Query) wants(kind string) bool { return IsAny(kind, q.Kinds) && marks.Says(kind, q.Words) }

// IsAny reports whether a kind is one of some, in any case. With none, every kind is.
func IsAny(kind string, kinds []string) bool {
	return len(kinds) == 0 || slices.ContainsFunc(kinds, func(k string) bool { return marks.Fold(k) == marks.Fold(kind) })
}
