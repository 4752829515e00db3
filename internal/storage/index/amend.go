package index

import (
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"slices"
)

// Draft is the writer of the pages that only the index has. A draft corrects what the bucket's catalogue says of an
// hour, and is dropped as soon as that changes.
const Draft = "+"

// isAmended is the condition of the index pages_amended.
const isAmended = "(replaces IS NOT NULL OR replaced OR draft IS NOT NULL)"

// Revisions gives, for each of some writers, the last revision of its page that is meant.
type Revisions map[string]int64

// Value stores them as JSON, or NULL if there are none.
func (r Revisions) Value() (driver.Value, error) {
	if len(r) == 0 {
		return nil, nil
	}
	data, err := json.Marshal(r)
	return string(data), err
}

// Scan reads what Value has stored.
func (r *Revisions) Scan(value any) error {
	if text, ok := value.(string); ok {
		return json.Unmarshal([]byte(text), r)
	}
	return nil
}

// ReplacedIn reports whether any of the pages of its hour replaces a page.
func (h *Heading) ReplacedIn(hour []Heading) bool {
	return slices.ContainsFunc(hour, func(other Heading) bool {
		return other.Writer != h.Writer && other.Replaces[h.Writer] >= h.Revision
	})
}

func (u *update) putDrafts(drafts []*Page) {
	changed := map[streamHour]bool{}
	for _, p := range drafts {
		h := p.Heading()
		data, _ := json.Marshal(p) // it was read from JSON
		summary := u.summary(&Summary{SummaryID: p.Summary(), ETag: Draft})
		changed[u.putHeading(summary, u.stream(p.Stream, h.LongestUS), &h, data)] = true
		u.putPage(p)
	}
	u.settlePages(changed, false)
}

// GetDraft returns nil if the draft has been dropped.
func (x *Index) GetDraft(id PageID) (*Page, error) {
	found, err := collect(x.db, oneColumn[[]byte], `SELECT draft FROM pages p
		JOIN streams s ON s.id = p.stream WHERE camera = ? AND s.stream = ? AND hour = ? AND draft IS NOT NULL`,
		id.Camera, id.Name, id.Hour)
	p := &Page{PageID: id}
	if len(found) == 0 {
		return nil, err
	}
	if err := json.Unmarshal(found[0], p); err != nil {
		return nil, fmt.Errorf("%w: %w", errUnsound, err)
	}
	return p, nil
}

// settlePages works out which pages are replaced, in the hours whose pages have changed.
func (u *update) settlePages(changed map[streamHour]bool, dropDrafts bool) {
	if len(changed) == 0 {
		return
	}
	for b := range changed {
		u.touched[b] = true
	}
	var amended []streamHour
	amended, u.err = collect(u, func(b *streamHour) []any { return []any{&b.stream, &b.hour} },
		"SELECT DISTINCT stream, hour FROM pages WHERE "+isAmended)
	for _, b := range amended {
		if changed[b] {
			u.settleHour(b, dropDrafts)
		}
	}
}

func (u *update) settleHour(b streamHour, dropDraft bool) {
	type row struct {
		Heading
		id int64
	}
	var rows []row
	rows, u.err = collect(u, func(r *row) []any { return []any{&r.id, &r.Writer, &r.Revision, &r.Replaces} },
		`SELECT p.id, writer, p.revision, replaces FROM pages p JOIN summaries ON summaries.id = summary
		WHERE stream = ? AND hour = ?`, b.stream, b.hour)
	var hour []Heading
	for _, r := range rows {
		if dropDraft && r.Writer == Draft {
			u.removePage(r.id)
		} else {
			hour = append(hour, r.Heading)
		}
	}
	for _, r := range rows {
		replaced := r.ReplacedIn(hour)
		u.exec("UPDATE pages SET replaced = ?1, loaded = iif(?1, 0, loaded) WHERE id = ?2", replaced, r.id)
		if replaced {
			u.removeWhere("page > 0 AND page = ?", r.id)
		}
	}
}
