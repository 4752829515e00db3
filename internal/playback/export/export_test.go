package export_test

import (
	"context"
	"errors"
	"image"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/playback/export"
	"genlock/internal/playback/mosaic"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/picture"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
	"genlock/pipeline/playback"
)

const (
	ms     = time.Millisecond
	second = time.Second
)

var (
	must = testkit.Must
	noon = testkit.Noon
)

func us(after time.Duration) int64 { return noon.Add(after).UnixMicro() }

// take has a frame every 40 ms and a key frame every second.
func take(start, length time.Duration) testkit.Take {
	return testkit.Take{Camera: cameras.Camera{Name: "door"}, Start: noon.Add(start), Length: length}
}

// request records takes, and asks for a range of the first one's camera.
func request(t testing.TB, from, to time.Duration, takes ...testkit.Take) export.Request {
	t.Helper()
	dir := t.TempDir()
	testkit.Record(t, dir, takes...)
	a, err := archive.Open(t.Context(), dir, slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(func() { must(t, a.Close()) })
	return export.Request{
		Archive: a, Codecs: playback.Codecs{}, Streams: []index.Stream{{Camera: takes[0].Name, Name: segment.Main}},
		From: model.WallOf(noon.Add(from)), To: model.WallOf(noon.Add(to)), Audio: export.AudioAuto, Zone: time.UTC,
	}
}

func prepare(t *testing.T, r export.Request) *export.Export {
	t.Helper()
	e, err := export.Prepare(t.Context(), r)
	must(t, err)
	t.Cleanup(e.Close)
	return e
}

func save(t *testing.T, r export.Request) (path string, record export.Record) {
	t.Helper()
	e := prepare(t, r)
	path, err := e.Save(t.Context(), export.Target{Path: t.TempDir()})
	must(t, err)
	return path, e.Record
}

// checkFrames decodes a file, and compares each frame's place in it with the capture time that the frame shows.
func checkFrames(t *testing.T, path string, count int, place func(captured time.Duration) time.Duration) {
	t.Helper()
	pictures := testkit.Watch(t, path, 160, 90)
	if len(pictures) != count {
		t.Errorf("%d frames are shown, want %d", len(pictures), count)
	}
	for _, p := range pictures {
		captured, ok := picture.Read(p.Gray)
		if !ok || (p.At-place(captured.Sub(noon))).Abs() > ms/10 {
			t.Fatalf("the frame of %v is shown at %v", captured.Sub(noon), p.At)
		}
	}
}

func TestStartsAtTheFrameThatWasAskedFor(t *testing.T) {
	t.Parallel()
	path, r := save(t, request(t, 1500*ms, 3*second, take(0, 4*second)))
	if r.StartUS != us(1480*ms) || r.FirstStoredUS != us(second) || r.EndUS != us(3*second) || r.Segments != 2 ||
		r.Audio != "none" || r.BoundUS != 700 || r.Warnings != nil {
		t.Errorf("got %+v", r)
	}
	checkFrames(t, path, 38, func(captured time.Duration) time.Duration { return captured - 1480*ms })
}

func TestGaps(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		resumes, place time.Duration
		cut            bool
		warnings       int
	}{
		"kept":             {resumes: 5 * second, place: 5 * second},
		"cut":              {resumes: 5 * second, place: second, cut: true},
		"too long to keep": {resumes: 7 * time.Hour, place: second, warnings: 1},
	} {
		t.Run(name, func(t *testing.T) {
			wanted := request(t, -second, 8*time.Hour, take(0, second), take(c.resumes, second))
			wanted.CutGaps = c.cut
			path, r := save(t, wanted)
			spans := []export.Span{
				{StartUS: us(0), EndUS: us(second)},
				{StartUS: us(c.resumes), EndUS: us(c.resumes + second), OffsetUS: c.place.Microseconds()},
			}
			if !slices.Equal(r.Spans, spans) || len(r.Warnings) != c.warnings {
				t.Errorf("got %+v and %q, want %+v", r.Spans, r.Warnings, spans)
			}
			checkFrames(t, path, 50, func(captured time.Duration) time.Duration {
				if captured < second {
					return captured
				}
				return captured - c.resumes + c.place
			})
		})
	}
}

func TestSound(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		ppm    float64
		choice export.Audio
		want   string
	}{
		{0, export.AudioAuto, "copied"},
		{500, export.AudioAuto, "encoded again"},
		{500, export.AudioCopy, "copied"},
		{0, export.AudioOff, "none"},
	} {
		k := take(0, 4*second)
		k.Audio, k.AudioPPM = "aac", c.ppm
		wanted := request(t, 200*ms, 4*second, k)
		wanted.Audio = c.choice
		path, r := save(t, wanted)
		if r.Audio != c.want {
			t.Errorf("%s at %v ppm: the sound is %s, want %s", c.choice, c.ppm, r.Audio, c.want)
		}
		// Left alone, 500 ppm would put the last beep 1.8 ms off.
		if c.choice == export.AudioAuto {
			testkit.CheckLips(t, path, testkit.Watch(t, path, 160, 90), image.Rect(0, 0, 160, 90), 3, ms)
		}
	}
}

