package picture

import (
	"image"
	"math"
)

// lampGain is how many times brighter a lamp makes the wall behind the clock.
const lampGain = 5

// Light sets the part of the next pictures' exposure in which a lamp is on. Call it before PlaceFigure.
func (e *Encoder) Light(share float64) {
	const gamma = 2.2
	s := e.scene
	body := uint8(math.Round(lumaBlack + (lumaBody-lumaBlack)*math.Pow(1+(lampGain-1)*share, 1/gamma)))
	if body != s.body {
		s.body, s.date, s.clock = body, "", ""
		s.fill(image.Rect(0, s.bodyRow()*mbSize, s.cols*mbSize, s.footerRow()*mbSize), body)
	}
}
