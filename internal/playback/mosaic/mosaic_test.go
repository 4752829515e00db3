package mosaic_test

import (
	"bytes"
	"errors"
	"image"
	"log/slog"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/playback/mosaic"
	"genlock/internal/playback/replay"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

const (
	ms = time.Millisecond
	// blank is what shows reports for a tile with no footage.
	blank = -1
)

func TestTilesFitAndDoNotOverlap(t *testing.T) {
	for count := 1; count <= mosaic.MaxTiles; count++ {
		l := mosaic.Arrange(count, 1920)
		if len(l.Tiles) != count || l.Width > 1920 || l.Width < 1800 {
			t.Fatalf("%d tiles: %+v", count, l)
		}
		for i, tile := range l.Tiles {
			if tile.Dx()%8 != 0 || tile.Dy()%8 != 0 || !tile.In(image.Rect(0, mosaic.Bar, l.Width, l.Height-mosaic.Bar)) {
				t.Fatalf("%v is in a picture of %dx%d", tile, l.Width, l.Height)
			}
			tile.Min.Y -= mosaic.Bar
			for _, earlier := range l.Tiles[:i] {
				if tile.Overlaps(earlier) {
					t.Fatalf("%v with its name overlaps %v", tile, earlier)
				}
			}
		}
	}
}

// codecs decodes a frame to a picture whose level is 100, plus its time in hundredths of a second.
type codecs struct {
	replay.Codecs
	failAt time.Duration
	err    error
	// holds keeps the pictures back until the end.
	holds bool

	held *[]replay.Packet
	size int
	out  func(replay.Packet) error
}

func (c codecs) VideoDecoder(_ media.Format, w, h int, out func(replay.Packet) error) (replay.Coder, error) {
	c.size, c.out, c.held = w*h*3/2, out, new([]replay.Packet)
	return c, nil
}

func (c codecs) Put(p replay.Packet) error {
	if c.err != nil && p.PTS == c.failAt {
		return c.err
	}
	p.Data = bytes.Repeat([]byte{byte(100 + p.PTS/(10*ms))}, c.size)
	if *c.held = append(*c.held, p); c.holds {
		return nil
	}
	return c.Finish()
}

func (c codecs) Finish() (err error) {
	for _, p := range *c.held {
		err = errors.Join(err, c.out(p))
	}
	*c.held = nil
	return err
}

func (codecs) Close() {}

var (
	layout = mosaic.Arrange(2, 256)
	names  = []string{"door", "yard"}
)

// open shows two cameras that each start at a time, and have 400 ms of footage with a key frame every 200.
func open(t *testing.T, c codecs, starts ...time.Duration) *mosaic.Mosaic {
	t.Helper()
	var takes []testkit.Take
	for i, name := range names {
		takes = append(takes, testkit.Take{Camera: cameras.Camera{Name: name, GOP: 5},
			Start: testkit.Noon.Add(starts[i]), Length: 400 * ms})
	}
	return openTakes(t, c, layout, takes...)
}

func openTakes(t *testing.T, c codecs, layout mosaic.Layout, takes ...testkit.Take) *mosaic.Mosaic {
	t.Helper()
	dir := t.TempDir()
	testkit.Record(t, dir, takes...)
	a, err := archive.Open(t.Context(), dir, slog.New(slog.DiscardHandler))
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, a.Close()) })
	var selections []replay.Selection
	for _, name := range names {
		selections = append(selections, replay.Selection{Archive: a, Stream: index.Stream{Camera: name, Name: segment.Main},
			From: model.WallOf(testkit.Noon), To: model.WallOf(testkit.Noon.Add(time.Hour))})
	}
	m, err := mosaic.New(t.Context(), selections, mosaic.Options{Codecs: c, Layout: layout, Zone: time.UTC})
	testkit.Must(t, err)
	t.Cleanup(m.Close)
	return m
}

