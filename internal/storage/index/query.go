package index

import (
	"path/filepath"
	"strconv"
	"strings"

	"genlock/internal/clock/quality"
	"genlock/internal/storage/segment"
)

// Stream names a stream of a camera.
type Stream struct {
	Camera string `json:"camera"`
	Name   string `json:"stream"`
}

// Range is the time from FromUS up to ToUS.
type Range struct{ FromUS, ToUS int64 }

// Always is the range of all time, from 1955 to 2242. Its length fits a Duration.
var Always = Range{-45e13, 86e14}

// Segment is what the index knows of a file.
type Segment struct {
	Stream
	// Path is relative to the archive, and is that of the finished file.
	Path    string `json:"path"`
	StartUS int64  `json:"start_us"`
	EndUS   int64  `json:"end_us"`
	Run     string `json:"run"`
	// OriginUS is the start that it was recorded with. With Run, it tells the segment for good.
	OriginUS int64  `json:"origin_us"`
	Bytes    int64  `json:"bytes"`
	Frames   int64  `json:"frames"`
	Missing  int64  `json:"missing_frames"`
	Damaged  int64  `json:"damaged_frames,omitempty"`
	Video    string `json:"video"`
	Audio    string `json:"audio,omitempty"`
	Quality
	Recovered bool `json:"recovered"`
	Open      bool `json:"open"`
	// Kept means that someone moved the file, so that retention leaves it.
	Kept bool `json:"kept"`
	// Node names the other node of a cluster that has the file, if this one has not.
	Node string `json:"node,omitempty"`
	// InBucket means that only the bucket has it, as the object with that ETag.
	InBucket bool   `json:"in_bucket,omitempty"`
	ETag     string `json:"-"`
	// Waiting means that a bucket, if there is one, should have this file and has not.
	Waiting bool `json:"-"`
	// SinceBootUS is its start, counted from the beginning of its Boot.
	SinceBootUS int64 `json:"-"`
	// RecordedAs is the name that its camera had, if that was another.
	RecordedAs string `json:"-"`

	id int64
	// former lists the starts and ends of the other times that it has covered.
	former string
}

// Place says where a segment can be read.
type Place struct {
	Path, Node string
	// ETag is set if it is in the bucket.
	ETag string
	// ID, if set, finds the segment when it has left Path.
	ID segment.ID
}

// Place returns where the segment is.
func (s *Segment) Place() Place {
	p := Place{Path: s.Path, Node: s.Node, ETag: s.ETag}
	// The index may know no more than the name of a file that has just been begun.
	if s.Run != "" {
		p.ID = s.ID()
	}
	return p
}

// ID returns the segment's identity.
func (s *Segment) ID() segment.ID { return segment.ID{Run: s.Run, OriginUS: s.OriginUS} }

// Span returns the time that the segment covers.
func (s *Segment) Span() segment.Span { return segment.Span{StartUS: s.StartUS, EndUS: s.EndUS} }

// A row is read as one text, since each column costs several calls into C. The
// path comes last, as it may hold anything.
const selectSegments = `SELECT concat_ws(char(31), s.id, start_us, end_us, bytes, frames, missing, damaged, bound_us,
	late_us, early_us, wander_us, offset_us, since_boot_us, origin_us,
	relative || synced || recovered || open || kept || (page > 0) || (waiting = 1),
	'.' || run, '.' || video, '.' || audio, '.' || source, '.' || basis, '.' || etag, '.' || stamps,
	'.' || audio_stamps, '.' || former, '.' || recorded_as,
	iif(page, name, f.path || '/' || name)) FROM segments s JOIN folders f ON f.id = folder `

