// Package share decides which nodes record which cameras. It reads no clock and no network.
package share

import "time"

const (
	// A node that cannot record a camera keeps it for as long as the camera has been in trouble, within these limits.
	// So a camera that is simply off changes hands ever more slowly.
	minPatience, maxPatience = 5 * time.Second, 5 * time.Minute
	// shunFor is how long a node that could not record a camera gets it only if no other node can.
	shunFor = 10 * time.Minute
)

// Condition is how a node is getting on with a camera.
type Condition int

// The conditions. A camera that a node does not have is Absent.
const (
	Absent Condition = iota
	// Starting has written nothing yet, or is refused by the camera in a way that every node would be.
	Starting
	// Recording is writing, or is off its schedule.
	Recording
	// Failing cannot reach the camera.
	Failing
)

// Node is what a node says of itself.
type Node struct {
	Name string
	// Cameras holds those of its config. Nodes with the same config may share the map.
	Cameras map[string]bool
	// Copies is how many nodes it wants on each camera, and Room the most cameras that it takes.
	Copies, Room int
	// Leaving means that it is about to stop, and Unfit that it cannot write to its disk.
	Leaving, Unfit bool
	Has            map[string]Condition
}

// Share is what a node is to record. Its lists are sorted.
type Share struct {
	Own []string `json:"own"`
	// Handing are cameras that it keeps until their new owners record them.
	Handing []string `json:"handing,omitempty"`
}

// Plan is the share of each node.
type Plan struct {
	Shares map[string]Share
	// Unrecorded has the cameras that no node records, with the time since when.
	Unrecorded map[string]time.Time
	// Unowned counts the cameras that no node has room for, and Short those that have too few owners.
	Unowned, Short int
	// Unsettled means that the plan may change with time alone.
	Unsettled bool
}

// Planner keeps what it has decided, so that cameras move only for a reason.
type Planner struct{ cameras map[string]*camera }

type camera struct {
	name   string
	owners []string
	// failing has the time since when each owner has failed, and shunned when each former owner gave up.
	failing, shunned map[string]time.Time
	// troubled is since when some owner has failed, and unrecorded since when no node has recorded.
	troubled, unrecorded time.Time
}

// NewPlanner goes on from the shares that nodes have been given.
func NewPlanner(shares map[string]Share) *Planner {
	p := &Planner{cameras: map[string]*camera{}}
	for node, share := range shares {
		for _, name := range share.Own {
			c := p.camera(name)
			c.owners = append(c.owners, node)
		}
	}
	return p
}

func (p *Planner) camera(name string) *camera {
	c := p.cameras[name]
	if c == nil {
		c = &camera{name: name}
		p.cameras[name] = c
	}
	return c
}

// Plan shares the cameras out among the nodes that are there now.
func (p *Planner) Plan(now time.Time, nodes []Node) Plan {
	r := newRound(now, nodes, p)
	for _, c := range r.cameras {
		r.review(c)
	}
	for _, c := range r.cameras {
		r.fill(c)
	}
	r.balance()
	return r.plan()
}

func note(times *map[string]time.Time, node string, at time.Time) {
	if *times == nil {
		*times = map[string]time.Time{}
	}
	(*times)[node] = at
}
