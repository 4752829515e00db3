package playback_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"image"
	"io"
	"log/slog"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"genlock/internal/archive"
	"genlock/internal/clock"
	"genlock/internal/export"
	"genlock/internal/index"
	"genlock/internal/mosaic"
	"genlock/internal/sim"
	"genlock/internal/sim/picture"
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
	return testkit.Take{Camera: sim.Camera{Name: camera, Audio: "aac"}, Start: noon.Add(after), Length: length}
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
	r := export.Request{Archive: a, Codecs: playback.Codecs{}, From: clock.WallOf(noon.Add(from)), To: clock.WallOf(noon.Add(to)), Zone: time.UTC}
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

// shown is a picture as ffmpeg shows it.
type shown struct {
	at time.Duration
	*image.Gray
}

// captured reads the burned-in time of a part of the picture, as time after noon.
func (s shown) captured(t *testing.T, box image.Rectangle) time.Duration {
	t.Helper()
	at, ok := picture.Read(s.SubImage(box))
	if !ok {
		t.Fatalf("the picture at %v cannot be read", s.at)
	}
	return at.Sub(noon)
}

func watch(t *testing.T, path string, width, height int) (pictures []shown) {
	t.Helper()
	times, err := exec.Command("ffprobe", "-v", "error", "-select_streams", "v", "-show_entries", "frame=pts_time", "-of", "default=nw=1:nk=1", path).Output()
	must(t, err)
	pixels := testkit.FFmpeg(t, "-i", path, "-map", "0:v", "-fps_mode", "passthrough", "-enc_time_base", "-1",
		"-s", fmt.Sprintf("%dx%d", width, height), "-pix_fmt", "gray", "-f", "rawvideo", "-")
	for i, text := range strings.Fields(string(times)) {
		at, err := strconv.ParseFloat(text, 64)
		must(t, err)
		gray := &image.Gray{Pix: pixels[i*width*height:][:width*height], Stride: width, Rect: image.Rect(0, 0, width, height)}
		pictures = append(pictures, shown{time.Duration(at * 1e9), gray})
	}
	return pictures
}

// checkLips counts samples to each beep, and demands a flash within 3 ms of it.
func checkLips(t *testing.T, path string, pictures []shown, box image.Rectangle, least int) {
	t.Helper()
	const rate = 16000
	raw := testkit.FFmpeg(t, "-i", path, "-map", "0:a", "-ar", strconv.Itoa(rate), "-f", "f32le", "-")
	samples := make([]float32, len(raw)/4)
	for i := range samples {
		samples[i] = math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i:]))
	}
	text, err := exec.Command("ffprobe", "-v", "error", "-select_streams", "a", "-show_entries", "stream=start_time", "-of", "csv=p=0", path).Output()
	must(t, err)
	start, err := time.ParseDuration(strings.TrimSpace(string(text)) + "s")
	must(t, err)
	var flashes []time.Duration
	for _, p := range pictures {
		if picture.Flash(p.SubImage(box)) {
			flashes = append(flashes, p.at)
		}
	}
	beeps, worst := sim.BeepOnsets(samples, rate), time.Duration(0)
	for _, beep := range beeps {
		i, _ := slices.BinarySearch(flashes, start+beep-100*ms)
		worst = max(worst, (flashes[min(i, len(flashes)-1)] - start - beep).Abs())
	}
	if t.Logf("%d beeps, at worst %v from their flash", len(beeps), worst); len(beeps) < least || worst > 3*ms {
		t.Errorf("want %d beeps within 3 ms", least)
	}
}

var small = image.Rect(0, 0, 160, 90)

func TestExportStartsOnTheFrameAskedFor(t *testing.T) {
	a := archiveOf(t, take("door", 0, 9*second))
	r := request(a, 1530*ms, 7010*ms, "door")
	r.Subtitles = true
	path, record := save(t, r)
	pictures := watch(t, path, 160, 90)
	for i, p := range pictures {
		if want := time.Duration(i) * 40 * ms; (p.at-want).Abs() > 20*time.Microsecond || p.captured(t, small) != 1520*ms+want {
			t.Fatalf("picture %d is at %v and shows %v", i, p.at, p.captured(t, small))
		}
	}
	if len(pictures) != 138 || record.Audio != "copied" || record.StartUS != noon.Add(1520*ms).UnixMicro() || filepath.Base(path) != "20260601T120001.123456Z.mp4" {
		t.Errorf("%s has %d pictures: %+v", path, len(pictures), record)
	}
	checkLips(t, path, pictures, small, 5)

	content, err := os.ReadFile(path)
	must(t, err)
	if moov := bytes.Index(content, []byte("moov")); moov < 0 || moov > bytes.Index(content, []byte("mdat")) || bytes.Contains(content, []byte("moof")) {
		t.Error("it is not an ordinary fast-start file")
	}
	var beside export.Record
	text, err := os.ReadFile(path + ".json")
	must(t, errors.Join(err, json.Unmarshal(text, &beside)))
	if sum := sha256.Sum256(content); beside.SHA256 != hex.EncodeToString(sum[:]) || beside.Bytes != int64(len(content)) || beside.BoundUS != 700 || beside.Source != "host" {
		t.Errorf("the record is %s", text)
	}
	if text := string(testkit.FFmpeg(t, "-i", path, "-c:s", "text", "-f", "srt", "-")); !strings.Contains(text, "00:00:00,357 --> 00:00:01,357\n2026-06-01 12:00:02 +00:00") {
		t.Errorf("the subtitles are %s", text)
	}
}

