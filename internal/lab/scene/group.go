package scene

import (
	"cmp"
	"math"
	"slices"
	"time"

	"genlock/internal/clock/model"
)

// widestTolerance caps what a track's stated wander adds to the tolerance of a match.
const widestTolerance = 25 * time.Millisecond

// node is one track of a camera. The tracks of one kind that are linked form a group.
type node struct {
	*Sense
	name string
	// links has how far it is behind others. regular is set if some link has failed for events too regular.
	links   map[*node]*link
	regular bool
}

// connect links all tracks that share events. way is what the events' own travel adds to each bound.
func connect(nodes []*node, way time.Duration) {
	for i, a := range nodes {
		for _, b := range nodes[:i] {
			m := matcher{way + grain + min(a.Steady, widestTolerance) + min(b.Steady, widestTolerance)}
			l, regular := m.match(a.Events, b.Events)
			a.regular, b.regular = a.regular || regular, b.regular || regular
			if l != nil {
				l.bound += way
				a.links[b], b.links[a] = l, l.reversed()
			}
		}
	}
}

func (l *link) reversed() *link {
	turn := func(pairs []pair) (turned []pair) {
		for _, p := range pairs {
			turned = append(turned, p.reversed())
		}
		return turned
	}
	return &link{lag: -l.lag, bound: l.bound, pairs: turn(l.pairs), earlier: turn(l.earlier), moved: -l.moved}
}

// route leads from a track to the reference of its group.
type route struct {
	*node
	// next is the rest of the way, which is nil for the reference, and link leads there.
	next *route
	link *link
	// offset is the whole correction that the track needs, and within its bound against the reference.
	offset, within time.Duration
	// All links on the way had their present lags from since to until. If one had another before, that is last known to
	// have held at formerly, and the offset has grown by moved.
	since, until, formerly model.Wall
	moved                  time.Duration
}

// residual is what the track's times are still late by.
func (r *route) residual() time.Duration { return r.offset - r.Applied }

// extend returns the route of a track that is linked to this one. It is nil if a lag changed while the other links saw
// nothing, since they may have changed too.
func (r *route) extend(n *node, l *link) *route {
	e := &route{node: n, next: r, link: l, offset: r.offset + l.lag, within: r.within + l.bound, moved: r.moved + l.moved,
		since: max(r.since, l.pairs[0].at()), until: min(r.until, l.pairs[len(l.pairs)-1].at()), formerly: r.formerly}
	if l.earlier != nil {
		e.formerly = max(e.formerly, l.earlier[len(l.earlier)-1].at())
	}
	if e.formerly > e.until {
		return nil
	}
	return e
}

// routesTo finds the surest route from each track that has one, by Dijkstra's algorithm. The reference comes first.
func routesTo(reference *node, nodes []*node) []*route {
	routes := []*route{{node: reference, offset: reference.Applied, until: math.MaxInt64}}
	for {
		var best *route
		for _, n := range nodes {
			if slices.ContainsFunc(routes, func(r *route) bool { return r.node == n }) {
				continue
			}
			for _, r := range routes {
				if l := n.links[r.node]; l != nil {
					if e := r.extend(n, l); e != nil && (best == nil || e.within < best.within) {
						best = e
					}
				}
			}
		}
		if best == nil {
			return routes
		}
		routes = append(routes, best)
	}
}

// rank orders tracks by what their times rest on: true time, agreement with a group, or nothing.
func (n *node) rank() int {
	switch {
	case n.Timed():
		return 0
	case n.Measured.Group != "":
		return 1
	default:
		return 2
	}
}

// chooseReference returns the track of a group whose times are surest. Where tracks contradict each other, the majority
// is right. With nothing known, the earliest is nearest to true time.
func chooseReference(group []*route, preferred []string) *node {
	support := func(a *route) (count int) {
		for _, b := range group {
			if b.rank() == a.rank() && (a.residual()-b.residual()).Abs() <= a.within+b.within+a.Doubt()+b.Doubt() {
				count++
			}
		}
		return count
	}
	unwanted := func(r *route) int { return -min(0, slices.Index(preferred, r.name)) }
	return slices.MinFunc(group, func(a, b *route) int {
		if a.rank() != b.rank() {
			return a.rank() - b.rank()
		}
		if a.rank() == 2 {
			return cmp.Or(unwanted(a)-unwanted(b), cmp.Compare(a.offset, b.offset))
		}
		return cmp.Or(support(b)-support(a), unwanted(a)-unwanted(b), cmp.Compare(a.Bound, b.Bound))
	}).node
}

// groups returns the routes of each group of two tracks or more.
func groups(nodes []*node, preferred []string) (all [][]*route) {
	for left := slices.Clone(nodes); len(left) > 0; {
		group := routesTo(chooseReference(routesTo(left[0], left), preferred), left)
		left = slices.DeleteFunc(left, func(n *node) bool {
			return slices.ContainsFunc(group, func(r *route) bool { return r.node == n })
		})
		if len(group) > 1 {
			all = append(all, group)
		}
	}
	return all
}
