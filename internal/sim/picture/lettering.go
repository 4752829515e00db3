package picture

import (
	"fmt"
	"image"
	"image/color"
	"sync"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gomedium"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

var labelFont = sync.OnceValues(func() (*opentype.Font, error) { return opentype.Parse(gomedium.TTF) })

func labelFace(pixels int) (font.Face, error) {
	f, err := labelFont()
	if err != nil {
		return nil, fmt.Errorf("parse label font: %w", err)
	}
	return opentype.NewFace(f, &opentype.FaceOptions{Size: float64(pixels), DPI: 72})
}

// label replaces the contents of box with smooth text. Such text needs raw
// macroblocks, so it is kept for what seldom changes.
func (c *canvas) label(box image.Rectangle, face font.Face, text string, ink, paper uint8) {
	c.fill(box, paper)
	d := font.Drawer{
		Dst:  c.luma.SubImage(box).(*image.Gray),
		Src:  image.NewUniform(color.Gray{Y: ink}),
		Face: face,
		Dot:  fixed.P(box.Min.X, box.Min.Y+box.Dy()*3/4),
	}
	d.DrawString(text)
}

const glyphRows = 7

// glyph is a dot-matrix character. With dots on the 4x4 grid it costs a few
// bytes a macroblock, so it can change on every frame.
type glyph struct {
	cols int
	rows [glyphRows]uint8 // the leftmost dot is the highest of cols bits
}

var glyphs = map[byte]glyph{
	'0': {5, [...]uint8{0x0e, 0x11, 0x11, 0x11, 0x11, 0x11, 0x0e}},
	'1': {5, [...]uint8{0x04, 0x0c, 0x04, 0x04, 0x04, 0x04, 0x0e}},
	'2': {5, [...]uint8{0x0e, 0x11, 0x01, 0x02, 0x04, 0x08, 0x1f}},
	'3': {5, [...]uint8{0x0e, 0x11, 0x01, 0x06, 0x01, 0x11, 0x0e}},
	'4': {5, [...]uint8{0x02, 0x06, 0x0a, 0x12, 0x1f, 0x02, 0x02}},
	'5': {5, [...]uint8{0x1f, 0x10, 0x1e, 0x01, 0x01, 0x11, 0x0e}},
	'6': {5, [...]uint8{0x06, 0x08, 0x10, 0x1e, 0x11, 0x11, 0x0e}},
	'7': {5, [...]uint8{0x1f, 0x01, 0x02, 0x04, 0x08, 0x08, 0x08}},
	'8': {5, [...]uint8{0x0e, 0x11, 0x11, 0x0e, 0x11, 0x11, 0x0e}},
	'9': {5, [...]uint8{0x0e, 0x11, 0x11, 0x0f, 0x01, 0x02, 0x0c}},
	':': {3, [...]uint8{0, 0, 2, 0, 2, 0, 0}},
	'.': {3, [...]uint8{0, 0, 0, 0, 0, 0, 2}},
}

func (c *canvas) glyph(at image.Point, dotPixels int, g glyph, ink, paper uint8) {
	c.fill(image.Rect(0, 0, g.cols*dotPixels, glyphRows*dotPixels).Add(at), paper)
	dot := image.Rect(0, 0, dotPixels, dotPixels).Add(at)
	for y, row := range g.rows {
		for x := range g.cols {
			if row>>(g.cols-1-x)&1 != 0 {
				c.fill(dot.Add(image.Pt(x, y).Mul(dotPixels)), ink)
			}
		}
	}
}
