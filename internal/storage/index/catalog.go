package index

import (
	"encoding/json"
	"math"

	"genlock/internal/storage/segment"
)

// A bucket's objects are rows of segments too. Their folder is "/" and their writer, and their name is their path.
const isWriterFolder = "(path > '/' AND path < '0')"

// Object is a segment in the bucket, as a page of the catalogue lists it.
type Object struct {
	// Path is its key without the prefix.
	Path       string         `json:"path"`
	Size       int64          `json:"bytes"`
	ETag       string         `json:"etag"`
	UploadedUS int64          `json:"uploaded_us"`
	Record     segment.Record `json:"record"`
}

// DatedUS is the time from which the object's age counts.
func (o *Object) DatedUS() int64 {
	if o.Record.Relative {
		return o.UploadedUS
	}
	return o.Record.EndUS
}

// SummaryID names what one writer has uploaded of one UTC day. Days count from 1970.
type SummaryID struct {
	Writer string
	Day    int64
}

// PageID names what one writer has uploaded of the segments that a stream began in one hour. Hours count from 1970.
type PageID struct {
	Writer string `json:"-"`
	Stream
	Hour int64 `json:"hour"`
}

// PageOf returns the page for a segment that starts at some time.
func PageOf(writer string, s Stream, startUS int64) PageID { return PageID{writer, s, hourOf(startUS)} }

// Summary returns the summary that lists the page.
func (p PageID) Summary() SummaryID {
	return SummaryID{p.Writer, int64(math.Floor(float64(p.Hour) / 24))}
}

// Range is the page's hour.
func (p PageID) Range() Range { return Range{p.Hour * hourUS, (p.Hour + 1) * hourUS} }

// Page lists objects. Its revision rises with each change.
type Page struct {
	PageID   `json:"-"`
	Revision int64    `json:"revision"`
	Objects  []Object `json:"segments"`
	// Replaces is stored in its heading.
	Replaces Revisions `json:"-"`
}

// Heading is what a summary says of a page. It is enough to draw a timeline.
type Heading struct {
	PageID
	Revision int64 `json:"revision"`
	// OldestUS is the least DatedUS of its objects, and LongestUS the length of the longest.
	OldestUS  int64 `json:"oldest_us"`
	LongestUS int64 `json:"longest_us"`
	// Pieces is an array of Run.
	Pieces json.RawMessage `json:"runs"`
	// Replaces voids other writers' pages of the same stream and hour. What was right in them is in this one.
	Replaces Revisions `json:"replaces,omitempty"`
	// Spent means that the index has found the page to be of no more use.
	Spent bool `json:"-"`
}

// Empty reports whether the page lists nothing, and is there only to replace others.
func (h *Heading) Empty() bool { return h.OldestUS == Always.ToUS }

// Heading sums up a page whose objects are in order of their start.
func (p *Page) Heading() Heading {
	h := Heading{PageID: p.PageID, Revision: p.Revision, OldestUS: Always.ToUS, Replaces: p.Replaces}
	var pieces []Run
	for i := range p.Objects {
		o, r := &p.Objects[i], &p.Objects[i].Record
		h.OldestUS, h.LongestUS = min(h.OldestUS, o.DatedUS()), max(h.LongestUS, r.EndUS-r.StartUS)
		pieces = append(pieces, Run{Stream: p.Stream, ID: r.Run, StartUS: r.StartUS, EndUS: r.EndUS, Segments: 1,
			Bytes: o.Size, Missing: r.Video.Missing, Damaged: r.DamagedFrames, Quality: QualityOf(&r.Time)})
	}
	h.Pieces, _ = json.Marshal(Join(pieces)) // of text and whole numbers
	return h
}

// Summary lists pages. Its revision rises with each change.
type Summary struct {
	SummaryID `json:"-"`
	ETag      string    `json:"-"`
	Version   int       `json:"version"`
	Revision  int64     `json:"revision"`
	Headings  []Heading `json:"pages"`
}

// Summaries returns the ETag of each summary that the index has.
func (x *Index) Summaries() (map[SummaryID]string, error) {
	all, err := collect(x.db, func(s *Summary) []any { return []any{&s.Writer, &s.Day, &s.ETag} },
		"SELECT writer, day, etag FROM summaries WHERE writer <> ?", Draft)
	etags := make(map[SummaryID]string, len(all))
	for _, s := range all {
		etags[s.SummaryID] = s.ETag
	}
	return etags, err
}

// SummaryETag returns the ETag of one summary, or "" if the index does not have it.
func (x *Index) SummaryETag(id SummaryID) (etag string, err error) {
	err = x.db.QueryRow("SELECT coalesce(max(etag), '') FROM summaries WHERE day = ? AND writer = ?", id.Day, id.Writer).
		Scan(&etag)
	return etag, err
}

