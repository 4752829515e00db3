package sight

import (
	"image"
	"iter"
	"slices"
)

const (
	// tileSide is the side in pixels of the squares that share a threshold.
	tileSide = 8
	// smallestShape is the least width and height in pixels of a shape that could be the pattern.
	smallestShape = 16
)

// run is a stretch of dark pixels in one row. Runs that touch are joined in a tree, whose root is the first.
type run struct {
	y, from, to int32
	parent      int32
	// In a root, next starts a list of the shape's other runs, and the rest are the shape's bounds.
	next                int32
	left, right, bottom int32
}

// shapeFinder finds connected dark shapes. It keeps its buffers from one picture to the next.
type shapeFinder struct {
	darkest, lightest []uint8
	thresholds        []uint8
	runs              []run
	outline           []point
}

// A pixel is dark if it is below the middle of the levels nearby, and less than a cut above the darkest. Each cut is
// tried in turn. The second finds a dim screen in front of a bright wall.
var cuts = [...]uint8{255, 28}

// darkShapes yields points that include the convex outline of each shape. They are valid until the next is yielded.
func (s *shapeFinder) darkShapes(picture *image.Gray, within image.Rectangle) iter.Seq[[]point] {
	return func(yield func([]point) bool) {
		columns, rows := within.Dx()/tileSide, within.Dy()/tileSide
		s.measureTiles(picture, within.Min, columns, rows)
		for _, cut := range cuts {
			s.findRuns(picture, within.Min, columns, rows, cut)
			s.gather()
			for i, root := range s.runs {
				if root.parent != int32(i) || min(root.right-root.left, root.bottom-root.y) < smallestShape {
					continue
				}
				if !yield(s.outlineOf(int32(i), within.Min)) {
					return
				}
			}
		}
	}
}

func (s *shapeFinder) measureTiles(picture *image.Gray, origin image.Point, columns, rows int) {
	s.darkest, s.lightest = s.darkest[:0], s.lightest[:0]
	for row := range rows {
		for column := range columns {
			low, high := uint8(255), uint8(0)
			// Every other row is enough to find the range.
			for y := 0; y < tileSide; y += 2 {
				start := picture.PixOffset(origin.X+column*tileSide, origin.Y+row*tileSide+y)
				for _, pixel := range picture.Pix[start : start+tileSide] {
					low, high = min(low, pixel), max(high, pixel)
				}
			}
			s.darkest, s.lightest = append(s.darkest, low), append(s.lightest, high)
		}
	}
}

// thresholdsOf gives each tile of a row a level between the extremes around it. Where the picture is flat
// the threshold is zero, so that nothing counts as dark.
func (s *shapeFinder) thresholdsOf(row, columns, rows int, cut uint8) []uint8 {
	s.thresholds = s.thresholds[:0]
	for column := range columns {
		low, high := uint8(255), uint8(0)
		for y := max(row-1, 0); y < min(row+2, rows); y++ {
			for x := max(column-1, 0); x < min(column+2, columns); x++ {
				low, high = min(low, s.darkest[y*columns+x]), max(high, s.lightest[y*columns+x])
			}
		}
		threshold := low + min((high-low)/2, cut)
		if high-low < minContrast {
			threshold = 0
		}
		s.thresholds = append(s.thresholds, threshold)
	}
	return s.thresholds
}

func (s *shapeFinder) findRuns(picture *image.Gray, origin image.Point, columns, rows int, cut uint8) {
	s.runs = s.runs[:0]
	above := 0
	for row := range rows {
		thresholds := s.thresholdsOf(row, columns, rows, cut)
		for y := row * tileSide; y < (row+1)*tileSide; y++ {
			first := len(s.runs)
			s.addRuns(picture.Pix[picture.PixOffset(origin.X, origin.Y+y):][:columns*tileSide], thresholds, y)
			s.joinRows(above, first)
			above = first
		}
	}
}

func (s *shapeFinder) addRuns(pixels, thresholds []uint8, y int) {
	for x := 0; x < len(pixels); x++ {
		from := x
		for x < len(pixels) && pixels[x] < thresholds[x/tileSide] {
			x++
		}
		if x > from {
			s.runs = append(s.runs, run{y: int32(y), from: int32(from), to: int32(x), parent: int32(len(s.runs))})
		}
	}
}

// joinRows joins the runs of the last row, which start at first, to those that they touch in the row above.
func (s *shapeFinder) joinRows(above, first int) {
	for upper, lower := above, first; upper < first && lower < len(s.runs); {
		a, b := s.runs[upper], s.runs[lower]
		if a.from < b.to && b.from < a.to {
			one, other := s.root(int32(upper)), s.root(int32(lower))
			s.runs[max(one, other)].parent = min(one, other)
		}
		if a.to < b.to {
			upper++
		} else {
			lower++
		}
	}
}

func (s *shapeFinder) root(i int32) int32 {
	for s.runs[i].parent != i {
		s.runs[i].parent = s.runs[s.runs[i].parent].parent
		i = s.runs[i].parent
	}
	return i
}

// gather gives each root its list and its bounds.
func (s *shapeFinder) gather() {
	for i := range int32(len(s.runs)) {
		r, root := &s.runs[i], &s.runs[s.root(i)]
		if r == root {
			r.next, r.left, r.right = -1, r.from, r.to
		} else {
			r.next, root.next = root.next, i
		}
		root.left, root.right, root.bottom = min(root.left, r.from), max(root.right, r.to), r.y+1
	}
}

// outlineOf returns the two ends of each row of a shape, from the top.
func (s *shapeFinder) outlineOf(index int32, origin image.Point) []point {
	root := s.runs[index]
	count := 2 * int(root.bottom-root.y)
	s.outline = slices.Grow(s.outline[:0], count)[:count]
	for i := 0; i < count; i += 2 {
		y := float64(origin.Y+int(root.y)+i/2) + 0.5
		s.outline[i] = point{float64(origin.X + int(root.right)), y}
		s.outline[i+1] = point{float64(origin.X + int(root.left)), y}
	}
	for i := index; i >= 0; i = s.runs[i].next {
		r := s.runs[i]
		ends := s.outline[2*(r.y-root.y):]
		ends[0].x = min(ends[0].x, float64(origin.X+int(r.from)))
		ends[1].x = max(ends[1].x, float64(origin.X+int(r.to)))
	}
	return s.outline
}
