// Package sight finds the calibration pattern in pictures, and reads its code.
package sight

import (
	"image"
	"math"

	"genlock/internal/media/timecode"
)

// Outcome is how far the reading of a picture got.
type Outcome int

// The outcomes. In all but Absent, the pattern's frame was found.
const (
	Absent Outcome = iota
	// Small means that the cells are too few pixels across.
	Small
	// Washed means that light and dark cells are too alike, as under glare.
	Washed
	// Unclear is any other failure of the check, as from motion or from a code caught while it changed.
	Unclear
	Read
)

const (
	// minContrast is the least difference between light and dark that is taken for an edge, out of 255.
	minContrast = 16
	// Below these, a pattern that cannot be read is called washed or small.
	goodContrast   = 48
	goodCellPixels = 4
)

// Finder reads the pictures of one camera. It looks first where the pattern last was. The zero value is ready.
type Finder struct {
	last    quad
	located bool
	shapes  shapeFinder
}

// Find reads the code in a picture.
func (f *Finder) Find(picture *image.Gray) (timecode.Code, Outcome) {
	if f.located {
		code, outcome := readAt(picture, f.last)
		if outcome != Read {
			code, outcome = f.search(picture, f.last.surroundings().Intersect(picture.Rect))
		}
		if outcome == Read {
			return code, outcome
		}
	}
	code, outcome := f.search(picture, picture.Rect)
	f.located = f.located && outcome != Absent
	return code, outcome
}

// Located reports whether the pattern has been read and is still in view. Until then, Find searches the whole picture.
func (f *Finder) Located() bool { return f.located }

func (f *Finder) search(picture *image.Gray, within image.Rectangle) (timecode.Code, Outcome) {
	best := Absent
	for outline := range f.shapes.darkShapes(picture, within) {
		corners, ok := fitQuad(outline)
		if !ok {
			continue
		}
		code, outcome := readAt(picture, corners)
		if outcome == Read {
			f.last, f.located = corners, true
			return code, Read
		}
		best = max(best, outcome)
	}
	return timecode.Code{}, best
}

// readAt reads the pattern whose dark ring has the given outer corners.
func readAt(picture *image.Gray, corners quad) (timecode.Code, Outcome) {
	const ringSide = timecode.Side - 2
	project := corners.projection()
	var levels timecode.Grid[float64]
	for row := range levels {
		for column := range levels[row] {
			for _, within := range [...]point{{0.35, 0.35}, {0.65, 0.35}, {0.35, 0.65}, {0.65, 0.65}} {
				at := project((float64(column-1)+within.x)/ringSide, (float64(row-1)+within.y)/ringSide)
				levels[row][column] += brightness(picture, at) / 4
			}
		}
	}
	contrast, framed := ringContrast(&levels)
	if !framed {
		return timecode.Code{}, Absent
	}
	code, ok := timecode.Read(&levels)
	switch {
	case ok:
		return code, Read
	case !busy(&levels, contrast):
		return code, Absent
	case corners.shortestSide() < goodCellPixels*ringSide:
		return code, Small
	case contrast < goodContrast:
		return code, Washed
	default:
		return code, Unclear
	}
}

// ringContrast compares the light ring with the dark one, and reports whether it is lighter nearly all round.
func ringContrast(levels *timecode.Grid[float64]) (mean float64, framed bool) {
	const last, pairs = timecode.Side - 1, 4 * (timecode.Side - 2)
	lighter := 0
	for i := 1; i < last; i++ {
		for _, step := range [...]float64{
			levels[0][i] - levels[1][i], levels[last][i] - levels[last-1][i],
			levels[i][0] - levels[i][1], levels[i][last] - levels[i][last-1],
		} {
			mean += step / pairs
			if step > minContrast/4 {
				lighter++
			}
		}
	}
	return mean, lighter >= pairs*9/10
}

// busy tells the pattern from a plain dark rectangle, by how much neighbouring cells inside it differ.
func busy(levels *timecode.Grid[float64], contrast float64) bool {
	var sum, count float64
	for row := 2; row < timecode.Side-3; row++ {
		for column := 2; column < timecode.Side-3; column++ {
			here := levels[row][column]
			sum += math.Abs(here-levels[row][column+1]) + math.Abs(here-levels[row+1][column])
			count += 2
		}
	}
	return sum/count > contrast/5
}

// brightness interpolates between pixels. Outside the picture it gives the nearest edge.
func brightness(picture *image.Gray, at point) float64 {
	bounds := picture.Rect
	x := min(max(at.x-0.5, float64(bounds.Min.X)), float64(bounds.Max.X)-1.001)
	y := min(max(at.y-0.5, float64(bounds.Min.Y)), float64(bounds.Max.Y)-1.001)
	if math.IsNaN(x + y) {
		return 0
	}
	above := picture.Pix[picture.PixOffset(int(x), int(y)):]
	below := above[picture.Stride:]
	right, down := x-math.Floor(x), y-math.Floor(y)
	top := float64(above[0])*(1-right) + float64(above[1])*right
	bottom := float64(below[0])*(1-right) + float64(below[1])*right
	return top*(1-down) + bottom*down
}
