package survey_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/scene"
	"genlock/internal/lab/scene/survey"
	"genlock/internal/media"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
	"genlock/pipeline/playback"
)

// switchings returns the frames of 8 s of a noisy scene from x264, in which a lamp is switched at some times.
func switchings(t testing.TB, size string, on, off float64) (frames [][][]byte) {
	graph := fmt.Sprintf("smptebars=s=%s:r=25:d=8,lutyuv=y=val*0.7,eq=brightness='0.15*between(t,%g,%g)':eval=frame,"+
		"noise=alls=6:allf=t", size, on, off)
	coded, err := exec.CommandContext(t.Context(), "ffmpeg", "-v", "error", "-f", "lavfi", "-i", graph, "-c:v", "libx264",
		"-preset", "veryfast", "-crf", "27", "-x264-params", "keyint=50:scenecut=0:aud=1:bframes=0:weightp=0",
		"-f", "h264", "-").Output()
	testkit.Must(t, err)
	for _, unit := range bytes.Split(coded, []byte{0, 0, 0, 1, 9})[1:] {
		var nalus h264.AnnexB
		testkit.Must(t, nalus.Unmarshal(unit[1:]))
		frames = append(frames, nalus)
	}
	return frames
}

// recordDay writes footage with sound, in which some clips come at uneven times and fill the last minute. The frames
// between them cannot be decoded.
func recordDay(t testing.TB, dir string, length, every time.Duration, clips ...[][][]byte) {
	video := &media.Format{Codec: media.H264, SPS: clips[0][0][0], PPS: clips[0][0][1]}
	audio, err := media.AACFormat([]byte{0x14, 0x08})
	testkit.Must(t, err)
	testkit.Must(t, video.ReadParameterSets())
	microphone, err := cameras.NewFootage(cameras.Camera{Name: "a", Audio: "aac"}, testkit.Noon)
	testkit.Must(t, err)
	var packets [64][]byte
	for i := range packets {
		packets[i], _, _ = microphone.NextAudio()
	}
	testkit.Must(t, microphone.Close())
	r := segment.NewRecorder(segment.Options{Dir: dir, Camera: "a", Stream: segment.Main, Length: time.Minute,
		Clock: testkit.Take{}.Clock(), Audio: true, Patient: true})
	random, start, heard := rand.New(rand.NewPCG(1, 2)), model.Steady(testkit.Noon.Truncate(time.Minute).UnixNano()), 0
	var clip [][][]byte
	for n := range int(length / (40 * time.Millisecond)) {
		at := time.Duration(n) * 40 * time.Millisecond
		for ; time.Duration(heard)*64*time.Millisecond <= at; heard++ {
			testkit.Must(t, r.Audio(segment.Sample{Time: start + model.Steady(time.Duration(heard)*64*time.Millisecond),
				Duration: 64 * time.Millisecond, Key: true, Data: packets[heard%len(packets)], Format: &audio}))
		}
		if n%50 == 0 && len(clip) == 0 && (length-at < 70*time.Second || random.Int64N(int64(every)) < 2e9) {
			clip = clips[random.IntN(len(clips))]
		}
		nalus := [][]byte{{1, 0x80}}
		if len(clip) > 0 {
			nalus, clip = clip[0], clip[1:]
		}
		data, err := h264.AVCC(nalus).Marshal()
		testkit.Must(t, err)
		testkit.Must(t, r.Video(segment.Sample{Time: start + model.Steady(at), Key: n%50 == 0, Data: data, Format: video}))
	}
	testkit.Must(t, r.Close())
}

// search links the footage of camera a into that of so many cameras, and returns a search of them all.
func search(t testing.TB, dir string, count int) func(survey.Effort) []scene.Observed {
	names := []string{"a"}
	for i := 1; i < count; i++ {
		names = append(names, fmt.Sprint("copy", i))
		link := exec.CommandContext(t.Context(), "cp", "-rl", filepath.Join(dir, "a"), filepath.Join(dir, names[i]))
		testkit.Must(t, link.Run())
	}
	log := slog.New(slog.DiscardHandler)
	a, err := archive.Open(t.Context(), dir, log)
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, a.Close()) })
	return func(effort survey.Effort) []scene.Observed {
		observed, err := (&survey.Survey{Archive: a, Codecs: playback.Codecs{}, Log: log}).Search(t.Context(), names,
			index.Always, effort)
		testkit.Must(t, err)
		return observed
	}
}

func TestOnlyTheFramesAroundLargeOnesAreDecodedAndNoMoreThanAllowed(t *testing.T) {
	dir := t.TempDir()
	recordDay(t, dir, 20*time.Minute, 2*time.Minute, switchings(t, "320x180", 2.9, 5.3))
	of := search(t, dir, 2)
	all, some := of(survey.Effort{Frames: 1 << 20})[0], of(survey.Effort{Frames: 200})[0]
	if n := len(all.Video.Events); n < 24 || all.Frames > 120*n || some.Frames > 300 || len(some.Video.Events) < 2 {
		t.Errorf("%d frames give %d events, and %d give %d", all.Frames, n, some.Frames, len(some.Video.Events))
	}
	testkit.Must(t, errors.Join(os.RemoveAll(filepath.Join(dir, "a")), os.RemoveAll(filepath.Join(dir, "copy1"))))
	if left := of(survey.Effort{Frames: 200})[0]; left.Frames > 0 || left.Video != nil {
		t.Errorf("with the files gone, it gives %+v", left)
	}
}

func TestACameraWhoseFramesAreAllOneSizeIsSearchedWhereAnotherSawTheLightChange(t *testing.T) {
	dir, log := t.TempDir(), slog.New(slog.DiscardHandler)
	take := testkit.Take{Camera: cameras.Camera{Name: "a", Width: 320, Height: 180, Lamp: true}, Start: testkit.Noon,
		Length: 30 * time.Second, Segment: time.Minute}
	padded := take
	padded.Name, padded.Bitrate, padded.Skew = "b", 8_000_000, 300*time.Millisecond
	testkit.Record(t, dir, take, padded)
	a, err := archive.Open(t.Context(), dir, log)
	testkit.Must(t, err)
	defer func() { testkit.Must(t, a.Close()) }()
	observed, err := (&survey.Survey{Archive: a, Codecs: playback.Codecs{}, Log: log}).Search(t.Context(),
		[]string{"a", "b"}, index.Always, survey.Effort{Frames: 2000})
	testkit.Must(t, err)
	c := scene.Measure(observed, scene.Options{Reference: "a"}).Cameras[1]
	if c.Video == nil || (c.Video.Offset-padded.Skew).Abs() > c.Video.Within {
		t.Errorf("got %+v", c)
	}
}

// BenchmarkADayOf16Cameras has 1080p, with a lamp that is switched about 140 times. The cameras share their files.
func BenchmarkADayOf16Cameras(b *testing.B) {
	dir := b.TempDir()
	recordDay(b, dir, 24*time.Hour, 20*time.Minute, switchings(b, "1920x1080", 2.9, 5.3),
		switchings(b, "1920x1080", 2.5, 6.6))
	of := search(b, dir, 16)
	for b.Loop() {
		observed := of(survey.Thorough)
		r := scene.Measure(observed, scene.Options{})
		if slices.ContainsFunc(r.Cameras, func(c *optical.Camera) bool { return c.Video == nil }) {
			b.Fatalf("the last camera has %+v", r.Cameras[15])
		}
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		b.ReportMetric(float64(observed[0].Frames), "frames/camera")
		b.ReportMetric(float64(memory.HeapSys>>20), "MiB-heap")
	}
}
