package picture

import (
	"image"
	"math"
)

const (
	lumaFigure = 215
	// figureSteps is how many steps it takes to cross the picture.
	figureSteps = 10
)

// PlaceFigure draws a walking figure in the next pictures, a fraction of the way from left to right. Any value
// outside 0 to 1 takes it away. It walks between the date and the strip, and touches neither.
func (e *Encoder) PlaceFigure(across float64) {
	s := e.scene
	s.fill(s.figure, s.body)
	s.figure = image.Rectangle{}
	if across < 0 || across > 1 {
		return
	}
	path := image.Rect(0, s.rect(dateArea).Max.Y, s.width, s.footerRow()*mbSize)
	height := float64(path.Dy())
	middle := across * float64(s.width)
	s.figure = image.Rect(int(middle-height/3), path.Min.Y, int(middle+height/3)+1, path.Max.Y).Intersect(path)
	s.fill(s.figure, s.body)
	stride := math.Sin(across * figureSteps * math.Pi)
	for y := s.figure.Min.Y; y < s.figure.Max.Y; y++ {
		for x := s.figure.Min.X; x < s.figure.Max.X; x++ {
			if inFigure((float64(x)-middle)/height, float64(y-path.Min.Y)/height, stride) {
				s.span(x, y, 1)[0] = lumaFigure
			}
		}
	}
}

// inFigure takes a point in units of the figure's height, from the top of its head, and a stride from -1 to 1.
func inFigure(x, y, stride float64) bool {
	const head, hips, limb = 0.11, 0.6, 0.045
	switch {
	case y < 2*head:
		return math.Hypot(x, y-head) < head
	case y < hips:
		hand := (y - 2*head) * 0.5 * math.Abs(stride)
		return math.Abs(x) < 2*limb || math.Abs(math.Abs(x)-hand) < limb
	default:
		foot := (y - hips) * 0.6 * math.Abs(stride)
		return math.Abs(math.Abs(x)-foot) < limb
	}
}
