package archive

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"genlock/internal/clock/quality"
	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// Others are the other nodes of a cluster. Their answers come one node after another. A node that does not answer is
// left out, and Unreachable then says so.
type Others interface {
	Streams(ctx context.Context) []index.Usage
	// Segments gives each node's in order of their start.
	Segments(ctx context.Context, s index.Stream, in index.Range) []iter.Seq[index.Segment]
	Pieces(ctx context.Context, s index.Stream, in index.Range) []index.Run
	Events(ctx context.Context, s index.Stream, in index.Range, limit int) []quality.Event
	Damage(ctx context.Context, s index.Stream, in index.Range, stepUS int64) []segment.Span
	Observations(ctx context.Context, s index.Stream, in index.Range, stepUS int64) []index.Observation
	CameraEvents(ctx context.Context, q events.Query) []events.Found
	Read(ctx context.Context, p index.Place, verify bool) (*segment.File, error)
	Unreachable() []string
}

// Join makes the archive show the footage of other nodes with its own. Call it before any other use, and not on an
// archive that is to be repaired or re-dated.
func (a *Archive) Join(others Others) { a.others = others }

// Unreachable returns a sentence for each node whose footage has been left out lately.
func (a *Archive) Unreachable() []string {
	if a.others == nil {
		return nil
	}
	return a.others.Unreachable()
}

// Streams lists the streams that have footage, in the order of SortByCamera.
func (a *Archive) Streams(ctx context.Context) ([]index.Usage, error) {
	streams, err := ask(ctx, a, (*index.Index).Streams)
	SortByCamera(streams, func(u index.Usage) string { return u.Camera })
	streams = slices.DeleteFunc(streams, func(u index.Usage) bool { return u.EndUS == u.StartUS })
	if err != nil || a.others == nil {
		return streams, err
	}
	places := map[index.Stream]int{}
	for i, u := range streams {
		places[u.Stream] = i
	}
	for _, u := range a.others.Streams(ctx) {
		i, known := places[u.Stream]
		if !known {
			places[u.Stream], streams = len(streams), append(streams, u)
			continue
		}
		sum := &streams[i]
		sum.StartUS, sum.EndUS = min(sum.StartUS, u.StartUS), max(sum.EndUS, u.EndUS)
		if a.bucket == nil {
			sum.Segments, sum.Bytes = sum.Segments+u.Segments, sum.Bytes+u.Bytes
		} else { // the bucket has nearly all that a node has
			sum.Segments, sum.Bytes = max(sum.Segments, u.Segments), max(sum.Bytes, u.Bytes)
		}
	}
	slices.SortFunc(streams, func(a, b index.Usage) int { return cmp.Compare(a.Name, b.Name) })
	SortByCamera(streams, func(u index.Usage) string { return u.Camera })
	return streams, nil
}

// Segments yields the segments that touch a range, in order of their start. It holds only a page of them at a time.
func (a *Archive) Segments(ctx context.Context, s index.Stream, in index.Range) iter.Seq2[index.Segment, error] {
	if a.others == nil {
		return a.storedSegments(ctx, s, in)
	}
	return func(yield func(index.Segment, error) bool) {
		// Each node's list has a cursor until it ends.
		type cursor struct {
			head index.Segment
			next func() (index.Segment, bool)
		}
		var cursors []*cursor
		for _, list := range a.others.Segments(ctx, s, in) {
			next, stop := iter.Pull(list)
			defer stop()
			if head, more := next(); more {
				cursors = append(cursors, &cursor{head, next})
			}
		}
		// A node and the bucket may have the same segment.
		var last index.Segment
		once := func(next index.Segment) bool {
			same := next.Path == last.Path && next.Run == last.Run
			last = next
			return same || yield(next, nil)
		}
		// othersBefore passes on the nodes' segments that start before a time, and reports whether all were wanted.
		othersBefore := func(us int64) bool {
			for len(cursors) > 0 {
				c := slices.MinFunc(cursors, func(a, b *cursor) int { return cmp.Compare(a.head.StartUS, b.head.StartUS) })
				if c.head.StartUS >= us {
					break
				}
				if !once(c.head) {
					return false
				}
				var more bool
				if c.head, more = c.next(); !more {
					cursors = slices.DeleteFunc(cursors, func(other *cursor) bool { return other == c })
				}
			}
			return true
		}
		for own, err := range a.storedSegments(ctx, s, in) {
			if err != nil {
				yield(own, err)
				return
			}
			if !othersBefore(own.StartUS) || !once(own) {
				return
			}
		}
		othersBefore(index.Always.ToUS)
	}
}

