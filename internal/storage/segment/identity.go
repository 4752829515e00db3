package segment

import (
	"cmp"
	"slices"
)

// maxPlaces bounds the memory of where a segment or a mark has been.
const maxPlaces = 16

// ID tells a segment from all others, however it is re-dated, renamed or copied. Every release has stored its parts.
type ID struct {
	Run string
	// OriginUS is the start that the segment was recorded with.
	OriginUS int64
}

// ID returns the segment's identity.
func (r *Record) ID() ID { return ID{r.Run, r.OriginUS()} }

// OriginUS is the start that the segment was recorded with.
func (r *Record) OriginUS() int64 { return r.StartUS - r.RedatedUS - r.ShiftUS }

// Places returns all times that the segment covers now, or has covered before it was re-dated.
func (r *Record) Places() []Span {
	places := Remember(r.FormerPlaces, Span{r.StartUS, r.EndUS})
	if r.FormerPlaces == nil {
		// An earlier release may have moved it. That kept only some starts, and the sums of the moves.
		for _, us := range append([]int64{r.OriginUS(), r.StartUS - r.ShiftUS, r.StartUS - r.RedatedUS},
			r.FormerStartsUS...) {
			places = Remember(places, Span{us, us + r.EndUS - r.StartUS})
		}
	}
	return places
}

// Remember returns sorted spans that cover some others and one more. If they are too many, the nearest two are joined.
func Remember(spans []Span, s Span) []Span {
	spans = Merge(append(slices.Clone(spans), s))
	for len(spans) > maxPlaces {
		nearest := 1
		for i := 2; i < len(spans); i++ {
			if spans[i].StartUS-spans[i-1].EndUS < spans[nearest].StartUS-spans[nearest-1].EndUS {
				nearest = i
			}
		}
		spans[nearest-1].EndUS = spans[nearest].EndUS
		spans = slices.Delete(spans, nearest, nearest+1)
	}
	return spans
}

// Merge sorts spans in place, and joins those that touch.
func Merge(spans []Span) []Span {
	slices.SortFunc(spans, func(a, b Span) int { return cmp.Compare(a.StartUS, b.StartUS) })
	apart := spans[:0]
	for _, s := range spans {
		if last := len(apart) - 1; last >= 0 && s.StartUS <= apart[last].EndUS {
			apart[last].EndUS = max(apart[last].EndUS, s.EndUS)
		} else {
			apart = append(apart, s)
		}
	}
	return apart
}

// Touches reports whether any of some merged spans overlaps another.
func Touches(merged []Span, s Span) bool {
	i, _ := slices.BinarySearchFunc(merged, s.StartUS+1, func(m Span, us int64) int { return cmp.Compare(m.EndUS, us) })
	return i < len(merged) && merged[i].StartUS < s.EndUS
}
