package thumbnail

import (
	"bytes"
	"errors"
	"image"
	"image/color"
	"image/jpeg"
	"log/slog"
	"slices"
	"testing"
	"time"

	"genlock/internal/media"
	"genlock/internal/playback/budget"
	"genlock/internal/playback/replay"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// codecs decodes every frame to pure red, in BT.709, unless it is blind.
type codecs struct {
	replay.Codecs
	decoded *int
	blind   bool
}

type decoder func() error

func (d decoder) Put(replay.Packet) error { return nil }
func (d decoder) Finish() error           { return d() }
func (d decoder) Close()                  {}

func (c codecs) VideoDecoder(_ media.Format, w, h int, out func(replay.Packet) error) (replay.Coder, error) {
	return decoder(func() error {
		if *c.decoded++; c.blind {
			return nil
		}
		plane := func(level byte, size int) []byte { return bytes.Repeat([]byte{level}, size) }
		return out(replay.Packet{Data: slices.Concat(plane(63, w*h), plane(102, w*h/4), plane(240, w*h/4))})
	}), nil
}

func after(d time.Duration) int64 { return testkit.Noon.Add(d).UnixMicro() }

// newMaker has 8 s of footage in two segments, with a key frame each second. Only the first has a sub stream.
func newMaker(t *testing.T, c codecs) *Maker {
	dir := t.TempDir()
	main := testkit.Take{Camera: cameras.Camera{Name: "a"}, Start: testkit.Noon, Length: 8 * time.Second,
		Segment: 4 * time.Second, Cut: []int64{150}}
	sub := main
	sub.Stream, sub.Length = segment.Sub, 4*time.Second
	testkit.Record(t, dir, main, sub)
	a, err := archive.Open(t.Context(), dir, slog.New(slog.DiscardHandler))
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, a.Close()) })
	return NewMaker(a, c, budget.NewQueue())
}

func TestTheNearestWholeKeyFrameIsDecodedOnce(t *testing.T) {
	const ms = time.Millisecond
	var decoded int
	m := newMaker(t, codecs{decoded: &decoded})
	for _, c := range []struct {
		at      time.Duration
		want    Frame
		decoded int
	}{
		{1400 * ms, Frame{segment.Sub, after(1000 * ms), after(500 * ms), after(1500 * ms)}, 1},
		{600 * ms, Frame{segment.Sub, after(1000 * ms), after(500 * ms), after(1500 * ms)}, 1},
		{3900 * ms, Frame{segment.Sub, after(3000 * ms), after(2500 * ms), after(4000 * ms)}, 2},
		// The key frame at 6 s is damaged.
		{5900 * ms, Frame{segment.Main, after(5000 * ms), after(4500 * ms), after(6000 * ms)}, 3},
	} {
		got, err := m.At(t.Context(), "a", after(c.at))
		testkit.Must(t, err)
		if got.Frame != c.want || decoded != c.decoded {
			t.Errorf("at %v: %+v after %d decodings, want %+v after %d", c.at, got.Frame, decoded, c.want, c.decoded)
		}
		picture, err := jpeg.Decode(bytes.NewReader(got.JPEG))
		testkit.Must(t, err)
		shown := color.RGBAModel.Convert(picture.At(50, 50)).(color.RGBA)
		if picture.Bounds() != image.Rect(0, 0, Width, Height) || shown.R < 250 || shown.G > 5 || shown.B > 5 {
			t.Errorf("the picture is %v and %v", picture.Bounds(), shown)
		}
	}
}

func TestNoPictureIsAnErrorThatNamesItsCause(t *testing.T) {
	m := newMaker(t, codecs{decoded: new(int), blind: true})
	for at, want := range map[time.Duration]error{time.Second: replay.ErrBadData, time.Hour: replay.ErrNoFootage} {
		if _, err := m.At(t.Context(), "a", after(at)); !errors.Is(err, want) {
			t.Errorf("at %v: %v, want %v", at, err, want)
		}
	}
}

func TestFitKeepsTheShape(t *testing.T) {
	for size, want := range map[image.Point]image.Point{
		{1920, 1080}: {384, 216}, {640, 480}: {288, 216}, {1080, 1920}: {120, 216}, {8000, 16}: {384, 8}, {0, 0}: {384, 216},
	} {
		if got := fit(size.X, size.Y); got != want {
			t.Errorf("%v gives %v, want %v", size, got, want)
		}
	}
}
