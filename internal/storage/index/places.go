package index

import (
	"fmt"
	"strconv"
	"strings"

	"genlock/internal/storage/segment"
)

// formerText lists the starts and ends of a segment's places, or is empty if it has never moved.
func formerText(r *segment.Record) (text string) {
	for _, p := range r.Places() {
		if p != (segment.Span{StartUS: r.StartUS, EndUS: r.EndUS}) {
			text += fmt.Sprint(p.StartUS, " ", p.EndUS, " ")
		}
	}
	return text
}

// anyOn reports whether any place in such a list meets a condition.
func anyOn(list string, on func(segment.Span) bool) bool {
	next := func() int64 {
		var field string
		field, list, _ = strings.Cut(list, " ")
		us, _ := strconv.ParseInt(field, 10, 64) // a deletion goes by the file, and not by this
		return us
	}
	for list != "" {
		if on(segment.Span{StartUS: next(), EndUS: next()}) {
			return true
		}
	}
	return false
}

// EverOn reports whether the time that the segment covers meets a condition, or any that it has covered.
func (s *Segment) EverOn(on func(segment.Span) bool) bool { return on(s.Span()) || anyOn(s.former, on) }

// BytesWhere adds up the segments of a stream that lie on some times, or have done so. Of the hours that do not, it
// reads nothing.
func (x *Index) BytesWhere(s Stream, on func(segment.Span) bool) (bytes int64, err error) {
	id, _, err := x.locate(s, Always)
	if err != nil {
		return 0, err
	}
	pieces, err := x.Pieces(s, Always)
	counted := map[int64]bool{}
	for _, p := range pieces {
		hour := hourOf(p.StartUS)
		if err != nil || counted[hour] || !on(segment.Span{StartUS: p.StartUS, EndUS: p.EndUS}) {
			continue
		}
		counted[hour] = true
		var text string
		err = x.db.QueryRow(`SELECT
			coalesce(group_concat(bytes || ',' || start_us || ' ' || end_us || ' ' || former, ';'), '')
			FROM segments s WHERE `+x.shown()+` AND stream = ? AND start_us >= ? AND start_us < ?`,
			id, hour*hourUS, (hour+1)*hourUS).Scan(&text)
		for row := range strings.SplitSeq(text, ";") {
			if size, places, _ := strings.Cut(row, ","); anyOn(places, on) {
				n, _ := strconv.ParseInt(size, 10, 64) // of a whole number
				bytes += n
			}
		}
	}
	return bytes, err
}
