package clocksim

import (
	"math/rand/v2"
	"time"

	"genlock/internal/clock/model"
)

const (
	smallPacket, largestPacket = 100, 1400
	// batchesFrom is when the host begins to read in batches.
	batchesFrom = 8 * time.Second
)

// network carries what a camera sends to the host, in order.
type network struct {
	*Camera
	rng   *rand.Rand
	visit func(Arrival)

	last model.UST
	// free is when the link has carried all that it was given.
	free time.Duration
	// waiting is what lies in the host's socket, until that is next emptied.
	waiting []Arrival
	emptied model.UST
}

func (n *network) send(a Arrival, due time.Duration, size int) {
	began, ended := n.cross(n.leaves(due), size)
	way := n.Path + n.Jitter(n.rng)
	n.arrive(a, Start.Add(began+way), Start.Add(ended+way))
}

// reply answers a request.
func (n *network) reply(due time.Duration) {
	a := Arrival{RoundTrip: 2*n.Path + n.Jitter(n.rng) + n.Jitter(n.rng)}
	if n.Link == nil || due == 0 {
		// The first reply meets no queue, but a thin link still takes its time over it.
		if n.Link != nil {
			a.RoundTrip += seconds(8 * smallPacket / n.Link(0))
		}
		n.arrive(a, n.last, n.last)
		return
	}
	_, ended := n.cross(n.leaves(due), smallPacket)
	a.RoundTrip += ended - due
	n.arrive(a, Start.Add(ended+n.Path), Start.Add(ended+n.Path))
}

// leaves returns when something that is due gets through the queues before the link.
func (n *network) leaves(due time.Duration) time.Duration {
	if n.Backlog > 0 && due < n.CatchUp {
		return time.Duration(float64(due+n.Backlog) / float64(n.CatchUp+n.Backlog) * float64(n.CatchUp))
	}
	for _, s := range n.Stalls {
		if due >= s.At && due < s.At+s.Size {
			return s.At + s.Size
		}
	}
	if n.Queue != nil {
		return due + n.Queue(due)
	}
	return due
}

// cross returns when the first and the last packet of some bytes are across the link.
func (n *network) cross(at time.Duration, size int) (first, last time.Duration) {
	if n.Link == nil {
		return at, at
	}
	n.free = max(n.free, at)
	for left := max(size, 1); left > 0; left -= largestPacket {
		n.free += seconds(float64(8*min(left, largestPacket)) / n.Link(n.free))
		if first == 0 {
			first = n.free
		}
	}
	return first, n.free
}

// arrive takes something whose first and last bytes reach the host at two instants. It is dated by the first.
func (n *network) arrive(a Arrival, first, last model.UST) {
	a.At = max(n.last, first)
	if a.At >= n.emptied {
		n.drain()
	}
	n.last = max(a.At, last)
	if n.Batch == 0 || a.At.Sub(Start) < batchesFrom {
		n.pass(a, a.At)
		return
	}
	for n.emptied <= a.At {
		// The host sleeps between two readings, and wakes a little late.
		n.emptied = max(n.emptied, Start).Add(n.Batch + time.Duration(n.rng.Int64N(int64(n.Batch/20))))
	}
	n.waiting = append(n.waiting, a)
}

// drain passes on what is in the socket, with the time of its last byte.
func (n *network) drain() {
	for _, a := range n.waiting {
		n.pass(a, min(n.last, n.emptied))
	}
	n.waiting = n.waiting[:0]
}

func (n *network) pass(a Arrival, at model.UST) {
	if a.RoundTrip > 0 {
		a.RoundTrip += at.Sub(a.At)
	}
	a.At, a.Frame.Arrival, a.Report.Arrival = at, at, at
	n.visit(a)
}
