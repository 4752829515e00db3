package picture

import (
	"bytes"
	"fmt"
	"image"
	"math/rand/v2"
	"os/exec"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// nearMidnight makes a short run change the date and every digit.
var nearMidnight = time.Date(2026, 12, 31, 23, 59, 59, 876_543_000, time.UTC)

func annexB(stream []byte, nalus ...[]byte) []byte {
	for _, nal := range nalus {
		stream = append(append(stream, 0, 0, 0, 1), nal...)
	}
	return stream
}

// decode returns raw frames, and fails on any complaint from the decoder.
func decode(t *testing.T, stream []byte, filter string) []byte {
	t.Helper()
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		t.Fatal("needs ffmpeg")
	}
	cmd := exec.CommandContext(t.Context(), "ffmpeg", "-v", "error", "-err_detect", "+bitstream+buffer+explode",
		"-f", "h264", "-i", "-", "-vf", filter, "-fps_mode", "passthrough", "-f", "rawvideo", "-")
	var complaints bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(stream), &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg: %v: %s", err, &complaints)
	}
	return out
}

func appendYUV(raw []byte, c *canvas, width, height int) []byte {
	for y := range height {
		raw = append(raw, c.span(0, y, width)...)
	}
	var cr []byte
	for y := 0; y < height; y += 2 {
		colour := c.rowChroma[y/mbSize]
		raw = append(raw, bytes.Repeat([]byte{colour.cb}, width/2)...)
		cr = append(cr, bytes.Repeat([]byte{colour.cr}, width/2)...)
	}
	return append(raw, cr...)
}

func newTestEncoder(t *testing.T, width, height int) *Encoder {
	t.Helper()
	e, err := NewEncoder("front-door", width, height, 25)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func capturedAt(frame int) time.Time {
	return nearMidnight.Add(time.Duration(frame) * 40_003 * time.Microsecond)
}

func TestArbitraryPaintingDecodesWithoutLoss(t *testing.T) {
	t.Parallel()
	const width, height = 322, 182
	e := newTestEncoder(t, width, height)
	random := rand.New(rand.NewPCG(1, 2))
	var stream, want []byte
	for frame := range 60 {
		for range 30 {
			r := image.Rect(0, 0, 1+random.IntN(8), 1+random.IntN(8)).Add(image.Pt(random.IntN(84), random.IntN(48)))
			r = image.Rectangle{Min: r.Min.Mul(blockSize), Max: r.Max.Mul(blockSize)}
			if random.IntN(20) == 0 {
				r = r.Inset(1)
			}
			// Narrow ranges reach the short level codes, and the widest the escapes.
			e.scene.fill(r, uint8(random.IntN([]int{3, 20, 256}[frame/20])))
		}
		stream = annexB(stream, e.Encode(Truth{Captured: capturedAt(frame)}, frame%10 < 2, false)...)
		want = appendYUV(want, e.scene.canvas, width, height)
	}
	if got := decode(t, stream, "null"); !bytes.Equal(got, want) {
		t.Fatalf("%d decoded bytes differ from the %d painted", len(got), len(want))
	}
}

func TestStripAndFlashSurviveScaling(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ width, height, shownWidth, shownHeight int }{
		{640, 360, 213, 120},
		{320, 180, 500, 500},
		{1920, 1080, 320, 180},
		{MinWidth, MinHeight, MinWidth, MinHeight},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			const frames, flashFrame = 8, 4
			e := newTestEncoder(t, c.width, c.height)
			var stream []byte
			for i := range frames {
				stream = annexB(stream, e.Encode(Truth{Captured: capturedAt(i)}, i == 0, i == flashFrame)...)
			}
			raw := decode(t, stream, fmt.Sprintf("scale=%d:%d,format=rgba", c.shownWidth, c.shownHeight))
			img := image.NewRGBA(image.Rect(0, 0, c.shownWidth, c.shownHeight))
			if len(raw) != frames*len(img.Pix) {
				t.Fatalf("decoded %d frames, want %d", len(raw)/len(img.Pix), frames)
			}
			for i := range frames {
				copy(img.Pix, raw[i*len(img.Pix):])
				if got, ok := Read(img); !ok || !got.Equal(capturedAt(i)) {
					t.Errorf("frame %d reads %v, %v; want %v", i, got, ok, capturedAt(i))
				}
				if Flash(img) != (i == flashFrame) {
					t.Errorf("frame %d: flash is %v", i, Flash(img))
				}
			}
		})
	}
}

func TestStripIsReadableAtAnySize(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		width, height := MinWidth+2*random.IntN(200), MinHeight+2*random.IntN(150)
		s := newTestEncoder(t, width, height).scene
		s.paint(nearMidnight, true)
		img := s.luma.SubImage(image.Rect(0, 0, width, height))
		if got, ok := Read(img); !ok || !got.Equal(nearMidnight) || !Flash(img) {
			t.Fatalf("%dx%d reads %v, %v, flash %v", width, height, got, ok, Flash(img))
		}
	}
}

func TestReadRejectsDamage(t *testing.T) {
	s := newTestEncoder(t, 640, 368).scene
	s.paint(nearMidnight, false)
	for cell := range stripCells {
		s.paintLamp(cellArea(cell), !s.strip.white(cell))
		if got, ok := Read(s.luma); ok {
			t.Errorf("read %v with cell %d inverted", got, cell)
		}
		s.paintLamp(cellArea(cell), s.strip.white(cell))
	}
	for _, luma := range []uint8{lumaBlack, lumaWhite} {
		s.fill(s.luma.Rect, luma)
		if got, ok := Read(s.luma); ok {
			t.Errorf("read %v from a blank picture", got)
		}
	}
}

func TestSPSGivesSizeAndForbidsReordering(t *testing.T) {
	raw, _ := ParameterSets(1920, 1080, 30)
	var sps h264.SPS
	if err := sps.Unmarshal(raw); err != nil {
		t.Fatal(err)
	}
	if sps.Width() != 1920 || sps.Height() != 1080 || sps.FPS() != 30 ||
		sps.VUI.BitstreamRestriction.MaxNumReorderFrames != 0 {
		t.Errorf("got %+v with %+v", sps, sps.VUI)
	}
}
