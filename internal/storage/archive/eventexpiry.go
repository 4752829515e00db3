package archive

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// aroundEvent is how much footage before and after an event is kept with it.
const aroundEvent = 10 * time.Second

// nearEvent returns a test of whether a segment lies around an event of some kinds. Where the events cannot be read,
// it errs on the side of keeping footage.
func (s *sweep) nearEvent() func(found *index.Segment, kinds []string) bool {
	known := map[string][]segment.Span{}
	return func(found *index.Segment, kinds []string) bool {
		// The segments of one day share a search.
		const dayUS, marginUS = events.DayUS, int64(aroundEvent / time.Microsecond)
		day := found.StartUS / dayUS
		key := fmt.Sprint(found.Camera, "/", day, kinds)
		if _, searched := known[key]; !searched {
			q := events.Query{Camera: found.Camera, FromUS: day*dayUS - marginUS, ToUS: (day + 2) * dayUS, Kinds: kinds}
			seen, err := s.archive.CameraEvents(q)
			var spans []segment.Span
			for _, e := range seen.Events {
				spans = append(spans, segment.Span{StartUS: e.StartUS - marginUS, EndUS: e.EndUS + marginUS})
			}
			if err != nil {
				spans = []segment.Span{{StartUS: q.FromUS, EndUS: q.ToUS}}
				s.err = fmt.Errorf("footage of %s is kept, because its events cannot be read: %w", found.Camera, err)
			}
			known[key] = segment.Merge(spans)
		}
		return segment.Touches(known[key], found.Span())
	}
}

// expireEvents deletes the events whose last footage this pass has deleted, and the earlier days that have none. With
// a bucket, a day stays until it has expired there too.
func (s *sweep) expireEvents() (err error) {
	if s.stock.Uploads && s.bucketAge == 0 {
		return nil
	}
	for camera, deleted := range s.deleted {
		err = errors.Join(err, s.expireEventsOf(camera, segment.Merge(deleted)))
	}
	return err
}

func (s *sweep) expireEventsOf(camera string, deleted []segment.Span) error {
	dir, untilUS := s.archive.Dir, deleted[len(deleted)-1].EndUS
	if s.stock.Uploads {
		untilUS = min(untilUS, s.now.Wall.Add(-s.bucketAge-24*time.Hour).Micros())
	}
	hasFootage := func(fromUS, toUS int64) bool {
		has, err := ask(s.ctx, s.archive, func(x *index.Index) (bool, error) {
			return x.Whole().HasFootage([]string{camera}, index.Range{FromUS: fromUS, ToUS: toUS})
		})
		return has || err != nil
	}
	days, err := events.Days(dir, camera)
	for _, day := range days {
		if day.StartUS < untilUS && !hasFootage(day.StartUS, day.EndUS+events.Longest.Microseconds()) {
			err = errors.Join(err, events.RemoveDay(dir, camera, day))
		}
	}
	if len(days) == 0 || s.stock.Uploads || err != nil {
		return err
	}
	found, err := s.archive.CameraEvents(events.Query{Camera: camera, FromUS: deleted[0].StartUS, ToUS: untilUS})
	return errors.Join(err, events.Remove(dir, slices.DeleteFunc(found.Events, func(e events.Event) bool {
		return !segment.Touches(deleted, e.Place()) || hasFootage(e.StartUS, e.Place().EndUS)
	})))
}
