package index

import "fmt"

// isSpent is the condition for a page that is replaced, or is empty and has nothing left to replace.
var isSpent = fmt.Sprintf(`(p.replaced OR p.oldest_us = %d AND NOT EXISTS
	(SELECT 1 FROM pages other WHERE other.stream = p.stream AND other.hour = p.hour AND other.replaced))`, Always.ToUS)

const isUnloaded = "loaded < p.revision AND NOT replaced"

// headings leaves out their LongestUS and Pieces.
func (x *Index) headings(condition string, args ...any) ([]Heading, error) {
	return collect(x.db, func(h *Heading) []any {
		return []any{&h.Writer, &h.Camera, &h.Name, &h.Hour, &h.Revision, &h.OldestUS, &h.Replaces, &h.Spent}
	}, `SELECT writer, camera, s.stream, hour, p.revision, oldest_us, replaces, `+isSpent+`
		FROM pages p JOIN streams s ON s.id = p.stream JOIN summaries ON summaries.id = summary WHERE `+condition, args...)
}

// Unloaded returns the pages of a stream that may reach into a range and are not loaded. They are those of the first
// few hours that have any, from some time on.
func (x *Index) Unloaded(s Stream, in Range, fromUS int64, hours int) ([]Heading, error) {
	id, reachUS, err := x.locate(s, in)
	if err != nil {
		return nil, err
	}
	return x.headings(`p.stream = ?1 AND `+isUnloaded+` AND hour IN (SELECT DISTINCT hour FROM pages p
		WHERE stream = ?1 AND hour BETWEEN ?2 AND ?3 AND `+isUnloaded+` ORDER BY hour LIMIT ?4) ORDER BY hour`,
		id, hourOf(max(fromUS, reachUS)), hourOf(in.ToUS-1), hours)
}

// UnloadedBesideFiles returns the pages that are not loaded, of the hours in which the folder has footage too. Until
// they are loaded, a segment that is in both places counts twice.
func (x *Index) UnloadedBesideFiles() ([]Heading, error) {
	return x.headings(isUnloaded+`
		AND EXISTS (SELECT 1 FROM runs r WHERE r.stream = p.stream AND r.hour = p.hour AND scope = ?)`, scopeNear)
}

// PagesBefore returns the pages that list an object that is dated before some time, the oldest first.
func (x *Index) PagesBefore(us int64) ([]Heading, error) {
	return x.headings("oldest_us < ? AND NOT replaced ORDER BY hour", us)
}

// PagesOf returns the pages of a camera.
func (x *Index) PagesOf(camera string) ([]Heading, error) {
	return x.headings("camera = ? ORDER BY s.stream, hour", camera)
}

// PagesAt returns the pages of a stream's hour, in the order of their writers' names.
func (x *Index) PagesAt(s Stream, hour int64) ([]Heading, error) {
	return x.headings("camera = ? AND s.stream = ? AND hour = ? ORDER BY writer", s.Camera, s.Name, hour)
}

// PagesIn returns the pages of a summary.
func (x *Index) PagesIn(id SummaryID) ([]Heading, error) {
	return x.headings("day = ? AND writer = ?", id.Day, id.Writer)
}

// DraftsOfUnreadable returns the drafts of a summary's day, if the summary is there and could not be read.
func (x *Index) DraftsOfUnreadable(id SummaryID) ([]Heading, error) {
	return x.headings(`day = ?1 AND writer = ?2
		AND EXISTS (SELECT 1 FROM summaries WHERE day = ?1 AND writer = ?3 AND revision = 0)`, id.Day, Draft, id.Writer)
}

// Unsettled returns the drafts, and the spent pages of a writer, the newest first.
func (x *Index) Unsettled(writer string) ([]Heading, error) {
	return x.headings(isAmended+" AND (writer = ? OR writer = ? AND "+isSpent+") ORDER BY hour DESC", Draft, writer)
}

// Catalogued reports whether the bucket's catalogue has a page of a stream in a range. Drafts do not count.
func (x *Index) Catalogued(s Stream, in Range) (bool, error) {
	found, err := x.headings("camera = ? AND s.stream = ? AND hour BETWEEN ? AND ? AND draft IS NULL LIMIT 1",
		s.Camera, s.Name, hourOf(in.FromUS), hourOf(in.ToUS-1))
	return len(found) > 0, err
}
