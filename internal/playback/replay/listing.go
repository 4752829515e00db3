package replay

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// segments yields the segments that touch a range, in order of their start. For a whole selection, they come from a
// list that is made once.
func (r *reader) segments(in index.Range) iter.Seq2[index.Segment, error] {
	if !r.Whole {
		return r.Archive.Segments(r.ctx, r.Stream, in)
	}
	return func(yield func(index.Segment, error) bool) {
		var err error
		if r.listed == nil {
			r.listed, err = r.list(r.ctx, in)
		}
		if err != nil {
			yield(index.Segment{}, err)
		}
		for _, s := range r.listed {
			if s.EndUS > in.FromUS && !yield(s, nil) {
				return
			}
		}
	}
}

// list returns the segments of a range, those of each run in the order of their recording.
func (s Selection) list(ctx context.Context, in index.Range) ([]index.Segment, error) {
	type copyOf struct {
		segment.ID
		node string
	}
	found := map[copyOf]index.Segment{}
	// A segment that is renamed during one listing can be missed by it.
	for again := range 2 {
		if again > 0 && s.Archive.Refresh(ctx) != nil {
			break // the bucket or other nodes may have the footage of a folder that is away
		}
		for listed, err := range s.Archive.Segments(ctx, s.Stream, in) {
			if err != nil {
				return nil, err
			}
			found[copyOf{listed.ID(), listed.Node}] = listed
		}
	}
	all := slices.SortedFunc(maps.Values(found), func(a, b index.Segment) int {
		return cmp.Or(cmp.Compare(a.Run, b.Run), cmp.Compare(a.OriginUS, b.OriginUS), cmp.Compare(a.Node, b.Node))
	})
	// Where a re-dating is half done, a segment's date can be before that of the one that it follows.
	for i := 1; i < len(all); i++ {
		if this := &all[i]; this.Run == all[i-1].Run && this.StartUS < all[i-1].StartUS {
			this.StartUS, this.EndUS = all[i-1].StartUS, max(this.EndUS, all[i-1].EndUS)
		}
	}
	slices.SortStableFunc(all, func(a, b index.Segment) int { return cmp.Compare(a.StartUS, b.StartUS) })
	return all, nil
}
