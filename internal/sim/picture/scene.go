package picture

import (
	"hash/crc32"
	"image"
	"math"
	"time"

	"golang.org/x/image/font"
)

// firstHueDegrees turns the colour wheel so that the demo cameras get pleasant tints.
const firstHueDegrees = 105

// Luma values, in video range.
const (
	lumaBlack  = 16
	lumaFooter = 34
	lumaBody   = 46
	lumaHeader = 84
	lumaFaint  = 170
	lumaWhite  = 235
)

const (
	clockFormat   = "15:04:05.000"
	clockDots     = 66 // the width of clockFormat in glyph dots
	clockFraction = len("15:04:05")
)

var (
	nameArea  = area{0.05, 2.0 / 45, 0.83, 6.0 / 45}
	clockArea = area{0.05, 13.0 / 45, 0.95, 22.0 / 45}
	dateArea  = area{0.05, 24.0 / 45, 0.95, 27.0 / 45}
)

// scene lays out a camera's picture and repaints only what differs from the last one.
type scene struct {
	*canvas
	width, height int
	grid          int // edges fall on multiples of this many pixels
	dateFace      font.Face

	body        uint8  // the luma of the wall behind the clock
	date, clock string // as last painted; empty before the first picture
	strip       strip
	flash       bool
	figure      image.Rectangle // where one is drawn
}

func newScene(name string, width, height int) (*scene, error) {
	s := &scene{canvas: newCanvas(width, height), width: width, height: height, grid: blockSize, body: lumaBody}
	if width < 320 || height < 180 {
		s.grid = 1 // cells this small would lose their middles to rounding
	}
	hue := 2 * math.Pi * float64(crc32.ChecksumIEEE([]byte(name))%360+firstHueDegrees) / 360
	s.band(0, lumaHeader, tint(hue, 24))
	s.band(s.bodyRow(), lumaBody, tint(hue, 11))
	s.band(s.footerRow(), lumaFooter, tint(hue, 0))

	nameBox := s.rect(nameArea)
	nameFace, err := labelFace(min(nameBox.Dy()*7/8, nameBox.Dx()*3/2/max(len(name), 1)))
	if err != nil {
		return nil, err
	}
	s.label(nameBox, nameFace, name, lumaWhite, lumaHeader)
	if s.dateFace, err = labelFace(min(s.rect(dateArea).Dy()*7/8, width/12)); err != nil {
		return nil, err
	}
	return s, nil
}

// bodyRow is the first row of macroblocks below the name.
func (s *scene) bodyRow() int { return macroblocksIn(s.rect(nameArea).Max.Y + s.height/45) }

// footerRow is the first row of macroblocks that has the colour behind the strip.
func (s *scene) footerRow() int { return s.rect(stripArea).Min.Y * 32 / 34 / mbSize }

func tint(hueRadians, saturation float64) chroma {
	sin, cos := math.Sincos(hueRadians)
	return chroma{cb: uint8(128 + saturation*cos), cr: uint8(128 + saturation*sin)}
}

func (s *scene) rect(a area) image.Rectangle {
	snap := func(fraction float64, size int) int {
		// The bias settles ties, so that neighbouring cells share an edge
		// despite floating-point error.
		return int(fraction*float64(size)/float64(s.grid)+0.501) * s.grid
	}
	return image.Rect(snap(a.left, s.width), snap(a.top, s.height), snap(a.right, s.width), snap(a.bottom, s.height))
}

func (s *scene) paint(captured time.Time, flash bool) {
	captured = captured.UTC()
	first := s.clock == ""
	if date := captured.Format("2006-01-02 UTC"); date != s.date {
		s.label(s.rect(dateArea), s.dateFace, date, lumaFaint, s.body)
		s.date = date
	}
	s.paintClock(captured.Format(clockFormat))

	next := newStrip(captured)
	for cell := range stripCells {
		if first || next.white(cell) != s.strip.white(cell) {
			s.paintLamp(cellArea(cell), next.white(cell))
		}
	}
	if first || flash != s.flash {
		s.paintLamp(flashArea, flash)
	}
	s.strip, s.flash = next, flash
}

func (s *scene) paintLamp(a area, lit bool) { s.fill(s.rect(a), blackOrWhite(lit)) }

func blackOrWhite(lit bool) uint8 {
	if lit {
		return lumaWhite
	}
	return lumaBlack
}

func (s *scene) paintClock(clock string) {
	box := s.rect(clockArea)
	dotPixels := min(box.Dx()/clockDots, box.Dy()/glyphRows)
	if dotPixels > blockSize {
		dotPixels -= dotPixels % blockSize
	}
	at := box.Min
	for i := range len(clock) {
		g := glyphs[clock[i]]
		if s.clock == "" || clock[i] != s.clock[i] {
			ink := uint8(lumaWhite)
			if i >= clockFraction {
				ink = lumaFaint
			}
			s.glyph(at, dotPixels, g, ink, s.body)
		}
		at.X += (g.cols + 1) * dotPixels
	}
	s.clock = clock
}
