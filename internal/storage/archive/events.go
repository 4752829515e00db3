package archive

import (
	"cmp"
	"context"
	"slices"

	"github.com/dustin/go-humanize/english"

	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
)

// CameraEvents returns the events of one camera that this archive has itself.
func (a *Archive) CameraEvents(q events.Query) (events.Found, error) { return events.Search(a.Dir, q) }

// MarkQuery picks from people's marks and from cameras' events.
type MarkQuery struct {
	marks.Query
	// Kinds, if any are given, picks only the events of those kinds.
	Kinds             []string
	NoEvents, NoMarks bool
	// Limit and Next are those of events.Query. Events get the room that people's marks leave.
	Limit int
	Next  bool
}

// FoundMarks is the answer to a MarkQuery.
type FoundMarks struct {
	// Marks are in order of their start. Total counts those that the limit has left out too.
	Marks []marks.Mark `json:"marks"`
	Total int          `json:"total"`
	// Kinds are those of all events in the range.
	Kinds []string `json:"kinds,omitempty"`
	// Unreadable says why some could not be read.
	Unreadable []string `json:"unreadable,omitempty"`
}

// Search returns people's marks and cameras' events together.
func (k Marks) Search(ctx context.Context, q MarkQuery) (found FoundMarks, err error) {
	set, err := k.All()
	if err != nil {
		return found, err
	}
	for _, u := range set.Unreadable {
		found.Unreadable = append(found.Unreadable, u.Err.Error())
	}
	if found.Marks = []marks.Mark{}; !q.NoMarks && len(q.Kinds) == 0 {
		found.Marks = slices.DeleteFunc(marks.Search(set.Marks, q.Query), func(m marks.Mark) bool {
			return q.Next && m.StartUS < q.FromUS
		})
	}
	found.Total = len(found.Marks)
	room := cmp.Or(q.Limit, found.Total)
	if q.Next {
		found.Marks = found.Marks[:min(room, found.Total)]
	} else {
		found.Marks = found.Marks[max(0, found.Total-room):]
	}
	if q.Protected {
		return found, nil
	}
	seen, err := k.searchEvents(ctx, q, &found)
	if found.Kinds = seen.Kinds; q.NoEvents || err != nil {
		return found, err
	}
	if found.Total += seen.Total; q.Limit == 0 || len(found.Marks) < q.Limit {
		people := len(found.Marks)
		found.Marks = slices.Grow(found.Marks, len(seen.Events))
		for i := range seen.Events {
			found.Marks = append(found.Marks, seen.Events[i].Mark())
		}
		if people > 0 {
			slices.SortStableFunc(found.Marks, func(a, b marks.Mark) int { return cmp.Compare(a.StartUS, b.StartUS) })
		}
	}
	return found, nil
}

// searchEvents fills the room that is left in found, and notes there what it cannot read.
func (k Marks) searchEvents(ctx context.Context, q MarkQuery, found *FoundMarks) (events.Found, error) {
	query := events.Query{FromUS: q.FromUS, ToUS: q.ToUS, Kinds: q.Kinds, Words: q.Words, Next: q.Next}
	if q.Limit > 0 {
		query.Limit = max(1, q.Limit-len(found.Marks))
	}
	cameras := slices.Clone(q.Cameras)
	if len(cameras) == 0 {
		streams, err := k.archive.Streams(ctx)
		if err != nil {
			return events.Found{}, err
		}
		for _, u := range streams {
			cameras = append(cameras, u.Camera)
		}
	}
	slices.Sort(cameras)
	var all []events.Found
	for _, query.Camera = range slices.Compact(cameras) {
		own, err := k.archive.CameraEvents(query)
		if err != nil {
			found.Unreadable = append(found.Unreadable, err.Error())
		} else if own.Unreadable > 0 {
			found.Unreadable = append(found.Unreadable, english.Plural(own.Unreadable, "event", "")+" of "+query.Camera+
				" cannot be read")
		}
		if all = append(all, own); k.archive.others != nil {
			all = append(all, k.archive.others.CameraEvents(ctx, query)...)
		}
	}
	return query.Merge(all...), nil
}

// Named returns the mark that has an id or is the only one with a label, or else the event that is.
func (k Marks) Named(ctx context.Context, name string) (marks.Mark, error) {
	set, err := k.All()
	if err != nil {
		return marks.Mark{}, err
	}
	if m, err := marks.Named(set.Marks, name); err == nil {
		return m, nil
	}
	all, err := k.Search(ctx, MarkQuery{Query: marks.Query{FromUS: index.Always.FromUS, ToUS: index.Always.ToUS}})
	if err != nil {
		return marks.Mark{}, err
	}
	return marks.Named(all.Marks, name)
}