// Scan reads a row of selectSegments.
func (s *Segment) Scan(value any) (err error) {
	row, _ := value.(string)
	next := func() (field string) {
		field, row, _ = strings.Cut(row, "\x1f")
		return field
	}
	for _, number := range [...]*int64{&s.id, &s.StartUS, &s.EndUS, &s.Bytes, &s.Frames, &s.Missing, &s.Damaged,
		&s.BoundUS, &s.LateUS, &s.EarlyUS, &s.WanderUS, &s.OffsetUS, &s.SinceBootUS, &s.OriginUS} {
		if *number, err = strconv.ParseInt(next(), 10, 64); err != nil {
			return err
		}
	}
	flags := next()
	for i, flag := range [...]*bool{&s.Relative, &s.HostSynced, &s.Recovered, &s.Open, &s.Kept, &s.InBucket, &s.Waiting} {
		*flag = i < len(flags) && flags[i] == '1'
	}
	// The dots keep concat_ws from leaving out empty text.
	for _, text := range [...]*string{&s.Run, &s.Video, &s.Audio, &s.Source, &s.Basis, &s.ETag, &s.Stamps,
		&s.AudioStamps, &s.former, &s.RecordedAs} {
		*text = strings.TrimPrefix(next(), ".")
	}
	s.Path = row
	return nil
}

// locate returns a stream's id, or 0, and the earliest start of a segment that
// can reach into the range.
func (x *Index) locate(s Stream, in Range) (id, fromUS int64, err error) {
	type row struct{ id, longestUS int64 }
	rows, err := collect(x.db, func(r *row) []any { return []any{&r.id, &r.longestUS} },
		"SELECT id, longest_us FROM streams WHERE camera = ? AND stream = ?", s.Camera, s.Name)
	if len(rows) == 0 {
		return 0, in.FromUS, err
	}
	return rows[0].id, in.FromUS - rows[0].longestUS, nil
}

// Segments returns up to limit segments that touch a range, in order of their
// start, beginning after the given one if that is not nil.
func (x *Index) Segments(s Stream, in Range, after *Segment, limit int) ([]Segment, error) {
	id, from, err := x.locate(s, in)
	if err != nil {
		return nil, err
	}
	if after == nil {
		after = &Segment{StartUS: from}
	}
	return x.segments(s, `WHERE `+x.shown()+` AND stream = ?1 AND start_us >= ?2 AND start_us < ?3
		AND end_us > ?4 AND (start_us > ?2 OR s.id > ?5) ORDER BY start_us, s.id LIMIT ?6`,
		id, after.StartUS, in.ToUS, in.FromUS, after.id, limit)
}

func (x *Index) segments(s Stream, condition string, args ...any) ([]Segment, error) {
	segments, err := collect(x.db, oneColumn[Segment], selectSegments+condition, args...)
	for i := range segments {
		segments[i].Stream = s
	}
	return segments, err
}

// Places returns where a segment is: in the folder first, and then in the bucket.
func (x *Index) Places(id segment.ID) ([]Place, error) {
	found, err := collect(x.db, oneColumn[Segment], selectSegments+`WHERE stream IN (SELECT id FROM streams)
		AND origin_us = ? AND run = ? ORDER BY page > 0, uploaded_us DESC`, id.OriginUS, id.Run)
	places := make([]Place, len(found))
	for i := range found {
		places[i] = found[i].Place()
	}
	return places, err
}

// Unfinished returns the segments that were open when they were last seen.
// Their Stream is not set.
func (x *Index) Unfinished() ([]Segment, error) {
	return collect(x.db, oneColumn[Segment], selectSegments+"WHERE open")
}

// Folders returns the change time that each folder had when it was last scanned.
func (x *Index) Folders() (map[string]int64, error) {
	return x.numbersByName("SELECT path, changed_ns FROM folders WHERE NOT " + isWriterFolder)
}

// Sizes returns the size of each segment in a folder, by name.
func (x *Index) Sizes(folder string) (map[string]int64, error) {
	return x.numbersByName("SELECT name, bytes FROM segments WHERE folder = (SELECT id FROM folders WHERE path = ?)",
		filepath.Clean(folder))
}

