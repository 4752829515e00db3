package peer

import (
	"context"
	"encoding/json"
	"io"
	"iter"
	"maps"
	"slices"

	"genlock/internal/clock/quality"
	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// A failure in this file is kept by the node, for Unreachable.

func (n *node) usage(ctx context.Context) map[index.Stream]index.Usage {
	usage, _ := n.streams.get(n, func() (map[index.Stream]index.Usage, error) {
		all, err := ask[[]index.Usage](ctx, n, "streams", question{})
		usage := make(map[index.Stream]index.Usage, len(all))
		for _, u := range all {
			usage[u.Stream] = u
		}
		return usage, err
	})
	return usage
}

// Streams is part of archive.Others.
func (c *Client) Streams(ctx context.Context) []index.Usage {
	return slices.Concat(each(c.others(), func(n *node) []index.Usage {
		return slices.Collect(maps.Values(n.usage(ctx)))
	})...)
}

// holders returns the nodes that may have footage of a stream in a range.
func (c *Client) holders(ctx context.Context, s index.Stream, in index.Range) []*node {
	// A recording goes on, and may be re-dated, while its usage is cached.
	margin := segment.FarthestMove.Microseconds()
	return slices.DeleteFunc(each(c.others(), func(n *node) *node {
		if u, has := n.usage(ctx)[s]; has && u.StartUS-margin < in.ToUS && u.EndUS+margin > in.FromUS {
			return n
		}
		return nil
	}), func(n *node) bool { return n == nil })
}

func gather[T any](ctx context.Context, c *Client, route string, q question) []T {
	return slices.Concat(each(c.holders(ctx, q.Stream, q.In), func(n *node) []T {
		answer, _ := ask[[]T](ctx, n, route, q)
		return answer
	})...)
}

// Segments is part of archive.Others. The first pages are asked for at once, and the rest as they are needed.
func (c *Client) Segments(ctx context.Context, s index.Stream, in index.Range) []iter.Seq[index.Segment] {
	return each(c.holders(ctx, s, in), func(n *node) iter.Seq[index.Segment] {
		q := question{Stream: s, In: in, Limit: 8}
		page, _ := ask[[]index.Segment](ctx, n, "segments", q)
		return func(yield func(index.Segment) bool) {
			for {
				for _, found := range page {
					if found.Node = n.name; !yield(found) {
						return
					}
					q.Path, q.AfterUS = found.Path, found.StartUS
				}
				if len(page) < q.Limit {
					return
				}
				q.Limit = min(8*q.Limit, maxPage)
				page, _ = ask[[]index.Segment](ctx, n, "segments", q)
			}
		}
	})
}

// Pieces is part of archive.Others.
func (c *Client) Pieces(ctx context.Context, s index.Stream, in index.Range) []index.Run {
	return gather[index.Run](ctx, c, "pieces", question{Stream: s, In: in})
}

// Events is part of archive.Others.
func (c *Client) Events(ctx context.Context, s index.Stream, in index.Range, limit int) []quality.Event {
	return gather[quality.Event](ctx, c, "events", question{Stream: s, In: in, Limit: limit})
}

// Damage is part of archive.Others.
func (c *Client) Damage(ctx context.Context, s index.Stream, in index.Range, stepUS int64) []segment.Span {
	return gather[segment.Span](ctx, c, "damage", question{Stream: s, In: in, StepUS: stepUS})
}

// CameraEvents is part of archive.Others. A node of an earlier release refuses the question, which is not held
// against it.
func (c *Client) CameraEvents(ctx context.Context, q events.Query) []events.Found {
	stream, in := index.Stream{Camera: q.Camera, Name: segment.Main}, index.Range{FromUS: q.FromUS, ToUS: q.ToUS}
	return each(c.holders(ctx, stream, in), func(n *node) (found events.Found) {
		if n.resting() == nil {
			_ = n.send(ctx, patience, "camera-events", question{Events: q}, func(body io.Reader) error {
				return json.NewDecoder(body).Decode(&found)
			})
		}
		return found
	})
}

// Observations is part of archive.Others.
func (c *Client) Observations(ctx context.Context, s index.Stream, in index.Range, stepUS int64) []index.Observation {
	return gather[index.Observation](ctx, c, "observations", question{Stream: s, In: in, StepUS: stepUS})
}
