package hindsight

// point is a frame's arrival y against its media time x, both in seconds.
type point struct{ x, y float64 }

func slope(a, b point) float64 { return (b.y - a.y) / (b.x - a.x) }

type line struct {
	point
	slope float64
}

func (l line) at(x float64) float64 { return l.y + l.slope*(x-l.x) }

// above is how late p is against the line.
func (l line) above(p point) float64 { return p.y - l.at(p.x) }

// lowest returns the line of a slope that is under all points.
func lowest(points []point, slope float64) line {
	l := line{points[0], slope}
	for _, p := range points {
		if l.above(p) < 0 {
			l.point = p
		}
	}
	return l
}

// hull is the lower convex hull of some points.
type hull []point

// add takes a point that is to the right of all others.
func (h hull) add(p point) hull {
	for n := len(h); n >= 2 && (line{h[n-2], slope(h[n-2], p)}).above(h[n-1]) >= 0; n-- {
		h = h[:n-1]
	}
	return append(h, p)
}

// middleEdge is the line that is under the points and closest to them (Moon, Skelly and Towsley, 1999).
func (h hull) middleEdge() line {
	middle, i := (h[0].x+h[len(h)-1].x)/2, 1
	for i < len(h)-1 && h[i].x < middle {
		i++
	}
	return line{h[i], slope(h[i-1], h[i])}
}

// under returns the middle edge of the hull of some points, which it keeps in room.
func under(points []point, room *hull) line {
	*room = (*room)[:0]
	for _, p := range points {
		*room = room.add(p)
	}
	return room.middleEdge()
}

// Under returns the line that is under some points and closest to them, as a point on it and the nanoseconds from one
// position to the next. Their positions must not fall. It fails if all have the same one.
func Under(n int, at func(int) Point) (on Point, slope float64, found bool) {
	h := make(hull, 0, 32)
	for i := range n {
		p := point{float64(at(i).Position - at(0).Position), float64(at(i).Arrival - at(0).Arrival)}
		if last := len(h) - 1; last >= 0 && p.x == h[last].x {
			p.y, h = min(p.y, h[last].y), h[:last]
		}
		h = h.add(p)
	}
	if len(h) < 2 {
		return Point{}, 0, false
	}
	l := h.middleEdge()
	return Point{at(0).Position + int64(l.x), at(0).Arrival + Instant(l.y)}, l.slope, true
}