// PutSummary stores a summary with any of its pages that are at hand. It takes the place of the one that had the
// given ETag, or of any older one. So a process that has read slowly cannot undo what another has stored meanwhile.
// A summary with no ETag is one that is gone.
func (x *Index) PutSummary(s *Summary, replaces string, pages ...*Page) error {
	return x.update(func(u *update) {
		if u.number("SELECT count(*) FROM summaries WHERE day = ? AND writer = ? AND revision > ? AND etag <> ?",
			s.Day, s.Writer, s.Revision, replaces) == 0 {
			changed := u.putSummary(s)
			for _, p := range pages { // one that is empty has no heading, and still takes the place of its draft
				changed[streamHour{u.stream(p.Stream, 0), p.Hour}] = true
			}
			u.settlePages(changed, true)
		}
		for _, p := range pages {
			u.putPage(p)
		}
	})
}

type storedPage struct {
	PageID
	id, stream, revision int64
}

// putSummary returns the hours whose pages have changed.
func (u *update) putSummary(s *Summary) (changed map[streamHour]bool) {
	id := u.summary(s)
	var stored []storedPage
	stored, u.err = collect(u, func(p *storedPage) []any {
		return []any{&p.id, &p.stream, &p.revision, &p.Camera, &p.Name, &p.Hour}
	}, `SELECT p.id, p.stream, revision, camera, s.stream, hour FROM pages p JOIN streams s ON s.id = p.stream
		WHERE summary = ?`, id)
	gone := map[PageID]storedPage{}
	for _, p := range stored {
		p.Writer = s.Writer
		gone[p.PageID] = p
	}
	type known struct{ id, longestUS int64 }
	streams, changed := map[Stream]known{}, map[streamHour]bool{}
	for _, h := range s.Headings {
		if gone[h.PageID].revision != h.Revision {
			if k, found := streams[h.Stream]; !found || h.LongestUS > k.longestUS {
				streams[h.Stream] = known{u.stream(h.Stream, h.LongestUS), h.LongestUS}
			}
			changed[u.putHeading(id, streams[h.Stream].id, &h, nil)] = true
		}
		delete(gone, h.PageID)
	}
	for _, p := range gone {
		u.removePage(p.id)
		changed[streamHour{p.stream, p.Hour}] = true
	}
	if s.ETag == "" {
		u.exec("DELETE FROM summaries WHERE id = ?", id)
		u.hadBucket = true
	}
	return changed
}

func (u *update) summary(s *Summary) (id int64) {
	return u.id(`INSERT INTO summaries VALUES (NULL, ?, ?, ?, ?)
		ON CONFLICT DO UPDATE SET revision = excluded.revision, etag = excluded.etag`, s.Day, s.Writer, s.Revision, s.ETag)
}

func (u *update) putHeading(summary, stream int64, h *Heading, draft []byte) streamHour {
	u.exec(`INSERT INTO pages VALUES (NULL, ?, ?, ?, ?, 0, ?, ?, ?, 0, ?) ON CONFLICT DO UPDATE
		SET revision = excluded.revision, loaded = 0, oldest_us = excluded.oldest_us, pieces = excluded.pieces,
		replaces = excluded.replaces, draft = excluded.draft`,
		summary, stream, h.Hour, h.Revision, h.OldestUS, []byte(h.Pieces), h.Replaces, draft)
	return streamHour{stream, h.Hour}
}

func (u *update) removePage(id int64) {
	u.removeWhere("page > 0 AND page = ?", id)
	u.exec("DELETE FROM pages WHERE id = ?", id)
}

// PutPages stores pages that the summaries list, unless newer ones are stored, and pages whose writer is Draft.
func (x *Index) PutPages(pages, drafts []*Page) error {
	return x.update(func(u *update) {
		for _, p := range pages {
			u.putPage(p)
		}
		u.putDrafts(drafts)
	})
}

func (u *update) putPage(p *Page) {
	var found []storedPage
	found, u.err = collect(u, func(p *storedPage) []any { return []any{&p.id, &p.stream} },
		`UPDATE pages SET loaded = ?1 WHERE loaded < ?1 AND NOT replaced AND hour = ?2
		AND stream = (SELECT id FROM streams WHERE camera = ?3 AND stream = ?4)
		AND summary = (SELECT id FROM summaries WHERE day = ?5 AND writer = ?6) RETURNING id, stream`,
		p.Revision, p.Hour, p.Camera, p.Name, p.Summary().Day, p.Writer)
	if found == nil {
		return
	}
	id, folder := found[0].id, "/"+p.Writer
	u.touched[streamHour{found[0].stream, p.Hour}] = true
	// The rows that are still right keep their ids, by which a reader may be paging.
	var stored []Object
	stored, u.err = collect(u, func(o *Object) []any { return []any{&o.Path, &o.ETag} },
		"SELECT name, etag FROM segments WHERE page > 0 AND page = ?", id)
	gone := map[string]string{}
	for i := range stored {
		gone[stored[i].Path] = stored[i].ETag
	}
	for i := range p.Objects {
		o := &p.Objects[i]
		if gone[o.Path] != o.ETag {
			u.remove("AND name = ?", folder, o.Path)
			u.insert(File{Path: o.Path, Size: o.Size, Record: o.Record},
				home{folder: folder, name: o.Path, page: id, uploadedUS: o.UploadedUS, etag: o.ETag})
		}
		delete(gone, o.Path)
	}
	for path := range gone {
		u.remove("AND name = ?", folder, path)
	}
}
