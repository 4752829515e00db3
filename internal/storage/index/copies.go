package index

import (
	"fmt"
	"hash/fnv"

	"genlock/internal/clock/quality"
)

// The values of a file's waiting column.
const (
	notWaiting = iota
	isWaiting
	// excused is for a file that is older than the bucket keeps.
	excused
)

// origin, with a run's id, tells one segment from another wherever it is and however it is dated.
type origin struct{ stream, us int64 }

// Stamp tells the versions of a segment apart.
func (f *File) Stamp() int64 {
	sum, r := fnv.New64a(), &f.Record
	_, _ = fmt.Fprint(sum, f.Size, r.Checksum, r.StartUS, r.EndUS, r.BoundUS)
	// A record whose bound has no parts keeps the stamp that an index already has for it.
	if r.Bound != quality.Within(r.BoundUS) {
		_, _ = fmt.Fprint(sum, r.Bound)
	}
	return int64(sum.Sum64())
}

// copyRow is one copy of a segment.
type copyRow struct {
	id, startUS, stamp, frames int64
	run                        string
	far, open, hidden          bool
	waiting                    int
}

// compareCopies hides all objects of a segment but the newest, or all if the folder has it, and notes which files the
// bucket lacks.
func (u *update) compareCopies() {
	for o := range u.copies {
		var copies []copyRow
		copies, u.err = collect(u, func(c *copyRow) []any {
			return []any{&c.id, &c.startUS, &c.stamp, &c.frames, &c.run, &c.far, &c.open, &c.hidden, &c.waiting}
		}, `SELECT id, start_us, stamp, frames, run, page > 0, open, hidden, waiting FROM segments
			WHERE stream = ? AND origin_us = ? ORDER BY page > 0, uploaded_us DESC, id`, o.stream, o.us)
		for i, c := range copies {
			hidden, waiting := c.standing(copies, i)
			if hidden != c.hidden || waiting != c.waiting {
				u.exec("UPDATE segments SET hidden = ?, waiting = ? WHERE id = ?", hidden, waiting, c.id)
			}
			if hidden != c.hidden {
				u.touched[streamHour{o.stream, hourOf(c.startUS)}] = true
			}
		}
	}
}

func (c *copyRow) standing(copies []copyRow, place int) (hidden bool, waiting int) {
	stored := false
	for i, other := range copies {
		if other.run == c.run {
			hidden = hidden || c.far && i < place
			// What a repair has left of a file must not replace the whole of it.
			stored = stored || other.far && (other.stamp == c.stamp || other.frames > c.frames)
		}
	}
	if stored || c.far || c.open {
		return hidden, notWaiting
	}
	return hidden, max(c.waiting, isWaiting)
}

// Copy is an object in the bucket, and the page that lists it.
type Copy struct {
	Page       PageID
	Path, ETag string
}

// Copies returns the objects that hold any version of a segment.
func (x *Index) Copies(s Stream, run string, originUS int64) ([]Copy, error) {
	return collect(x.db, func(c *Copy) []any {
		return []any{&c.Page.Camera, &c.Page.Name, &c.Page.Writer, &c.Page.Hour, &c.Path, &c.ETag}
	}, `SELECT camera, t.stream, writer, hour, name, s.etag FROM streams t CROSS JOIN segments s ON s.stream = t.id
		CROSS JOIN pages p ON p.id = page CROSS JOIN summaries ON summaries.id = summary
		WHERE camera = ? AND t.stream = ? AND origin_us = ? AND run = ?`, s.Camera, s.Name, originUS, run)
}

// Due is a file that the bucket lacks.
type Due struct {
	Path  string
	Stamp int64
}

// Waiting returns up to limit of the files that the bucket lacks, the newest first.
func (x *Index) Waiting(limit int) ([]Due, error) {
	return collect(x.db, func(d *Due) []any { return []any{&d.Path, &d.Stamp} },
		`SELECT path || '/' || name, stamp FROM segments JOIN folders f ON f.id = folder
		WHERE waiting > 0 AND waiting = ? ORDER BY end_us DESC LIMIT ?`, isWaiting, limit)
}

// Backlog adds up the files that the bucket lacks.
type Backlog struct {
	Segments int64 `json:"waiting_segments"`
	Bytes    int64 `json:"waiting_bytes"`
	// OldestUS is the end of the oldest that has a date, or 0.
	OldestUS int64 `json:"oldest_waiting_us,omitempty"`
}

// Backlog returns what waits for the bucket.
func (x *Index) Backlog() (b Backlog, err error) {
	err = x.db.QueryRow(`SELECT count(*), coalesce(sum(bytes), 0), coalesce(min(iif(relative, NULL, end_us)), 0)
		FROM segments WHERE waiting > 0 AND waiting = ?`, isWaiting).Scan(&b.Segments, &b.Bytes, &b.OldestUS)
	return b, err
}

// Excuse stops the files that ended before some time from waiting, unless they are wanted. With again, those that
// were excused before are judged anew.
func (x *Index) Excuse(beforeUS int64, again bool, wanted func(camera string, fromUS, toUS int64) bool) error {
	type row struct {
		id, startUS, endUS int64
		camera             string
		waiting            int
	}
	rows, err := collect(x.db, func(r *row) []any { return []any{&r.id, &r.startUS, &r.endUS, &r.camera, &r.waiting} },
		`SELECT s.id, start_us, end_us, camera, waiting FROM segments s CROSS JOIN streams t ON t.id = s.stream
		WHERE waiting > 0 AND (waiting = ? AND end_us < ? AND NOT relative OR ? AND waiting = ?)`,
		isWaiting, beforeUS, again, excused)
	changes := map[int64]int{}
	for _, r := range rows {
		waiting := excused
		if r.endUS >= beforeUS || wanted(r.camera, r.startUS, r.endUS) {
			waiting = isWaiting
		}
		if waiting != r.waiting {
			changes[r.id] = waiting
		}
	}
	if err != nil || len(changes) == 0 {
		return err
	}
	return x.update(func(u *update) {
		for id, waiting := range changes {
			u.exec("UPDATE segments SET waiting = ? WHERE id = ? AND waiting > 0", waiting, id)
		}
	})
}