func TestSubtitlesShowTheClockDamageAndGaps(t *testing.T) {
	t.Parallel()
	damaged := take(4*second, second)
	damaged.Cut = []int64{23}
	wanted := request(t, 0, time.Minute, take(0, second), damaged)
	wanted.Subtitles, wanted.Zone = true, time.FixedZone("", 2*3600)
	path, r := save(t, wanted)
	var got []string
	text := testkit.FFmpeg(t, "-nofind_stream_info", "-i", path, "-map", "0:s", "-f", "webvtt", "-")
	for cue := range strings.SplitSeq(strings.TrimSpace(string(text)), "\n\n") {
		got = append(got, strings.ReplaceAll(cue, "\n", " "))
	}
	want := []string{
		"WEBVTT",
		"00:00.000 --> 00:00.877 2026-06-01 14:00:00 +02:00",
		"00:00.877 --> 00:01.000 2026-06-01 14:00:01 +02:00",
		"00:01.000 --> 00:04.000 no footage",
		"00:04.000 --> 00:04.877 2026-06-01 14:00:04 +02:00",
		"00:04.877 --> 00:05.000 2026-06-01 14:00:05 +02:00 (damaged)",
	}
	// The last cue may outlast the movie.
	last := len(got) - 1
	got[last] = strings.Replace(got[last], "00:05.877", "00:05.000", 1)
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
	if !slices.Equal(r.Damaged["door"], []segment.Span{{StartUS: us(4920 * ms), EndUS: us(5 * second)}}) ||
		len(r.Warnings) != 1 {
		t.Errorf("got the damage %v and the warnings %q", r.Damaged, r.Warnings)
	}
}

func TestRecordHasTheWorstQuality(t *testing.T) {
	good, bad := take(0, second), take(2*second, second)
	good.Time = quality.Time{HostSynced: true, HostBoundUS: 40}
	bad.Time = quality.Time{Source: quality.SourceCamera, Bound: quality.Within(9000)}
	r := prepare(t, request(t, 0, time.Minute, good, bad)).Record
	if r.BoundUS != 9000 || r.HostSynced || r.HostBoundUS != 40 || r.Source != "host, camera" {
		t.Errorf("got %+v", r)
	}
}

// saveGrid exports a second of two cameras, of which the second starts some time later.
func saveGrid(t *testing.T, later time.Duration) (string, mosaic.Layout) {
	t.Helper()
	other := take(later, second)
	other.Name = "yard"
	wanted := request(t, 0, second, take(0, second), other)
	wanted.Grid, wanted.Width = true, 640
	wanted.Streams = append(wanted.Streams, index.Stream{Camera: "yard", Name: segment.Main})
	path, _ := save(t, wanted)
	return path, mosaic.Arrange(2, 640)
}

func TestGridShowsCamerasAtTheSameMoment(t *testing.T) {
	t.Parallel()
	path, layout := saveGrid(t, 10*ms)
	pictures := testkit.Watch(t, path, layout.Width, layout.Height)
	if len(pictures) != 25 {
		t.Errorf("%d pictures, want 25", len(pictures))
	}
	for _, p := range pictures[1:] {
		// The second camera's next frame is 10 ms away, and no frame is shown before its time.
		for i, late := range []time.Duration{0, -30 * ms} {
			captured, ok := picture.Read(p.SubImage(layout.Tiles[i]))
			if !ok || (captured.Sub(noon)-late-p.At).Abs() > ms/10 {
				t.Fatalf("at %v, tile %d shows %v", p.At, i, captured.Sub(noon))
			}
		}
	}
}

func TestDamagedSegmentIsLeftOutWithAWarning(t *testing.T) {
	wanted := request(t, 0, time.Minute, take(0, 4*second))
	first := testkit.Files(t, wanted.Archive.Dir, ".mp4")[0]
	must(t, os.WriteFile(first, []byte("no segment"), 0o600))
	r := prepare(t, wanted).Record
	if r.StartUS != us(2*second) || len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], filepath.Base(first)) {
		t.Errorf("got %+v", r)
	}
}

func TestPrepareFails(t *testing.T) {
	wanted := request(t, 0, second, take(0, second))
	empty := wanted
	empty.From, empty.To = wanted.From.Add(time.Hour), wanted.To.Add(time.Hour)
	_, err := export.Prepare(t.Context(), empty)
	if _, ok := errors.AsType[*export.EmptyError](err); !ok || !strings.Contains(err.Error(), "12:00:01") {
		t.Errorf("an empty range gives %v, want to hear of the nearest footage", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := export.Prepare(ctx, wanted); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled export gives %v", err)
	}
	wanted.Scratch = filepath.Join(t.TempDir(), "missing")
	if _, err := export.Prepare(t.Context(), wanted); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing folder for temporary files gives %v", err)
	}
}