func TestExportOverGaps(t *testing.T) {
	resized := take("door", 6217*ms, 4*second)
	resized.Width, resized.Height = 320, 180
	a := archiveOf(t, take("door", 0, 4*second), resized, take("door", 7*time.Hour, 2*second))
	for cut, secondRun := range map[bool]time.Duration{false: 6217 * ms, true: 4 * second} {
		t.Run(fmt.Sprint("cut is ", cut), func(t *testing.T) {
			r := request(a, -time.Hour, 8*time.Hour, "door")
			r.CutGaps = cut
			path, record := save(t, r)
			pictures := watch(t, path, 160, 90)
			if len(pictures) != 250 || len(record.Spans) != 3 || (len(record.Warnings) == 1) == cut {
				t.Fatalf("%d pictures: %+v", len(pictures), record)
			}
			if p := pictures[100]; (p.at-secondRun).Abs() > ms || p.captured(t, small) != 6217*ms || (pictures[200].at-secondRun-4*second).Abs() > ms {
				t.Errorf("the second run is at %v, and the third at %v", p.at, pictures[200].at)
			}
			checkLips(t, path, pictures, small, 9)
		})
	}
	t.Run("an empty range says where footage is", func(t *testing.T) {
		_, err := export.Prepare(t.Context(), request(a, 5*second, 6*second, "door"))
		if err == nil || !strings.Contains(err.Error(), "ends at 2026-06-01 12:00:04.123Z") || !strings.Contains(err.Error(), "starts at 2026-06-01 12:00:06.340Z") {
			t.Errorf("got %v", err)
		}
	})
}

func TestExportFollowsOneOfTwoOverlappingRuns(t *testing.T) {
	path, record := save(t, request(archiveOf(t, take("door", 0, 6*second), take("door", 1500*ms, 8*second)), 0, time.Minute, "door"))
	pictures := watch(t, path, 160, 90)
	for _, p := range pictures {
		if (p.captured(t, small) - p.at).Abs() > ms {
			t.Fatalf("the picture at %v shows %v", p.at, p.captured(t, small))
		}
	}
	if len(pictures) != 150+75 || len(record.Warnings) != 1 {
		t.Errorf("%d pictures: %+v", len(pictures), record)
	}
}

func TestExportLeavesOutDamage(t *testing.T) {
	a := archiveOf(t, take("door", 0, 10*second))
	paths := testkit.Files(t, a.Dir, ".mp4")
	content, err := os.ReadFile(paths[1])
	must(t, err)
	content[len(content)/2] ^= 1
	must(t, errors.Join(os.WriteFile(paths[1], content, 0o600), os.WriteFile(paths[3], []byte("junk"), 0o600)))
	path, record := save(t, request(a, 0, time.Minute, "door"))
	pictures := watch(t, path, 160, 90)
	for _, p := range pictures {
		if (p.captured(t, small) - p.at).Abs() > ms {
			t.Fatalf("the picture at %v shows %v", p.at, p.captured(t, small))
		}
	}
	if len(pictures) < 170 || len(record.Warnings) != 2 {
		t.Errorf("%d pictures: %+v", len(pictures), record)
	}
}

func TestAnHourAt500PPMKeepsItsLips(t *testing.T) {
	hour := take("door", 0, time.Hour)
	hour.AudioPPM, hour.VideoPPM, hour.FPS, hour.GOP, hour.Segment = 500, -200, 2, 20, time.Minute
	path, record := save(t, request(archiveOf(t, hour), 0, time.Hour, "door"))
	if record.Audio != "encoded again" {
		t.Errorf("got %+v", record)
	}
	checkLips(t, path, watch(t, path, 160, 90), small, 3590)
}

func TestGrid(t *testing.T) {
	fast, late := take("door", 0, 5*second), take("yard", 1013*ms, 2*second)
	fast.VideoPPM, fast.AudioPPM, late.FPS = 400, -300, 30
	r := request(archiveOf(t, fast, late), 500*ms, time.Minute, "door", "yard")
	r.Grid, r.Width = true, 640
	path, _ := save(t, r)
	layout := mosaic.Arrange(2, 640)
	pictures, together := watch(t, path, layout.Width, layout.Height), 0
	for _, p := range pictures {
		now := p.captured(t, layout.Tiles[0])
		at, present := picture.Read(p.SubImage(layout.Tiles[1]))
		if (now-500*ms-p.at).Abs() > 41*ms || present && (now < 990*ms || now > 3100*ms) {
			t.Fatalf("the picture at %v shows %v and %v", p.at, now, at)
		}
		if present && (at.Sub(noon)-now).Abs() <= 17*ms {
			together++
		}
	}
	if together < 49 {
		t.Errorf("only %d pictures show both at one time", together)
	}
	checkLips(t, path, pictures, layout.Tiles[0], 4)
}

// BenchmarkExportMemory shows the live heap at its largest, for ranges 60 times apart.
func BenchmarkExportMemory(b *testing.B) {
	long := testkit.Take{Camera: sim.Camera{Name: "door"}, Start: noon, Length: 4 * time.Hour, Segment: time.Minute}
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
