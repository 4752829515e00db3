package archive

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize/english"
	"golang.org/x/sync/errgroup"

	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
)

// searchesAtOnce is how many cameras' events are searched at a time.
const searchesAtOnce = 4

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
	cameras = slices.Compact(cameras)
	answers, problems := make([][]events.Found, len(cameras)), make([]error, len(cameras))
	var asking errgroup.Group
	asking.SetLimit(searchesAtOnce)
	for i, camera := range cameras {
		asking.Go(func() error {
			answers[i], problems[i] = k.eventsOf(ctx, camera, query)
			return nil
		})
	}
	_ = asking.Wait()
	for _, err := range problems {
		if err != nil {
			found.Unreadable = append(found.Unreadable, err.Error())
		}
	}
	return query.Merge(slices.Concat(answers...)...), nil
}

// eventsOf returns the answers of all nodes, even with an error.
func (k Marks) eventsOf(ctx context.Context, camera string, q events.Query) ([]events.Found, error) {
	q.Camera = camera
	own, err := k.archive.CameraEvents(q)
	if err == nil && own.Unreadable > 0 {
		err = fmt.Errorf("%s of %s cannot be read", english.Plural(own.Unreadable, "event", ""), camera)
	}
	if k.archive.others == nil {
		return []events.Found{own}, err
	}
	return append(k.archive.others.CameraEvents(ctx, q), own), err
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