// Pieces returns the hourly pieces of the runs that touch a range, in order of their start.
func (a *Archive) Pieces(ctx context.Context, s index.Stream, in index.Range) ([]index.Run, error) {
	pieces, err := ask(ctx, a, func(x *index.Index) ([]index.Run, error) { return x.Pieces(s, in) })
	pieces = slices.DeleteFunc(pieces, func(r index.Run) bool { return r.EndUS == r.StartUS })
	if err != nil || a.others == nil {
		return pieces, err
	}
	pieces = ordered(pieces, a.others.Pieces(ctx, s, in), func(r index.Run) int64 { return r.StartUS })
	// A node and the bucket may each have some of a piece.
	var merged []index.Run
	latest := map[string]int{}
	for _, p := range pieces {
		i, seen := latest[p.ID]
		if !seen || p.StartUS >= merged[i].EndUS-index.SeamUS {
			latest[p.ID], merged = len(merged), append(merged, p)
		} else if m := &merged[i]; p.EndUS > m.EndUS {
			added := float64(p.EndUS-m.EndUS) / float64(p.EndUS-p.StartUS)
			m.Segments, m.Bytes = m.Segments+max(1, int64(added*float64(p.Segments)+0.5)), m.Bytes+int64(added*float64(p.Bytes))
			m.EndUS, m.Open, m.Quality = p.EndUS, p.Open, m.Worst(p.Quality)
			m.Missing, m.Damaged = max(m.Missing, p.Missing), max(m.Damaged, p.Damaged)
		}
	}
	return merged, nil
}

// Events returns up to limit of a stream's events in a range.
func (a *Archive) Events(ctx context.Context, s index.Stream, in index.Range, limit int) ([]quality.Event, error) {
	events, err := ask(ctx, a, func(x *index.Index) ([]quality.Event, error) { return x.Events(s, in, limit) })
	if err != nil || a.others == nil {
		return events, err
	}
	events = ordered(events, a.others.Events(ctx, s, in, limit), func(e quality.Event) int64 { return e.AtUS })
	events = slices.Compact(events)
	return events[:min(len(events), limit)], nil
}

// Damage returns where the picture is damaged in a range, with no more detail than a step.
func (a *Archive) Damage(ctx context.Context, s index.Stream, in index.Range, stepUS int64) ([]segment.Span, error) {
	spans, err := ask(ctx, a, func(x *index.Index) ([]segment.Span, error) { return x.Damage(s, in, stepUS) })
	if err != nil || a.others == nil {
		return spans, err
	}
	spans = ordered(spans, a.others.Damage(ctx, s, in, stepUS), func(s segment.Span) int64 { return s.StartUS })
	return slices.Compact(spans), nil
}

// Observations returns the state of a camera's clocks at each step of a range.
func (a *Archive) Observations(
	ctx context.Context, s index.Stream, in index.Range, stepUS int64,
) ([]index.Observation, error) {
	all, err := ask(ctx, a, func(x *index.Index) ([]index.Observation, error) { return x.Observations(s, in, stepUS) })
	if err != nil || a.others == nil {
		return all, err
	}
	all = ordered(all, a.others.Observations(ctx, s, in, stepUS), func(o index.Observation) int64 { return o.AtUS })
	return slices.CompactFunc(all, func(a, b index.Observation) bool { return a.AtUS == b.AtUS }), nil
}

func ordered[T any](own, others []T, at func(T) int64) []T {
	all := slices.Concat(own, others)
	slices.SortStableFunc(all, func(a, b T) int { return cmp.Compare(at(a), at(b)) })
	return all
}
