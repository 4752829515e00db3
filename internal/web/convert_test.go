package web_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"

	"genlock/config"
	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/picture"
	"genlock/internal/testkit"
	"genlock/internal/web"
	"genlock/pipeline/playback"
)

// mixedFootage has 4 s of three cameras with different codecs. Their clocks differ, so frames fall on no grid.
func mixedFootage(t testing.TB) string {
	dir := t.TempDir()
	take := func(name string, ppm float64) testkit.Take {
		return testkit.Take{Camera: cameras.Camera{Name: name, Width: 320, Height: 180, VideoPPM: ppm},
			Start: noon, Length: 4 * time.Second}
	}
	testkit.Record(t, dir, take("h264", -300))
	testkit.RecordAs(t, dir, media.H265, take("h265", -170))
	testkit.RecordAs(t, dir, media.MJPEG, take("mjpeg", -40))
	return dir
}

// withoutX264 is an installation that lacks the optional packages. While it is stuck, no conversion ends.
type withoutX264 struct {
	playback.Codecs
	stuck *atomic.Bool
}

func (c withoutX264) ClipEncoder(
	codec media.Codec, width, height int, out func(replay.Packet) error,
) (replay.Coder, error) {
	for c.stuck != nil && c.stuck.Load() {
		time.Sleep(10 * ms)
	}
	if codec == media.H264 {
		return nil, errors.New("x264enc is missing")
	}
	return c.Codecs.ClipEncoder(codec, width, height, out)
}

func using(codecs replay.Codecs) func(*web.Options) {
	return func(o *web.Options) { o.Codecs = codecs }
}

// joinClips fetches clips for as long as they follow each other. It returns one file, and its frames' times.
func joinClips(t *testing.T, address string, fromUS, speed int64) (path string, times []int64) {
	t.Helper()
	var file []byte
	for query := fmt.Sprint("&from_us=", fromUS); ; {
		a := ask(t, "GET", fmt.Sprint(address, "&speed=", speed, query), "")
		if a.status == 204 {
			break
		}
		if a.status != 200 {
			t.Fatalf("got %d: %s", a.status, a.body)
		}
		clip := decode[replay.Clip](t, []byte(a.header.Get("Genlock-Clip")))
		if clip.Follows != (file != nil) {
			t.Fatalf("after %d frames comes %+v", len(times), clip)
		}
		if file == nil {
			file = slices.Clone(a.body[:clip.HeaderSize])
		}
		// Clips count their time from different zeros, and ffmpeg would drop those that overlap.
		fragment := slices.Clone(a.body[clip.HeaderSize:])
		binary.BigEndian.PutUint64(fragment[bytes.Index(fragment, []byte("tfdt"))+8:], uint64(len(times))*90000)
		file = append(file, fragment...)
		var parts fmp4.Parts
		must(t, parts.Unmarshal(a.body[clip.HeaderSize:]))
		ticks := int64(parts[0].Tracks[0].BaseTime)
		for _, sample := range parts[0].Tracks[0].Samples {
			times = append(times, clip.ZeroUS+media.Span(ticks*speed, 90000).Microseconds())
			ticks += int64(sample.Duration)
		}
		query = fmt.Sprint("&continue=true&from_us=", clip.NextUS)
	}
	path = filepath.Join(t.TempDir(), "joined.mp4")
	must(t, os.WriteFile(path, file, 0o600))
	return path, times
}

// shownTimes decodes a file of a size, and reads the true time in each picture.
func shownTimes(t *testing.T, path string, width, height int) (times []int64) {
	t.Helper()
	raw := testkit.FFmpeg(t, "-threads", "1", "-i", path, "-vf", "setpts=N/TB", "-vsync", "passthrough",
		"-pix_fmt", "gray", "-f", "rawvideo", "-")
	for pixels := range slices.Chunk(raw, width*height) {
		at, _ := picture.Read(&image.Gray{Pix: pixels, Stride: width, Rect: image.Rect(0, 0, width, height)})
		times = append(times, at.UnixMicro())
	}
	return times
}

func within(us int64) func(a, b int64) bool {
	return func(a, b int64) bool { return max(a-b, b-a) <= us }
}

