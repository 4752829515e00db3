package index

import (
	"math"
	"slices"

	"genlock/internal/clock/quality"
	"genlock/internal/storage/segment"
)

const (
	hourUS = 3_600_000_000
	// SeamUS is the most by which two segments miss each other and still join.
	SeamUS = 1000

	qualityColumns = "source, basis, bound_us, relative, synced, late_us, early_us, wander_us, offset_us, stamps, " +
		"audio_stamps"
)

func hourOf(us int64) int64 { return int64(math.Floor(float64(us) / hourUS)) }

// Quality says how far the times of some footage can be trusted.
type Quality struct {
	Source string `json:"time_source"`
	// Basis is the evidence behind the video's times: reports, manual or arrivals.
	Basis string `json:"basis"`
	// OffsetUS is what has been taken off the video's times.
	OffsetUS int64 `json:"offset_us,omitempty"`
	// Stamps and AudioStamps say how the camera stamps each track, if that is known.
	Stamps      string `json:"stamps,omitempty"`
	AudioStamps string `json:"audio_stamps,omitempty"`
	quality.Bound
	Relative   bool `json:"relative_time"`
	HostSynced bool `json:"host_synced"`
}

// QualityOf sums up a segment's timing record.
func QualityOf(t *quality.Time) Quality {
	q := Quality{Source: t.Source, Bound: t.Bound, Relative: t.Relative, HostSynced: t.HostSynced}
	if video := t.Track("video"); video != nil {
		q.Basis, q.OffsetUS, q.Stamps = video.Basis, video.OffsetUS, video.Stamps
	}
	if audio := t.Track("audio"); audio != nil {
		q.AudioStamps = audio.Stamps
	}
	return q
}

// columns points to the fields that qualityColumns names.
func (q *Quality) columns() []any {
	return []any{&q.Source, &q.Basis, &q.BoundUS, &q.Relative, &q.HostSynced, &q.LateUS, &q.EarlyUS, &q.WanderUS,
		&q.OffsetUS, &q.Stamps, &q.AudioStamps}
}

// Worst returns the quality of two stretches of one run taken together.
func (q Quality) Worst(o Quality) Quality {
	worst := q
	if o.BoundUS > q.BoundUS {
		worst = o
	}
	worst.Bound = q.Union(o.Bound)
	// Another offset or basis gives the error another constant, and a stretch that is not steady may have any.
	if q.OffsetUS != o.OffsetUS || q.Basis != o.Basis || !q.Steady() || !o.Steady() {
		worst.Bound = worst.Unsteady()
	}
	worst.Relative, worst.HostSynced = q.Relative || o.Relative, q.HostSynced && o.HostSynced
	return worst
}

// Run is footage with no break in it.
type Run struct {
	Stream
	ID       string `json:"run"`
	StartUS  int64  `json:"start_us"`
	EndUS    int64  `json:"end_us"`
	Segments int64  `json:"segments"`
	Bytes    int64  `json:"bytes"`
	Missing  int64  `json:"missing_frames"`
	Damaged  int64  `json:"damaged_frames,omitempty"`
	Quality
	// Open means that its last segment is not finished.
	Open bool `json:"open"`
}

func runColumns(r *Run) []any {
	return slices.Concat([]any{&r.StartUS, &r.EndUS, &r.ID, &r.Segments, &r.Bytes, &r.Missing, &r.Damaged}, r.columns(),
		[]any{&r.Open})
}

// Join merges the pieces of a stream's runs, which come in order of their start.
func Join(pieces []Run) []Run {
	var runs []Run
	latest := map[string]int{} // runs interleave after the clock steps back
	for _, p := range pieces {
		i, seen := latest[p.ID]
		if !seen || p.StartUS > runs[i].EndUS+SeamUS {
			latest[p.ID], runs = len(runs), append(runs, p)
			continue
		}
		r := &runs[i]
		r.EndUS, r.Quality, r.Open = max(r.EndUS, p.EndUS), r.Worst(p.Quality), p.Open
		r.Segments, r.Bytes, r.Missing = r.Segments+p.Segments, r.Bytes+p.Bytes, r.Missing+p.Missing
		r.Damaged += p.Damaged
	}
	return runs
}

// Gap is a time with no footage.
type Gap = segment.Span

// Gaps returns what lies between a stream's runs, which come in order of their start.
func Gaps(runs []Run) []Gap {
	var gaps []Gap
	until := int64(math.MinInt64)
	for i, r := range runs {
		if i > 0 && r.StartUS > until+SeamUS {
			gaps = append(gaps, Gap{StartUS: until, EndUS: r.StartUS})
		}
		until = max(until, r.EndUS)
	}
	return gaps
}

// Pieces returns the pieces of runs that touch a range. A piece holds the
// segments of a run that start in one hour.
func (x *Index) Pieces(s Stream, in Range) ([]Run, error) {
	id, from, err := x.locate(s, in)
	if err != nil {
		return nil, err
	}
	pieces, err := collect(x.db, runColumns,
		`SELECT start_us, end_us, run, segments, bytes, missing, damaged, `+qualityColumns+`, open
		FROM runs WHERE `+x.scope()+` AND stream = ? AND hour BETWEEN ? AND ? AND end_us > ? AND start_us < ?
		ORDER BY start_us`,
		id, hourOf(from), hourOf(in.ToUS), in.FromUS, in.ToUS)
	for i := range pieces {
		pieces[i].Stream = s
	}
	return pieces, err
}

// Usage is what the archive holds of one stream.
type Usage struct {
	Stream
	StartUS  int64 `json:"start_us"`
	EndUS    int64 `json:"end_us"`
	Segments int64 `json:"segments"`
	Bytes    int64 `json:"bytes"`
}

// Streams lists the streams that have footage, in order of name. It reads only the first and the last hours of each.
func (x *Index) Streams() ([]Usage, error) {
	own := "FROM runs WHERE runs.stream = s.id AND " + x.scope()
	return collect(x.db, func(u *Usage) []any {
		return []any{&u.Camera, &u.Name, &u.StartUS, &u.EndUS, &u.Segments, &u.Bytes}
	},
		`SELECT camera, s.stream,
			(SELECT min(start_us) `+own+` AND hour = (SELECT min(hour) `+own+`)),
			(SELECT max(end_us) `+own+` AND hour >= (SELECT max(hour) `+own+`) - longest_us / ? - 1),
			sum(segments), sum(bytes)
		FROM streams s JOIN totals ON totals.stream = s.id WHERE pieces > 0 AND `+x.scope()+`
		GROUP BY s.id ORDER BY camera, s.stream`, hourUS)
}

// HasFootage reports whether any of some cameras, or of all if none is named, has footage in a range.
func (x *Index) HasFootage(cameras []string, in Range) (bool, error) {
	names, err := collect(x.db, oneColumn[string],
		`SELECT camera FROM streams s WHERE EXISTS (SELECT 1 FROM runs WHERE `+x.scope()+` AND runs.stream = s.id
		AND hour BETWEEN (?1 - longest_us) / ?3 - 1 AND ?2 / ?3 AND end_us > ?1 AND start_us < ?2)`,
		in.FromUS, in.ToUS, hourUS)
	return slices.ContainsFunc(names, func(name string) bool {
		return len(cameras) == 0 || slices.Contains(cameras, name)
	}), err
}
