package picture

import "image"

const (
	mbSize    = 16 // luma samples along a macroblock
	blockSize = 4  // luma samples along a transform block
)

func macroblocksIn(samples int) int {
	return (samples + mbSize - 1) / mbSize
}

type chroma struct{ cb, cr uint8 }

// canvas is a picture, padded to whole macroblocks, that remembers which of
// them were painted since it was last coded.
type canvas struct {
	luma       *image.Gray
	rowChroma  []chroma // one colour for each row of macroblocks, so that chroma never needs a residual
	painted    []bool
	cols, rows int
}

func newCanvas(width, height int) *canvas {
	cols, rows := macroblocksIn(width), macroblocksIn(height)
	return &canvas{
		luma:      image.NewGray(image.Rect(0, 0, cols*mbSize, rows*mbSize)),
		rowChroma: make([]chroma, rows),
		painted:   make([]bool, cols*rows),
		cols:      cols,
		rows:      rows,
	}
}

// span returns n luma samples, from (x, y) rightward.
func (c *canvas) span(x, y, n int) []uint8 {
	return c.luma.Pix[y*c.luma.Stride+x:][:n]
}

func (c *canvas) fill(r image.Rectangle, luma uint8) {
	r = r.Intersect(c.luma.Rect)
	if r.Empty() {
		return
	}
	first := c.span(r.Min.X, r.Min.Y, r.Dx())
	for i := range first {
		first[i] = luma
	}
	for y := r.Min.Y + 1; y < r.Max.Y; y++ {
		copy(c.span(r.Min.X, y, r.Dx()), first)
	}
	for row := r.Min.Y / mbSize; row < macroblocksIn(r.Max.Y); row++ {
		for col := r.Min.X / mbSize; col < macroblocksIn(r.Max.X); col++ {
			c.painted[row*c.cols+col] = true
		}
	}
}

// band colours the picture from a row of macroblocks down to the bottom.
func (c *canvas) band(fromRow int, luma uint8, colour chroma) {
	c.fill(image.Rect(0, fromRow*mbSize, c.cols*mbSize, c.rows*mbSize), luma)
	for row := fromRow; row < c.rows; row++ {
		c.rowChroma[row] = colour
	}
}
