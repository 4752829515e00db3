package listing

import (
	"context"
	"path/filepath"
	"slices"

	"genlock/internal/clock/quality"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// ending is where the listed footage of a stream ends, and the bound of its last row.
type ending struct {
	us    int64
	bound quality.Bound
}

// advice says what a stream's times rest on, where that falls short. It goes by the segment with the widest bound in
// the last hour that is listed, and by a finished one if there is any, since those have been settled. If only
// the bucket or another node has that hour, it goes by the last row.
func (l *Listing) advice(ctx context.Context, s index.Stream, last ending) (status.Advice, error) {
	const hourUS = 3_600_000_000
	advice := status.Advice{Label: status.Label(s.Camera, s.Name)}
	var worst *index.Segment
	in := index.Range{FromUS: max(l.In.FromUS, last.us-hourUS), ToUS: min(l.In.ToUS, last.us)}
	for candidate, err := range l.Archive.NearSegments(ctx, s, in) {
		if err != nil {
			return advice, err
		}
		if worst == nil || worst.Open || !candidate.Open && candidate.BoundUS >= worst.BoundUS {
			worst = &candidate
		}
	}
	if worst == nil {
		advice.Texts = (&quality.Time{Bound: last.bound}).Advice()
		return advice, nil
	}
	// A file that has gone, or is damaged, has nothing to add to the list.
	if f, err := segment.Follow(filepath.Join(l.Archive.Dir, worst.Path), false); err == nil {
		defer func() { _ = f.Close() }()
		r := f.Record
		r.Tracks = slices.DeleteFunc(r.Tracks, func(t quality.Track) bool { return t.Kind == "audio" && r.Audio == nil })
		advice.Texts = r.Advice()
	}
	return advice, nil
}
