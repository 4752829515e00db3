package sight

import (
	"image"
	"math"
	"slices"
)

// point is a place in a picture. The first pixel covers 0 to 1 each way.
type point struct{ x, y float64 }

func (p point) minus(q point) point                { return point{p.x - q.x, p.y - q.y} }
func (p point) cross(q point) float64              { return p.x*q.y - p.y*q.x }
func (p point) length() float64                    { return math.Hypot(p.x, p.y) }
func (p point) along(q point, times float64) point { return point{p.x + q.x*times, p.y + q.y*times} }

// quad is four corners, in order around it.
type quad [4]point

// fitQuad finds the four straight sides of an outline, if it has them.
func fitQuad(outline []point) (quad, bool) {
	corners := inscribedQuad(outline)
	if corners.shortestSide() < smallestShape*0.75 {
		return quad{}, false
	}
	// Blur rounds the corners, so each side is moved out until it touches the outline.
	var starts, directions [4]point
	for i, from := range corners {
		directions[i] = corners[(i+1)%4].minus(from)
		starts[i] = outermost(outline, from, directions[i])
		bulge := starts[i].minus(from).cross(directions[i]) / directions[i].length()
		if bulge > 1+directions[i].length()/8 {
			return quad{}, false
		}
	}
	for i := range corners {
		before := (i + 3) % 4
		turn := directions[before].cross(directions[i])
		if turn < directions[before].length()*directions[i].length()/4 {
			return quad{}, false
		}
		reach := starts[i].minus(starts[before]).cross(directions[i]) / turn
		corners[i] = starts[before].along(directions[before], reach)
	}
	return corners, true
}

// inscribedQuad returns four points of an outline that enclose about as much as any do. It moves each pair of
// opposite corners as far as it can from the diagonal through the other two.
func inscribedQuad(outline []point) (q quad) {
	farthest := func(from point) point {
		return slices.MaxFunc(outline, func(a, b point) int {
			return int(math.Copysign(1, a.minus(from).length()-b.minus(from).length()))
		})
	}
	q[0] = farthest(outline[0])
	q[2] = farthest(q[0])
	for range 2 {
		q[1], q[3] = outermost(outline, q[0], q[2].minus(q[0])), outermost(outline, q[2], q[0].minus(q[2]))
		q[2], q[0] = outermost(outline, q[1], q[3].minus(q[1])), outermost(outline, q[3], q[1].minus(q[3]))
	}
	return q
}

// outermost returns the point that lies farthest to the left of a line, as seen on the screen.
func outermost(points []point, from, direction point) point {
	best, largest := from, 0.0
	for _, p := range points {
		if away := p.minus(from).cross(direction); away > largest {
			best, largest = p, away
		}
	}
	return best
}

func (q quad) shortestSide() float64 {
	return min(q[1].minus(q[0]).length(), q[2].minus(q[1]).length(), q[3].minus(q[2]).length(), q[0].minus(q[3]).length())
}

// surroundings is where a hand may have moved the pattern to by the next picture.
func (q quad) surroundings() image.Rectangle {
	var bounds image.Rectangle
	for _, p := range q {
		bounds = bounds.Union(image.Rect(int(p.x), int(p.y), int(p.x)+1, int(p.y)+1))
	}
	return bounds.Inset(-2*tileSide - bounds.Dx()/2)
}

// projection returns the perspective mapping from the unit square onto the quad.
func (q quad) projection() func(u, v float64) point {
	a, b := q[1].minus(q[2]), q[3].minus(q[2])
	skew := q[0].minus(q[1]).minus(b)
	g, h := skew.cross(b)/a.cross(b), a.cross(skew)/a.cross(b)
	across, down := q[1].minus(q[0]).along(q[1], g), q[3].minus(q[0]).along(q[3], h)
	return func(u, v float64) point {
		p, depth := q[0].along(across, u).along(down, v), g*u+h*v+1
		return point{p.x / depth, p.y / depth}
	}
}
