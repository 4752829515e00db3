package retention

import (
	"iter"

	"genlock/internal/storage/index"
)

// oldest merges the segments that a camera's streams, or all, began in a boot before some time since that boot. Each
// is valid until the next.
func (p *planner) oldest(camera string, b index.Boot, beforeUS int64) iter.Seq[*index.Segment] {
	type cursor struct {
		next func() (index.Segment, error, bool)
		head index.Segment
		ok   bool
	}
	advance := func(c *cursor) {
		var err error
		c.head, err, c.ok = c.next()
		if err != nil {
			p.err, c.ok = err, false
		}
	}
	return func(yield func(*index.Segment) bool) {
		if !b.HasFootage || b.FirstUS >= beforeUS {
			return
		}
		var cursors []*cursor
		for _, u := range p.Streams {
			if camera == "" || u.Camera == camera {
				next, stop := iter.Pull2(p.Recorded(u.Stream, b, beforeUS))
				defer stop()
				cursors = append(cursors, &cursor{next: next})
				advance(cursors[len(cursors)-1])
			}
		}
		for p.err == nil {
			var first *cursor
			for _, c := range cursors {
				if c.ok && (first == nil || c.head.SinceBootUS < first.head.SinceBootUS) {
					first = c
				}
			}
			if first == nil || !yield(&first.head) {
				return
			}
			advance(first)
		}
	}
}
