package listing_test

import (
	"encoding/json"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/cmd/genlock/internal/listing"
	"genlock/internal/clock/quality"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

var (
	must = testkit.Must
	door = []index.Stream{{Camera: "door", Name: segment.Main}}
)

// list has a second of footage, a gap of four, and another second whose last frame is damaged.
func list(t *testing.T) (*listing.Listing, *strings.Builder) {
	t.Helper()
	dir, camera := t.TempDir(), cameras.Camera{Name: "door"}
	testkit.Record(t, dir, testkit.Take{Camera: camera, Start: testkit.Noon, Length: time.Second},
		testkit.Take{Camera: camera, Start: testkit.Noon.Add(5 * time.Second), Length: time.Second, Cut: []int64{24}})
	a, err := archive.Open(t.Context(), dir, slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(func() { must(t, a.Close()) })
	var out strings.Builder
	return &listing.Listing{Archive: a, In: index.Always, Zone: time.FixedZone("", 3600), Out: &out}, &out
}

// expect matches all that was written, where a space stands for any number, and empties it.
func expect(t *testing.T, out *strings.Builder, lines ...string) {
	t.Helper()
	pattern := "^" + strings.ReplaceAll(strings.Join(lines, "\n"), " ", " +") + "\n$"
	if !regexp.MustCompile(pattern).MatchString(out.String()) {
		t.Errorf("got\n%swant\n%s", out, strings.Join(lines, "\n"))
	}
	out.Reset()
}

func TestRunsWithTheirGaps(t *testing.T) {
	l, out := list(t)
	must(t, l.Runs(t.Context(), door))
	at := func(second string) string { return `2026-06-01 13:00:0` + second + `\.123\+01:00 ` }
	expect(t, out, "CAMERA START END LENGTH SIZE TIME ERROR BOUND WANDER RUN",
		"door "+at("0")+at("1")+`1s \S+ kB host, sender reports ±0.7 ms ±0.7 ms \w+`,
		"door "+at("1")+at("5")+"4s gap",
		"door "+at("5")+at("6")+`1s \S+ kB host, sender reports ±0.7 ms ±0.7 ms \w+ 1 frame damaged`)
	l.JSON = true
	must(t, l.Runs(t.Context(), door))
	expect(t, out, `\[`, `{"kind":"run".*},`,
		`{"kind":"gap","camera":"door","stream":"main","start_us":1780315201123456,"end_us":1780315205123456},`,
		`{"kind":"run".*"damaged_frames":1.*}`, `\]`)
}

func TestARelayIsNamedWithItsRemedy(t *testing.T) {
	dir, relayed := t.TempDir(), testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 15 * time.Second}
	relayed.Tracks = relayed.Tracks[:1]
	relayed.Tracks[0].Delay = 0 // as its reports have it
	relayed.Record(t, dir)
	a, err := archive.Open(t.Context(), dir, slog.New(slog.DiscardHandler))
	must(t, err)
	defer func() { must(t, a.Close()) }()
	var out strings.Builder
	must(t, (&listing.Listing{Archive: a, In: index.Always, Zone: time.UTC, Out: &out}).Runs(t.Context(), door))
	expect(t, &out, "CAMERA .*", `door .* host, arrivals only ±1.0 s ±[\d.]+ ms \w+`, "",
		"Why some times are less exact:", ` door steady to [\d.]+ ms; .* 1 s\.`,
		" door the video is dated as it is sent, .* genlock calibrate --save, or set video_offset.")
}

func TestAConstantDelayIsToldFromTheWander(t *testing.T) {
	dir := t.TempDir()
	testkit.Record(t, dir, testkit.Take{Camera: cameras.Camera{Name: "door"}, Start: testkit.Noon, Length: time.Second,
		Time: quality.Time{Bound: quality.NewBound(1_003_000, 2000, 3000)}})
	a, err := archive.Open(t.Context(), dir, slog.New(slog.DiscardHandler))
	must(t, err)
	defer func() { must(t, a.Close()) }()
	var out strings.Builder
	l := &listing.Listing{Archive: a, In: index.Always, Zone: time.UTC, Out: &out}
	must(t, l.Runs(t.Context(), door))
	expect(t, &out, "CAMERA .*", `door .* ±1.0 s ±3.0 ms \w+`, "", "Why some times are less exact:",
		" door steady to 3 ms; late by an unmeasured constant of up to 1 s.",
		" door measure it once with genlock calibrate --save.")
	l.JSON = true
	must(t, l.Segments(t.Context(), door))
	expect(t, &out, `\[`,
		`{.*"error_bound_us":1003000,"late_bound_us":1003000,"early_bound_us":2000,"wander_bound_us":3000,.*}`, `\]`)
}

func TestSegmentsHaveThePathsOfTheirFiles(t *testing.T) {
	l, out := list(t)
	l.JSON = true
	must(t, l.Segments(t.Context(), door))
	var got []index.Segment
	must(t, json.Unmarshal([]byte(out.String()), &got))
	if !slices.EqualFunc(got, testkit.Files(t, l.Archive.Dir, ".mp4"), func(s index.Segment, path string) bool {
		return s.Path == path && s.Frames == 25
	}) {
		t.Errorf("got %s", out)
	}
}

func TestNothingToList(t *testing.T) {
	l, out := list(t)
	l.In = index.Range{FromUS: 0, ToUS: 1}
	must(t, l.Segments(t.Context(), nil))
	expect(t, out, "There is no footage yet.")
	must(t, l.Segments(t.Context(), door))
	expect(t, out, ".*2026-06-01 13:00:00.*")
	l.JSON = true
	must(t, l.Segments(t.Context(), door))
	must(t, l.Moves(nil))
	expect(t, out, `\[\]`, `\[\]`)
}

func TestMovesAndVerdict(t *testing.T) {
	var out strings.Builder
	l := listing.Listing{Zone: time.UTC, Out: &out}
	must(t, l.Moves([]archive.Move{{Stream: door[0], Run: "a", StartUS: 90e6, ShiftUS: -60e6, WidenUS: 2e6}}))
	expect(t, &out, "CAMERA RUN START NEW START SHIFT ADDED ERROR",
		"door a 1970-01-01 00:01:30.000Z 1970-01-01 00:00:30.000Z -1m0s ±2.0 s")
	must(t, l.Verdict(archive.Verdict{Files: 2, Bytes: 3000, Problems: []archive.Problem{
		{Path: "a.mp4", Kind: "damaged", Detail: "cut short"},
	}}))
	expect(t, &out, "a.mp4: damaged: cut short", " not repaired", "Checked 2 files, 3.0 kB: 1 problem.")
}