func convertsClips(t *testing.T, dir string) {
	api := serve(t, dir, config.Web{}) + "api/v1/cameras/"
	for _, c := range []struct{ camera, into string }{{"h265", "h264"}, {"mjpeg", "vp9"}} {
		stream := api + c.camera + "/main/"
		from := us(1310 * ms)
		want := decode[[]int64](t, get(t, fmt.Sprint(stream, "frames?from_us=", from, "&to_us=", us(time.Minute)),
			200).body)
		path, got := joinClips(t, stream+"clip?length_us=450000&longest_side=256&convert="+c.into, from, 1)
		// A tick is 11 µs, and a picture gives whole milliseconds.
		if !slices.EqualFunc(got, want, within(12)) {
			t.Errorf("%s has frames at\n%d, want\n%d", c.camera, got, want)
		}
		if shown := shownTimes(t, path, 256, 144); !slices.EqualFunc(shown, want, within(1000)) {
			t.Errorf("%s has the pictures of\n%d, want\n%d", c.camera, shown, want)
		}
		path, got = joinClips(t, stream+"clip?convert="+c.into, us(0), 8)
		shown := shownTimes(t, path, 320, 180)
		if len(got) < 4 || len(got) > 10 || !slices.EqualFunc(shown, got, within(1100)) {
			t.Errorf("at 8x, %s has the pictures of\n%d at\n%d", c.camera, shown, got)
		}
	}
	clip := fmt.Sprint("mjpeg/main/clip?from_us=", us(0))
	for query, want := range map[string]string{
		"&convert=av1": "h264 or vp9", "&convert=vp9&track=audio": "only video", "&convert=vp9&longest_side=8": "64 to",
	} {
		if got := get(t, api+clip+query, 400).body; !bytes.Contains(got, []byte(want)) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// playsConverted needs a browser that cannot play H.265, as on a machine with no graphics card.
func playsConverted(p tab, dir string) {
	for _, codecs := range []replay.Codecs{playback.Codecs{}, withoutX264{}} {
		at := noon.Add(1500 * ms)
		p.open(fmt.Sprint(serve(p, dir, config.Web{}, using(codecs)), "#at_us=", at.UnixMicro()))
		if _, latest, by := spread(p.settled(3, at)); by > 2*ms || latest.After(at) || at.Sub(latest) > frame {
			p.Errorf("at %v the tiles show %v and up to %v earlier", at, latest, by)
		}
		p.until(`/converted from H.265[^]*converted from MJPEG/.test(grid.textContent)`)
		p.press(" ")
		testkit.Until(p, "the second clips to play", func() bool {
			count, latest, by := spread(p.look())
			if count == 0 && value[bool](p, `play.ariaLabel == "Play"`) { // a busy machine has missed them
				p.goTo(at)
				p.press(" ")
			}
			return count == 3 && latest.Add(-by).After(at.Add(1100*ms))
		})
	}
}

func saysThatConversionsAreAtTheLimit(p tab, dir string) {
	codecs := withoutX264{stuck: new(atomic.Bool)}
	codecs.stuck.Store(true)
	defer codecs.stuck.Store(false)
	p.open(fmt.Sprint(serve(p, dir, config.Web{}, using(codecs)), "#at_us=", us(time.Second)))
	p.until(`/Waiting to convert.*limit of conversions, which is 1 at once/.test(grid.textContent)`)
	p.settled(1, noon.Add(time.Second))
	codecs.stuck.Store(false)
	p.settled(3, noon.Add(time.Second))
}

func TestAStreamWithNoWholePictureIsConvertedFromTheRefreshBefore(t *testing.T) {
	dir := t.TempDir()
	source := testkit.Encode(t, "-f lavfi -i smptebars=size=320x180:rate=25:duration=5 -threads 1 -c:v libx264 "+
		"-vf hue=s=0 -tune zerolatency -g 25 -intra-refresh 1")
	testkit.Import(t, dir, source, testkit.Take{Camera: cameras.Camera{Name: "strips"}, Start: noon, Segment: time.Second})
	address := serve(t, dir, config.Web{}) + "api/v1/cameras/strips/main/clip?length_us=400000"
	a := get(t, fmt.Sprint(address, "&from_us=", us(3100*ms)), 200)
	if codec := decode[replay.Clip](t, []byte(a.header.Get("Genlock-Clip"))).Codec; codec != "intra-refresh" {
		t.Errorf("browsers are told that it is %s", codec)
	}
	firstPicture := func(path string) []byte {
		return testkit.FFmpeg(t, "-i", path, "-frames:v", "1", "-vf", "scale=16:9", "-pix_fmt", "gray", "-f", "rawvideo", "-")
	}
	path, times := joinClips(t, address+"&convert=vp9", us(3100*ms), 1)
	got, want := firstPicture(path), firstPicture(source)
	if len(times) != 48 || !slices.EqualFunc(got, want, func(a, b byte) bool { return max(a, b)-min(a, b) < 10 }) {
		t.Errorf("there are %d frames, and the first is\n%v, want\n%v", len(times), got, want)
	}
}
