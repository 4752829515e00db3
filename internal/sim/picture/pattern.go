package picture

import (
	"image"

	"genlock/internal/media/timecode"
)

// EncodePattern is Encode for a camera that films the calibration pattern, which takes the place of the clock. Use
// only one of the two on an encoder.
func (e *Encoder) EncodePattern(truth Truth, key bool, code timecode.Code) [][]byte {
	e.scene.paintPattern(code.Cells())
	return e.code(truth, key)
}

func (s *scene) paintPattern(cells timecode.Grid[bool]) {
	side := max(min(s.width, s.height)*2/3/timecode.Side/blockSize, 1) * blockSize
	free := image.Pt(s.width, s.height+s.height/8).Sub(image.Pt(side, side).Mul(timecode.Side))
	corner := free.Div(2 * blockSize).Mul(blockSize)
	for row := range cells {
		for column, light := range cells[row] {
			luma := blackOrWhite(light)
			at := corner.Add(image.Pt(column, row).Mul(side))
			if s.luma.GrayAt(at.X, at.Y).Y != luma {
				s.fill(image.Rectangle{Min: at, Max: at.Add(image.Pt(side, side))}, luma)
			}
		}
	}
}