// shows draws a moment, and returns the time of each tile's frame in milliseconds.
func shows(t *testing.T, m *mosaic.Mosaic, at time.Duration) (p mosaic.Picture, times [2]int) {
	t.Helper()
	p, err := m.Draw(at)
	testkit.Must(t, err)
	for i, tile := range layout.Tiles {
		times[i] = max(blank, 10*(int(p.Data[tile.Min.Y*layout.Width+tile.Min.X])-100))
	}
	return p, times
}

func TestFirstCameraSetsThePaceAndNoFrameIsShownEarly(t *testing.T) {
	m := open(t, codecs{}, 100*ms, 210*ms)
	for _, c := range []struct {
		at, until, resumes time.Duration
		times              [2]int
	}{
		{0, 40 * ms, 100 * ms, [2]int{blank, blank}},
		{90 * ms, 100 * ms, 100 * ms, [2]int{blank, blank}},
		{100 * ms, 140 * ms, 140 * ms, [2]int{100, blank}},
		{200 * ms, 220 * ms, 210 * ms, [2]int{180, blank}},
		{245 * ms, 260 * ms, 250 * ms, [2]int{220, 210}},
		{260 * ms, 300 * ms, 290 * ms, [2]int{260, 250}},
		{300 * ms, 340 * ms, 330 * ms, [2]int{300, 290}},
		{570 * ms, 610 * ms, -1, [2]int{blank, 570}},
		{900 * ms, 940 * ms, -1, [2]int{blank, blank}},
	} {
		p, times := shows(t, m, c.at)
		if times != c.times || p.Until != c.until || p.Resumes != c.resumes || p.Empty != (times == [2]int{blank, blank}) {
			t.Errorf("at %v: shows %v until %v, resumes at %v, empty %v", c.at, times, p.Until, p.Resumes, p.Empty)
		}
	}
}

func TestFramesThatADecoderGivesAllAtOnceAreEachShown(t *testing.T) {
	m := open(t, codecs{holds: true}, 0, 0)
	for at := range 10 {
		if _, times := shows(t, m, time.Duration(at)*40*ms); times != [2]int{40 * at, 40 * at} {
			t.Errorf("at %d ms, it shows %v", 40*at, times)
		}
	}
}

func TestBadFrameBlanksItsTileUntilTheNextKeyFrame(t *testing.T) {
	m := open(t, codecs{failAt: 40 * ms, err: replay.ErrBadData}, 0, 10*ms)
	_, during := shows(t, m, 120*ms)
	_, after := shows(t, m, 200*ms)
	if during != [2]int{blank, 90} || after != [2]int{200, 170} {
		t.Errorf("shows %v and then %v", during, after)
	}
	broken := errors.New("broken")
	if _, err := open(t, codecs{err: broken}, 0, 0).Draw(0); !errors.Is(err, broken) {
		t.Errorf("a broken decoder gives %v", err)
	}
}

func TestEachFrameIsCaptionedWithItsOwnTimeAndBound(t *testing.T) {
	take := func(name string, start time.Duration, boundUS int64) testkit.Take {
		return testkit.Take{Camera: cameras.Camera{Name: name}, Start: testkit.Noon.Add(start), Length: 200 * ms,
			Time: quality.Time{Bound: quality.Within(boundUS)}}
	}
	wide := mosaic.Arrange(2, 640)
	m := openTakes(t, codecs{}, wide, take("door", 0, 1210), take("door", 200*ms, 2e6), take("yard", 30*ms, 4000))
	for _, c := range []struct {
		at   time.Duration
		want string
	}{
		{0, "door   12:00:00.123  ±1.3 ms|yard|2026-06-01 12:00:00.123Z  ±1.3 ms"},
		{160 * ms, "door   12:00:00.283  ±1.3 ms|yard   12:00:00.273  ±4.0 ms|2026-06-01 12:00:00.283Z  ±4.0 ms"},
		{200 * ms, "door   12:00:00.323  ±2.0 s|yard   12:00:00.313  ±4.0 ms|2026-06-01 12:00:00.323Z  ±2.0 s"},
		{900 * ms, "door|yard|2026-06-01 12:00:01.023Z"},
	} {
		p, err := m.Draw(c.at)
		testkit.Must(t, err)
		if got := strings.Join(append(p.Captions, p.Clock), "|"); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}
