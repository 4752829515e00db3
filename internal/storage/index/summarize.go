package index

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// The scope of a row of runs says which queries take it. An hour of which the bucket has a page is summed up twice.
const (
	scopeBoth = iota
	scopeNear
	scopeWhole
)

// Whole returns the same index, with queries that take in the bucket's footage.
func (x *Index) Whole() *Index { return &Index{db: x.db, whole: true} }

// Near returns the same index, with queries that take only the files of the folder.
func (x *Index) Near() *Index { return &Index{db: x.db} }

// shown is the condition for the segments that a query takes.
func (x *Index) shown() string {
	if x.whole {
		return "NOT hidden"
	}
	return "page = 0"
}

// scope is the condition for the runs that a query takes.
func (x *Index) scope() string {
	if x.whole {
		return fmt.Sprint("scope <> ", scopeNear)
	}
	return fmt.Sprint("scope <> ", scopeWhole)
}

// summarize writes the runs of a stream's hour anew. Runs are stored in hourly pieces
// so that this stays cheap however long they are.
func (u *update) summarize(b streamHour, mayHavePages bool) {
	u.exec("DELETE FROM runs WHERE stream = ? AND hour = ?", b.stream, b.hour)
	// For a page that is not loaded, what its summary says stands in for its segments.
	var pages [][]byte
	if mayHavePages {
		pages, u.err = collect(u, oneColumn[[]byte],
			"SELECT iif(loaded < revision AND NOT replaced, pieces, '[]') FROM pages WHERE stream = ? AND hour = ?",
			b.stream, b.hour)
	}
	if pages == nil {
		u.storeRuns(b, scopeBoth, u.pieces(b, "page = 0"))
		return
	}
	// On a new machine nearly all hours have no segments, and this finds that out in a fraction of the time.
	var whole []Run
	if u.number("SELECT EXISTS (SELECT 1 FROM segments WHERE stream = ? AND start_us >= ? AND start_us < ?)",
		b.stream, b.hour*hourUS, (b.hour+1)*hourUS) != 0 {
		u.storeRuns(b, scopeNear, u.pieces(b, "page = 0"))
		whole = u.pieces(b, "NOT hidden AND (page = 0 OR (SELECT loaded >= revision FROM pages WHERE pages.id = page))")
	}
	for _, page := range pages {
		var told []Run
		if err := json.Unmarshal(page, &told); err != nil {
			u.err = fmt.Errorf("%w: %w", errUnsound, err)
		}
		for i := range told {
			told[i].FillParts()
		}
		whole = append(whole, told...)
	}
	slices.SortStableFunc(whole, func(a, b Run) int { return cmp.Compare(a.StartUS, b.StartUS) })
	u.storeRuns(b, scopeWhole, whole)
}

// pieces returns a piece for each of an hour's segments that meets a condition.
func (u *update) pieces(b streamHour, condition string) (pieces []Run) {
	pieces, u.err = collect(u, runColumns,
		`SELECT start_us, end_us, run, 1, bytes, missing, damaged, `+qualityColumns+`, open
		FROM segments WHERE stream = ? AND start_us >= ? AND start_us < ? AND `+condition+` ORDER BY start_us`,
		b.stream, b.hour*hourUS, (b.hour+1)*hourUS)
	return pieces
}

var insertRun = "INSERT INTO runs VALUES (?" + strings.Repeat(", ?", 21) + ")"

func (u *update) storeRuns(b streamHour, scope int, pieces []Run) {
	for _, r := range Join(pieces) {
		u.exec(insertRun, b.stream, b.hour,
			r.StartUS, r.EndUS, r.ID, r.Segments, r.Bytes, r.Missing, r.Source, r.Basis, r.BoundUS, r.Relative, r.HostSynced,
			r.Open, r.Damaged, scope, r.LateUS, r.EarlyUS, r.WanderUS, r.OffsetUS, r.Stamps, r.AudioStamps)
	}
}
