package playback_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"image"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/playback/export"
	"genlock/internal/playback/mosaic"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/picture"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/testkit"
	"genlock/pipeline/playback"
)

const (
	second = time.Second
	ms     = time.Millisecond
)

var (
	must = testkit.Must
	noon = testkit.Noon
)

func take(camera string, after, length time.Duration) testkit.Take {
	return testkit.Take{Camera: cameras.Camera{Name: camera, Audio: "aac"}, Start: noon.Add(after), Length: length}
}

func archiveOf(t testing.TB, takes ...testkit.Take) *archive.Archive {
	t.Helper()
	dir := t.TempDir()
	testkit.Record(t, dir, takes...)
	a, err := archive.Open(t.Context(), dir, slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(func() { _ = a.Close() })
	return a
}

func request(a *archive.Archive, from, to time.Duration, cameras ...string) export.Request {
	r := export.Request{Archive: a, Codecs: playback.Codecs{}, From: model.WallOf(noon.Add(from)),
		To: model.WallOf(noon.Add(to)), Zone: time.UTC}
	for _, camera := range cameras {
		r.Streams = append(r.Streams, index.Stream{Camera: camera, Name: "main"})
	}
	return r
}

func save(t *testing.T, r export.Request) (string, export.Record) {
	t.Helper()
	e, err := export.Prepare(t.Context(), r)
	must(t, err)
	defer e.Close()
	path, err := e.Save(t.Context(), export.Target{Path: t.TempDir()})
	must(t, err)
	return path, e.Record
}

// captured reads the burned-in time of a part of a picture, as time after noon.
func captured(t *testing.T, p testkit.Shown, box image.Rectangle) time.Duration {
	t.Helper()
	at, ok := picture.Read(p.SubImage(box))
	if !ok {
		t.Fatalf("the picture at %v cannot be read", p.At)
	}
	return at.Sub(noon)
}

var small = image.Rect(0, 0, 160, 90)

func TestExportStartsOnTheFrameAskedFor(t *testing.T) {
	t.Parallel()
	a := archiveOf(t, take("door", 0, 9*second))
	r := request(a, 1530*ms, 7010*ms, "door")
	r.Subtitles = true
	path, record := save(t, r)
	pictures := testkit.Watch(t, path, 160, 90)
	for i, p := range pictures {
		if want := time.Duration(i) * 40 * ms; (p.At-want).Abs() > 20*time.Microsecond ||
			captured(t, p, small) != 1520*ms+want {
			t.Fatalf("picture %d is at %v and shows %v", i, p.At, captured(t, p, small))
		}
	}
	if len(pictures) != 138 || record.Audio != "copied" || record.StartUS != noon.Add(1520*ms).UnixMicro() ||
		filepath.Base(path) != "20260601T120001.123456Z.mp4" {
		t.Errorf("%s has %d pictures: %+v", path, len(pictures), record)
	}
	testkit.CheckLips(t, path, pictures, small, 5, 3*ms)

	content, err := os.ReadFile(path)
	must(t, err)
	if moov := bytes.Index(content, []byte("moov")); moov < 0 || moov > bytes.Index(content, []byte("mdat")) ||
		bytes.Contains(content, []byte("moof")) {
		t.Error("it is not an ordinary fast-start file")
	}
	var beside export.Record
	text, err := os.ReadFile(path + ".json")
	must(t, errors.Join(err, json.Unmarshal(text, &beside)))
	if sum := sha256.Sum256(content); beside.SHA256 != hex.EncodeToString(sum[:]) ||
		beside.Bytes != int64(len(content)) || beside.BoundUS != 700 || beside.Source != "host" {
		t.Errorf("the record is %s", text)
	}
	if text := string(testkit.FFmpeg(t, "-i", path, "-c:s", "text", "-f", "srt", "-")); !strings.Contains(text,
		"00:00:00,357 --> 00:00:01,357\n2026-06-01 12:00:02 +00:00") {
		t.Errorf("the subtitles are %s", text)
	}
}

func TestExportOverGaps(t *testing.T) {
	t.Parallel()
	resized := take("door", 6217*ms, 4*second)
	resized.Width, resized.Height = 320, 180
	a := archiveOf(t, take("door", 0, 4*second), resized, take("door", 7*time.Hour, 2*second))
	for cut, secondRun := range map[bool]time.Duration{false: 6217 * ms, true: 4 * second} {
		t.Run(fmt.Sprint("cut is ", cut), func(t *testing.T) {
			r := request(a, -time.Hour, 8*time.Hour, "door")
			r.CutGaps = cut
			path, record := save(t, r)
			pictures := testkit.Watch(t, path, 160, 90)
			if len(pictures) != 250 || len(record.Spans) != 3 || (len(record.Warnings) == 1) == cut {
				t.Fatalf("%d pictures: %+v", len(pictures), record)
			}
			if p := pictures[100]; (p.At-secondRun).Abs() > ms || captured(t, p, small) != 6217*ms ||
				(pictures[200].At-secondRun-4*second).Abs() > ms {
				t.Errorf("the second run is at %v, and the third at %v", p.At, pictures[200].At)
			}
			testkit.CheckLips(t, path, pictures, small, 9, 3*ms)
		})
	}
	t.Run("an empty range says where footage is", func(t *testing.T) {
		_, err := export.Prepare(t.Context(), request(a, 5*second, 6*second, "door"))
		if err == nil || !strings.Contains(err.Error(), "ends at 2026-06-01 12:00:04.123Z") ||
			!strings.Contains(err.Error(), "starts at 2026-06-01 12:00:06.340Z") {
			t.Errorf("got %v", err)
		}
	})
}

func TestExportFollowsOneOfTwoOverlappingRuns(t *testing.T) {
	t.Parallel()
	path, record := save(t,
		request(archiveOf(t, take("door", 0, 6*second), take("door", 1500*ms, 8*second)), 0, time.Minute, "door"))
	pictures := testkit.Watch(t, path, 160, 90)
	for _, p := range pictures {
		if (captured(t, p, small) - p.At).Abs() > ms {
			t.Fatalf("the picture at %v shows %v", p.At, captured(t, p, small))
		}
	}
	if len(pictures) != 150+75 || len(record.Warnings) != 1 {
		t.Errorf("%d pictures: %+v", len(pictures), record)
	}
}

func TestExportLeavesOutDamage(t *testing.T) {
	t.Parallel()
	a := archiveOf(t, take("door", 0, 10*second))
	paths := testkit.Files(t, a.Dir, ".mp4")
	content, err := os.ReadFile(paths[1])
	must(t, err)
	content[len(content)/2] ^= 1
	must(t, errors.Join(os.WriteFile(paths[1], content, 0o600), os.WriteFile(paths[3], []byte("junk"), 0o600)))
	path, record := save(t, request(a, 0, time.Minute, "door"))
	pictures := testkit.Watch(t, path, 160, 90)
	for _, p := range pictures {
		if (captured(t, p, small) - p.At).Abs() > ms {
			t.Fatalf("the picture at %v shows %v", p.At, captured(t, p, small))
		}
	}
	if len(pictures) < 170 || len(record.Warnings) != 2 {
		t.Errorf("%d pictures: %+v", len(pictures), record)
	}
}

func TestLongExportAt500PPMKeepsItsLips(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	length := testkit.Length(5*time.Minute, time.Hour)
	long := take("door", 0, length)
	long.AudioPPM, long.VideoPPM, long.FPS, long.GOP, long.Segment = 500, -200, 2, 20, time.Minute
	path, record := save(t, request(archiveOf(t, long), 0, length, "door"))
	if record.Audio != "encoded again" {
		t.Errorf("got %+v", record)
	}
	testkit.CheckLips(t, path, testkit.Watch(t, path, 160, 90), small, int(length.Seconds())-10, 3*ms)
}

func TestGrid(t *testing.T) {
	t.Parallel()
	fast, late := take("door", 0, 5*second), take("yard", 1013*ms, 2*second)
	fast.VideoPPM, fast.AudioPPM, late.FPS = 400, -300, 30
	r := request(archiveOf(t, fast, late), 500*ms, time.Minute, "door", "yard")
	r.Grid, r.Width = true, 640
	path, _ := save(t, r)
	layout := mosaic.Arrange(2, 640)
	pictures, together := testkit.Watch(t, path, layout.Width, layout.Height), 0
	for _, p := range pictures {
		now := captured(t, p, layout.Tiles[0])
		at, present := picture.Read(p.SubImage(layout.Tiles[1]))
		if (now-500*ms-p.At).Abs() > 41*ms || present && (now < 990*ms || now > 3100*ms) {
			t.Fatalf("the picture at %v shows %v and %v", p.At, now, at)
		}
		if present && at.Sub(noon) > now+ms {
			t.Errorf("the picture at %v shows a frame from %v", now, at.Sub(noon))
		}
		// It is the last frame that the second camera had captured by then.
		if present && now-at.Sub(noon) < second/30 {
			together++
		}
	}
	if together < 49 {
		t.Errorf("only %d pictures show both at one time", together)
	}
	testkit.CheckLips(t, path, pictures, layout.Tiles[0], 4, 3*ms)
}

// BenchmarkExportMemory shows the live heap at its largest, for ranges 60 times apart.
func BenchmarkExportMemory(b *testing.B) {
	long := testkit.Take{Camera: cameras.Camera{Name: "door"}, Start: noon, Length: 4 * time.Hour, Segment: time.Minute}
	a := archiveOf(b, long)
	for _, length := range []time.Duration{4 * time.Minute, 4 * time.Hour} {
		b.Run(length.String(), func(b *testing.B) {
			var stats runtime.MemStats
			var peak uint64
			r, last := request(a, 0, length, "door"), -1
			r.Progress = func(_ string, done float64) {
				if step := int(8 * done); step != last {
					runtime.GC()
					runtime.ReadMemStats(&stats)
					peak, last = max(peak, stats.HeapAlloc), step
				}
			}
			for b.Loop() {
				e, err := export.Prepare(b.Context(), r)
				must(b, err)
				must(b, e.Write(b.Context(), io.Discard))
				e.Close()
			}
			b.ReportMetric(float64(peak)/(1<<20), "heap-MiB")
		})
	}
}
