package index_test

import (
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

var door = index.Stream{Camera: "door", Name: segment.Main}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// get returns a call's value, or ends the test on its error.
func get[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		must(t, err)
		return value
	}
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

// us counts seconds from a whole hour.
func us(seconds int64) int64 { return (1_800_000_000 + seconds) * 1e6 }

func file(run string, start, end int64) index.File {
	return index.File{
		Path: segment.Path("door", segment.Main, model.WallOfMicros(us(start))), Size: 1000,
		Record: segment.Record{Camera: "door", Stream: segment.Main, Run: run, StartUS: us(start), EndUS: us(end)},
	}
}

func holding(t *testing.T, files ...index.File) *index.Index {
	t.Helper()
	x := get(index.OpenEmpty())(t)
	t.Cleanup(func() { must(t, x.Close()) })
	must(t, x.Apply(index.Change{Put: files}))
	return x
}

func TestEveryFieldOfASegmentComesBack(t *testing.T) {
	f := file("a", 0, 60)
	f.Path, f.Open = "yard/it's \x1f moved.mp4", true
	r := &f.Record
	r.Video = segment.Content{Codec: "h264", Width: 640, Height: 360, Frames: 1500, Missing: 3}
	r.Audio, r.DamagedFrames = &segment.Content{Codec: "aac"}, 7
	r.Time = quality.Time{Source: "host", Bound: quality.Within(700), HostSynced: true,
		Tracks: []quality.Track{{Kind: "video", Basis: "reports"}}}
	x, yard := holding(t, f, file("b", 0, 60)), index.Stream{Camera: "yard", Name: segment.Main}
	s := get(x.Segments(yard, index.Always, nil, 10))(t)[0]
	same(t, []any{s.Stream, s.Path, s.StartUS, s.EndUS, s.Run, s.Video, s.Audio},
		[]any{yard, f.Path, us(0), us(60), "a", "h264 640x360", "aac"})
	same(t, []int64{s.Bytes, s.Frames, s.Missing, s.Damaged}, []int64{1000, 1500, 3, 7})
	same(t, s.Quality, index.Quality{Source: "host", Basis: "reports", Bound: quality.Within(700), HostSynced: true})
	same(t, []bool{s.Recovered, s.Open, s.Kept}, []bool{false, true, true})

	plain := get(x.Segments(door, index.Always, nil, 10))(t)[0]
	same(t, []any{plain.Audio, plain.Quality, plain.Kept}, []any{"", index.Quality{}, false})
	if open := get(x.Unfinished())(t); len(open) != 1 || open[0].Path != f.Path {
		t.Errorf("%+v are unfinished", open)
	}
}

func TestSegmentsTouchTheRangeAndComeInPages(t *testing.T) {
	twin := file("twin", 5000, 5060)
	twin.Path = "door/copy.mp4"
	x := holding(t, file("last", 5060, 5120), file("long", 0, 5000), file("short", 5000, 5060), twin)
	for in, want := range map[index.Range][]string{
		index.Always:                         {"long", "short", "twin", "last"},
		{FromUS: us(4999), ToUS: us(5000)}:   {"long"},
		{FromUS: us(5000), ToUS: us(5060)}:   {"short", "twin"},
		{FromUS: us(5120), ToUS: us(10_000)}: nil,
	} {
		var got []string
		page := get(x.Segments(door, in, nil, 1))(t)
		for len(page) > 0 && len(got) < 10 {
			got = append(got, page[0].Run)
			page = get(x.Segments(door, in, &page[0], 1))(t)
		}
		same(t, got, want)
	}
	same(t, get(x.Segments(index.Stream{Camera: "door", Name: segment.Sub}, index.Always, nil, 9))(t), nil)
}

func TestRunsFollowTheSegments(t *testing.T) {
	middle := file("a", 3540, 3600)
	x := holding(t, file("a", 3480, 3540), middle, file("a", 3600, 3660), file("b", 4000, 4060))
	run := func(id string, start, end, segments int64) index.Run {
		return index.Run{Stream: door, ID: id, StartUS: us(start), EndUS: us(end), Segments: segments,
			Bytes: 1000 * segments}
	}
	pieces := get(x.Pieces(door, index.Always))(t)
	same(t, pieces, []index.Run{run("a", 3480, 3600, 2), run("a", 3600, 3660, 1), run("b", 4000, 4060, 1)})
	same(t, index.Join(pieces), []index.Run{run("a", 3480, 3660, 3), run("b", 4000, 4060, 1)})

	must(t, x.Apply(index.Change{Remove: []string{middle.Path}, Put: []index.File{file("b", 4000, 4090)}}))
	runs := index.Join(get(x.Pieces(door, index.Always))(t))
	same(t, runs, []index.Run{run("a", 3480, 3540, 1), run("a", 3600, 3660, 1), run("b", 4000, 4090, 1)})
	same(t, index.Gaps(runs), []index.Gap{{StartUS: us(3540), EndUS: us(3600)}, {StartUS: us(3660), EndUS: us(4000)}})
	same(t, get(x.Streams())(t), []index.Usage{{Stream: door, StartUS: us(3480), EndUS: us(4090), Segments: 3,
		Bytes: 3000}})
}

func TestRunsBefore1970AreFound(t *testing.T) {
	x := holding(t, file("a", -1_800_000_030, -1_799_999_970))
	if pieces := get(x.Pieces(door, index.Range{FromUS: 0, ToUS: 1}))(t); len(pieces) != 1 {
		t.Errorf("got %+v", pieces)
	}
}

func TestJoinKeepsOverlappingRunsApartAndTakesTheWorstQuality(t *testing.T) {
	runs := index.Join([]index.Run{
		{ID: "a", StartUS: 0, EndUS: 1e6,
			Quality: index.Quality{Bound: quality.Within(5), HostSynced: true, Relative: true}},
		{ID: "b", StartUS: 1e5, EndUS: 2e5},
		{ID: "a", StartUS: 1e6 + index.SeamUS, EndUS: 2e6,
			Quality: index.Quality{Bound: quality.Within(9), Basis: "arrivals"}},
		{ID: "a", StartUS: 2e6 + index.SeamUS + 1, EndUS: 3e6},
	})
	same(t, len(runs), 3)
	same(t, runs[0], index.Run{ID: "a", EndUS: 2e6,
		Quality: index.Quality{Bound: quality.Within(9), Basis: "arrivals", Relative: true}})
	same(t, index.Gaps(runs), []index.Gap{{StartUS: 2e6, EndUS: 2e6 + index.SeamUS + 1}})
}

func TestFolders(t *testing.T) {
	f := file("a", 0, 60)
	x, folder := holding(t, f), filepath.Dir(f.Path)
	must(t, x.Apply(index.Change{Scanned: map[string]int64{folder: 7, "empty": 8}}))
	must(t, x.Apply(index.Change{Put: []index.File{f}}))
	same(t, get(x.Folders())(t), map[string]int64{folder: 7, "empty": 8})
	same(t, get(x.Sizes(folder+"/"))(t), map[string]int64{filepath.Base(f.Path): 1000})
	must(t, x.Apply(index.Change{Gone: []string{folder}}))
	same(t, slices.Collect(maps.Keys(get(x.Folders())(t))), []string{"empty"})
	same(t, get(x.Streams())(t), nil)
}

func TestEventsDamageAndObservationsGoWithTheirSegment(t *testing.T) {
	a, b := file("a", 0, 60), file("a", 60, 120)
	events := []quality.Event{{AtUS: us(5), Kind: "rtp_jump", Track: "main/video", SizeUS: 9, Detail: "x"}, {AtUS: us(50)}}
	damage := []segment.Span{{StartUS: us(1), EndUS: us(2)}, {StartUS: us(30), EndUS: us(31)}}
	a.Record.Events, a.Record.Damaged, a.Record.DamagedFrames = events, damage, 50
	a.Record.Time = quality.Time{Bound: quality.Within(900), RoundTripUS: 100,
		Tracks: []quality.Track{{Kind: "video", PPM: 10}}}
	b.Record.Time = quality.Time{Bound: quality.Within(500), RoundTripUS: 300,
		Tracks: []quality.Track{{Kind: "video", PPM: 20}}}
	x := holding(t, a, b)
	same(t, get(x.Events(door, index.Always, 1))(t), events[:1])
	same(t, get(x.Events(door, index.Range{FromUS: us(6), ToUS: us(60)}, 9))(t), events[1:])
	same(t, get(x.Damage(door, index.Always, 0))(t), damage)
	same(t, get(x.Damage(door, index.Range{FromUS: us(2), ToUS: us(60)}, 1))(t), damage[1:])
	same(t, get(x.Damage(door, index.Always, 60e6))(t), []segment.Span{{StartUS: us(1), EndUS: us(31)}})
	same(t, get(x.Observations(door, index.Always, 3600e6))(t),
		[]index.Observation{{AtUS: us(120), VideoPPM: new(15.0), RoundTripUS: 200, Bound: quality.Within(900)}})

	must(t, x.Apply(index.Change{Remove: []string{a.Path}}))
	same(t, get(x.Events(door, index.Always, 9))(t), nil)
	same(t, get(x.Damage(door, index.Always, 1))(t), nil)
	same(t, len(get(x.Observations(door, index.Always, 1))(t)), 1)
}

func TestUsageFollowsEveryChange(t *testing.T) {
	// The segment that ends last begins hours before the last one does.
	first, long, last := file("a", -7200, -7140), file("b", 3500, 15000), file("c", 10900, 10960)
	x := holding(t, first, long, last)
	expect := func(start, end, segments int64) {
		t.Helper()
		want := []index.Usage{{Stream: door, StartUS: us(start), EndUS: us(end), Segments: segments, Bytes: 1000 * segments}}
		same(t, get(x.Streams())(t), want)
		same(t, get(x.Whole().Streams())(t), want)
	}
	expect(-7200, 15000, 3)
	must(t, x.Apply(index.Change{Put: []index.File{last}, Remove: []string{first.Path}}))
	expect(3500, 15000, 2)
	must(t, x.Apply(index.Change{Remove: []string{long.Path}}))
	expect(10900, 10960, 1)
	must(t, x.Apply(index.Change{Remove: []string{last.Path}}))
	same(t, len(get(x.Streams())(t)), 0)
}
