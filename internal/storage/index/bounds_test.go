package index_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"genlock/internal/clock/quality"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

func dated(start, end int64, bound quality.Bound, offsetUS int64) index.File {
	f := file("a", start, end)
	f.Record.Time = quality.Time{Bound: bound, Tracks: []quality.Track{
		{Kind: "video", Basis: "arrivals", Stamps: "counted", OffsetUS: offsetUS}, {Kind: "audio", Stamps: "steady"},
	}}
	return f
}

func TestARunIsSteadyOnlyWhileItsErrorHasOneConstant(t *testing.T) {
	first := dated(0, 60, quality.NewBound(1_000_000, 2000, 3000), 0)
	for name, c := range map[string]struct {
		second index.File
		want   quality.Bound
	}{
		"the same": {dated(60, 120, quality.NewBound(900_000, 4000, 5000), 0), quality.NewBound(1_000_000, 4000, 5000)},
		"refitted with an offset": {
			dated(60, 120, quality.NewBound(9000, 8000, 3000), 80_000), quality.NewBound(1_000_000, 8000, 504_000),
		},
	} {
		t.Run(name, func(t *testing.T) {
			x := holding(t, first, c.second)
			same(t, get(x.Pieces(door, index.Always))(t)[0].Bound, c.want)
			same(t, get(x.Segments(door, index.Always, nil, 9))(t)[1].Quality, index.Quality{
				Basis: "arrivals", Stamps: "counted", AudioStamps: "steady", Bound: c.second.Record.Bound,
				OffsetUS: c.second.Record.Tracks[0].OffsetUS,
			})
		})
	}
}

func TestTheCatalogueKeepsTheThreePartsAndReadsWithoutThem(t *testing.T) {
	f := dated(0, 60, quality.NewBound(1_000_000, 2000, 3000), 0)
	id := index.PageOf("writer", door, us(0))
	page := index.Page{PageID: id, Revision: 1, Objects: []index.Object{{Path: f.Path, ETag: "e", Record: f.Record}}}
	span := fmt.Sprintf(`"run": "a", "start_us": %d, "end_us": %d, "error_bound_us": 800`, us(0), us(60))
	for _, c := range []struct {
		runs, page string
		want       quality.Bound
	}{
		{string(page.Heading().Pieces), string(get(json.Marshal(page))(t)), f.Record.Bound},
		{
			`[{` + span + `}]`, fmt.Sprintf(`{"revision": 1, "segments": [{"path": %q, "etag": "e", "record": {%s,
				"stream": %q}}]}`, f.Path, span, segment.Main), quality.Within(800),
		},
	} {
		x := holding(t).Whole()
		heading := index.Heading{PageID: id, Revision: 1, LongestUS: 60e6, Pieces: json.RawMessage(c.runs)}
		must(t, x.PutSummary(&index.Summary{SummaryID: id.Summary(), ETag: "s", Headings: []index.Heading{heading}}, ""))
		same(t, get(x.Pieces(door, index.Always))(t)[0].Bound, c.want)

		loaded := index.Page{PageID: id}
		must(t, json.Unmarshal([]byte(c.page), &loaded))
		must(t, x.PutPages([]*index.Page{&loaded}, nil))
		same(t, get(x.Segments(door, index.Always, nil, 9))(t)[0].Bound, c.want)
		same(t, get(x.Pieces(door, index.Always))(t)[0].Bound, c.want)
	}
}
