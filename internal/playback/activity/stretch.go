// Package activity finds where something happens in footage, with no video decoding: where frames are larger, or the
// sound is louder, than in the minutes around. docs/guides/finding.md says what that can and cannot show.
package activity

import (
	"cmp"
	"slices"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	secondUS = 1_000_000
	hourUS   = 3600 * secondUS
	dayUS    = 24 * hourUS
	// lullUS is the longest pause within one stretch.
	lullUS = 2500_000
)

// Stretch is a time of activity.
type Stretch struct {
	StartUS int64 `json:"start_us"`
	EndUS   int64 `json:"end_us"`
	// Picture and Sound say how much stood out at most, from 1 to 100. They are 0 for nothing.
	Picture uint8 `json:"picture"`
	Sound   uint8 `json:"sound"`
}

func (s *Stretch) absorb(next Stretch) {
	s.EndUS, s.Picture, s.Sound = max(s.EndUS, next.EndUS), max(s.Picture, next.Picture), max(s.Sound, next.Sound)
}

// join puts stretches in order, and makes one of those with only a lull between them.
func join(stretches []Stretch) (joined []Stretch) {
	slices.SortFunc(stretches, func(a, b Stretch) int { return cmp.Compare(a.StartUS, b.StartUS) })
	for _, s := range stretches {
		if n := len(joined); n > 0 && s.StartUS <= joined[n-1].EndUS+lullUS {
			joined[n-1].absorb(s)
		} else {
			joined = append(joined, s)
		}
	}
	return joined
}

// touching removes the stretches that lie outside a range.
func touching(stretches []Stretch, in index.Range) []Stretch {
	return slices.DeleteFunc(stretches, func(s Stretch) bool { return s.EndUS <= in.FromUS || s.StartUS >= in.ToUS })
}

// Group is one stretch or several.
type Group struct {
	Stretch
	// ActiveUS is their total length.
	ActiveUS int64 `json:"active_us"`
}

// Groups gives the stretches that start within one step as one, so that their number is bounded.
func Groups(stretches []Stretch, stepUS int64) (groups []Group) {
	stepUS = max(stepUS, 1)
	for _, s := range stretches {
		if n := len(groups); n == 0 || floor(s.StartUS, stepUS) != floor(groups[n-1].StartUS, stepUS) {
			groups = append(groups, Group{Stretch: s})
		}
		last := &groups[len(groups)-1]
		last.absorb(s)
		last.ActiveUS += s.EndUS - s.StartUS
	}
	return groups
}

// cover puts spans in order, and makes one of those that touch.
func cover(spans []segment.Span) (covered []segment.Span) {
	slices.SortFunc(spans, func(a, b segment.Span) int { return cmp.Compare(a.StartUS, b.StartUS) })
	for _, s := range spans {
		covered = segment.Cover(covered, s)
	}
	return covered
}

// floor rounds down to a multiple of a step, also before 1970.
func floor(us, stepUS int64) int64 { return us - (us%stepUS+stepUS)%stepUS }