func (x *Index) numbersByName(query string, args ...any) (map[string]int64, error) {
	type pair struct {
		name   string
		number int64
	}
	pairs, err := collect(x.db, func(p *pair) []any { return []any{&p.name, &p.number} }, query, args...)
	numbers := make(map[string]int64, len(pairs))
	for _, p := range pairs {
		numbers[p.name] = p.number
	}
	return numbers, err
}

// Events returns up to limit of a stream's events in a range, the earliest first.
func (x *Index) Events(s Stream, in Range, limit int) ([]quality.Event, error) {
	id, _, err := x.locate(s, in)
	if err != nil {
		return nil, err
	}
	return collect(x.db, func(e *quality.Event) []any { return []any{&e.AtUS, &e.Kind, &e.Track, &e.SizeUS, &e.Detail} },
		`SELECT at_us, kind, track, size_us, detail FROM events e CROSS JOIN segments s ON segment = s.id
		WHERE `+x.shown()+` AND e.stream = ? AND at_us >= ? AND at_us < ? ORDER BY at_us LIMIT ?`,
		id, in.FromUS, in.ToUS, limit)
}

// Damage returns the stretches in a range where the picture is damaged, the earliest first. Those that
// start within one step are given as one, so that their number is bounded. Only the hours that have damage are read.
func (x *Index) Damage(s Stream, in Range, stepUS int64) ([]segment.Span, error) {
	id, from, err := x.locate(s, in)
	if err != nil {
		return nil, err
	}
	return collect(x.db, func(d *segment.Span) []any { return []any{&d.StartUS, &d.EndUS} },
		`SELECT min(d.start_us), max(d.end_us)
		FROM (SELECT DISTINCT hour FROM runs WHERE stream = ?1 AND hour BETWEEN ?2 AND ?3 AND damaged > 0)
		CROSS JOIN segments s ON stream = ?1 AND s.start_us >= hour * ?4 AND s.start_us < (hour + 1) * ?4
		CROSS JOIN damage d ON segment = s.id
		WHERE `+x.shown()+` AND d.start_us < ?5 AND d.end_us > ?6 GROUP BY d.start_us / ?7 ORDER BY 1`,
		id, hourOf(from), hourOf(in.ToUS), hourUS, in.ToUS, in.FromUS, max(stepUS, 1))
}

// Observation is the state of a camera's clocks at the end of a segment, or the
// mean over several. What was not measured is nil.
type Observation struct {
	AtUS           int64    `json:"at_us"`
	VideoPPM       *float64 `json:"video_ppm"`
	AudioPPM       *float64 `json:"audio_ppm"`
	CameraOffsetUS *float64 `json:"camera_offset_us"`
	RoundTripUS    float64  `json:"round_trip_us"`
	// Bound has the greatest of each part that any of the segments states.
	quality.Bound
}

// Observations returns one observation for each step of a range that has any.
func (x *Index) Observations(s Stream, in Range, stepUS int64) ([]Observation, error) {
	id, from, err := x.locate(s, in)
	if err != nil {
		return nil, err
	}
	return collect(x.db, func(o *Observation) []any {
		return []any{&o.AtUS, &o.VideoPPM, &o.AudioPPM, &o.CameraOffsetUS, &o.RoundTripUS, &o.BoundUS,
			&o.LateUS, &o.EarlyUS, &o.WanderUS}
	}, `SELECT max(end_us), avg(video_ppm), avg(audio_ppm), avg(camera_offset_us), avg(round_trip_us), max(bound_us),
		max(late_us), max(early_us), max(wander_us)
		FROM segments s JOIN observations ON segment = s.id
		WHERE `+x.shown()+` AND stream = ? AND start_us >= ? AND start_us < ? AND end_us > ?
		GROUP BY end_us / ? ORDER BY 1`, id, from, in.ToUS, in.FromUS, max(stepUS, 1))
}
