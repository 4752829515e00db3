package share

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"time"
)

// round is one working out of a plan.
type round struct {
	now    time.Time
	copies int
	// nodes and cameras are in order of name, so that the same facts give the same plan.
	nodes   []*node
	byName  map[string]*node
	cameras []*camera
	// holders has the nodes that have each camera, in whatever condition.
	holders map[string][]*node
}

type node struct {
	Node
	owns []*camera
}

func newRound(now time.Time, nodes []Node, p *Planner) *round {
	r := &round{now: now, copies: 1, byName: map[string]*node{}, holders: map[string][]*node{}}
	for _, n := range nodes {
		r.byName[n.Name] = &node{Node: n}
		r.copies = max(r.copies, n.Copies)
	}
	wanted, seen := map[string]bool{}, map[uintptr]bool{}
	for _, name := range slices.Sorted(maps.Keys(r.byName)) {
		n := r.byName[name]
		r.nodes = append(r.nodes, n)
		if list := reflect.ValueOf(n.Cameras).Pointer(); !seen[list] {
			seen[list] = true
			maps.Copy(wanted, n.Cameras)
		}
		for camera := range n.Has {
			r.holders[camera] = append(r.holders[camera], n)
		}
	}
	maps.DeleteFunc(p.cameras, func(name string, _ *camera) bool { return !wanted[name] })
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		r.cameras = append(r.cameras, p.camera(name))
	}
	return r
}

// review takes a camera from the owners that are gone, or that cannot record it.
func (r *round) review(c *camera) {
	maps.DeleteFunc(c.shunned, func(name string, at time.Time) bool {
		n := r.byName[name]
		return n == nil || n.Has[c.name] == Recording || r.now.Sub(at) > shunFor
	})
	former, well := c.owners, len(c.owners) > 0
	c.owners = nil
	for _, name := range former {
		n := r.byName[name]
		if n == nil || !n.Cameras[c.name] || n.Leaving || n.Unfit || len(c.owners) == r.copies || len(n.owns) >= n.Room {
			continue
		}
		well = well && n.Has[c.name] == Recording
		if r.outOfPatience(c, n) {
			note(&c.shunned, name, r.now)
		} else {
			r.give(c, n)
		}
	}
	maps.DeleteFunc(c.failing, func(name string, _ time.Time) bool { return !slices.Contains(c.owners, name) })
	if well {
		c.troubled = time.Time{}
	}
}

func (r *round) outOfPatience(c *camera, n *node) bool {
	if n.Has[c.name] != Failing {
		delete(c.failing, n.Name)
		return false
	}
	if c.troubled.IsZero() {
		c.troubled = r.now
	}
	since, noted := c.failing[n.Name]
	if !noted {
		note(&c.failing, n.Name, r.now)
		return false
	}
	return r.now.Sub(since) >= min(max(since.Sub(c.troubled), minPatience), maxPatience)
}

func (r *round) give(c *camera, n *node) {
	c.owners, n.owns = append(c.owners, n.Name), append(n.owns, c)
}

// mayTake reports whether a node could be given a camera at all.
func (n *node) mayTake(c *camera) bool {
	return !n.Leaving && len(n.owns) < n.Room && n.Cameras[c.name] && !slices.Contains(c.owners, n.Name)
}

// fill gives a camera the owners that it lacks.
func (r *round) fill(c *camera) {
	for len(c.owners) < r.copies {
		var best *node
		for _, n := range r.nodes {
			if n.mayTake(c) && (best == nil || suits(c, n, best) < 0) {
				best = n
			}
		}
		if best == nil {
			return
		}
		r.give(c, best)
	}
}

// suits compares two nodes as owners of a camera. The better one comes first.
func suits(c *camera, a, b *node) int {
	return cmp.Or(
		compareFlags(a.Unfit, b.Unfit),
		compareFlags(a.Has[c.name] != Recording, b.Has[c.name] != Recording),
		c.shunned[a.Name].Compare(c.shunned[b.Name]),
		compareFlags(a.Has[c.name] == Absent, b.Has[c.name] == Absent),
		cmp.Compare(len(a.owns), len(b.owns)))
}

// compareFlags puts false first.
func compareFlags(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}

// balance moves cameras from the fullest nodes to the emptiest, until none has two more than one that could take them.
func (r *round) balance() {
	order := slices.DeleteFunc(slices.Clone(r.nodes), func(n *node) bool { return n.Leaving || n.Unfit })
	// A pair that has nothing to move gets something only by another move, which the next round will see.
	stuck := map[[2]*node]bool{}
	for moved := true; moved; {
		slices.SortStableFunc(order, func(a, b *node) int { return cmp.Compare(len(a.owns), len(b.owns)) })
		moved = r.moveOne(order, stuck)
	}
}

func (r *round) moveOne(order []*node, stuck map[[2]*node]bool) bool {
	for _, from := range slices.Backward(order) {
		for _, to := range order {
			if len(from.owns) < len(to.owns)+2 {
				break
			}
			if stuck[[2]*node{from, to}] {
				continue
			}
			i := cheapest(from, to)
			if i < 0 {
				stuck[[2]*node{from, to}] = true
				continue
			}
			c := from.owns[i]
			from.owns = slices.Delete(from.owns, i, i+1)
			c.owners = slices.DeleteFunc(c.owners, func(name string) bool { return name == from.Name })
			r.give(c, to)
			return true
		}
	}
	return false
}

// cheapest returns which of a node's cameras is best moved to another, or -1. That is one which the other has already,
// or else one which the first has not begun.
func cheapest(from, to *node) int {
	best, smallest := -1, 0
	for i, c := range from.owns {
		if _, shunned := c.shunned[to.Name]; shunned || !to.mayTake(c) {
			continue
		}
		cost := 2
		switch {
		case to.Has[c.name] != Absent:
			cost = 0
		case from.Has[c.name] == Absent:
			cost = 1
		}
		if best < 0 || cost < smallest {
			best, smallest = i, cost
		}
	}
	return best
}

func (r *round) plan() Plan {
	plan := Plan{Shares: map[string]Share{}, Unrecorded: map[string]time.Time{}}
	shares := map[string]*Share{}
	for _, n := range r.nodes {
		shares[n.Name] = &Share{Own: []string{}}
	}
	for _, c := range r.cameras {
		covered := true
		for _, name := range c.owners {
			shares[name].Own = append(shares[name].Own, c.name)
			covered = covered && r.byName[name].Has[c.name] == Recording
		}
		recorded := false
		for _, n := range r.holders[c.name] {
			condition := n.Has[c.name]
			recorded = recorded || condition == Recording
			// A node that leaves need not wait for a camera that no one will take.
			needed := !covered || len(c.owners) == 0 && !n.Leaving
			if needed && condition != Failing && n.Cameras[c.name] && !slices.Contains(c.owners, n.Name) {
				shares[n.Name].Handing = append(shares[n.Name].Handing, c.name)
			}
		}
		r.count(&plan, c, recorded)
	}
	for name, share := range shares {
		plan.Shares[name] = *share
	}
	return plan
}

func (r *round) count(plan *Plan, c *camera, recorded bool) {
	if recorded {
		c.unrecorded = time.Time{}
	} else {
		c.unrecorded = cmp.Or(c.unrecorded, r.now)
		plan.Unrecorded[c.name] = c.unrecorded
	}
	if len(c.owners) == 0 {
		plan.Unowned++
	} else if len(c.owners) < r.copies {
		plan.Short++
	}
	plan.Unsettled = plan.Unsettled || !c.troubled.IsZero() || len(c.shunned) > 0
}
