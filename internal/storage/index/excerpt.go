package index

import (
	"cmp"
	"iter"
	"slices"

	"genlock/internal/storage/segment"
)

// Excerpt is a time for which a segment is the best copy of its stream.
type Excerpt struct {
	Segment
	Range
}

// outranks reports whether a segment is a better copy than another. Footage comes before time, so one that has lost
// nothing wins. Between equals in that, the tighter bound wins.
func (s *Segment) outranks(o *Segment) bool {
	lossy := func(s *Segment) int64 { return min(s.Missing+s.Damaged, 1) }
	return cmp.Or(cmp.Compare(lossy(s), lossy(o)), cmp.Compare(s.BoundUS, o.BoundUS), cmp.Compare(s.Run, o.Run)) < 0
}

// Excerpts takes segments in order of their start, and leaves of each the times for which no other node has recorded a
// better copy. They come in order of their start too. Segments of one node may overlap, and all of those are kept.
func Excerpts(segments iter.Seq2[Segment, error]) iter.Seq2[Excerpt, error] {
	return func(yield func(Excerpt, error) bool) {
		var waiting []Excerpt
		for next, err := range segments {
			if err != nil {
				yield(Excerpt{}, err)
				return
			}
			for ; len(waiting) > 0 && waiting[0].ToUS <= next.StartUS; waiting = waiting[1:] {
				if !yield(waiting[0], nil) {
					return
				}
			}
			waiting = overlay(waiting, next)
		}
		for _, s := range waiting {
			if !yield(s, nil) {
				return
			}
		}
	}
}

// overlay adds a segment to some excerpts.
func overlay(excerpts []Excerpt, next Segment) (kept []Excerpt) {
	whole := Range{next.StartUS, next.EndUS}
	own := []Excerpt{{next, whole}}
	for _, s := range excerpts {
		switch {
		case segment.NodeOf(s.Run) == segment.NodeOf(next.Run):
			kept = append(kept, s)
		case s.outranks(&next):
			kept, own = append(kept, s), without(own, s.Range)
		default:
			kept = append(kept, without([]Excerpt{s}, whole)...)
		}
	}
	kept = append(kept, own...)
	slices.SortStableFunc(kept, func(a, b Excerpt) int { return cmp.Compare(a.FromUS, b.FromUS) })
	return kept
}

// without takes a range out of some excerpts. What would only fill the seam between two segments is left out.
func without(excerpts []Excerpt, taken Range) (left []Excerpt) {
	for _, s := range excerpts {
		if s.ToUS <= taken.FromUS || s.FromUS >= taken.ToUS {
			left = append(left, s)
			continue
		}
		for _, part := range []Range{{s.FromUS, taken.FromUS}, {taken.ToUS, s.ToUS}} {
			if part.ToUS-part.FromUS > SeamUS {
				left = append(left, Excerpt{s.Segment, part})
			}
		}
	}
	return left
}
