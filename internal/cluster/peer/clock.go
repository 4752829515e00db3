package peer

import (
	"cmp"
	"context"
	"sync"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/monitor/status"
)

const (
	compareInterval = 5 * time.Second
	roundTrips      = 4
	// driftPPM is how fast two clocks are taken to part while they are not compared: two crystals at opposite limits.
	driftPPM = 100
)

// reading is a node's answer to a question for its time.
type reading struct {
	NowUS int64 `json:"now_us"`
	// WidestUS is the largest skew that the node has been told of lately.
	WidestUS int64 `json:"widest_us"`
}

// Clock compares this node's clock with the leader's. It is safe for concurrent use.
type Clock struct {
	// Now is the time that this node records with.
	Now func() model.Wall
	// State returns the leader as last known, whether that is this node, and whether the node is in touch with etcd.
	State func() (leader string, leads, connected bool)

	mu sync.Mutex
	// last is the latest comparison with the leader.
	last comparison
	// heard is when another node last asked. widest has the largest skews that askers told of, in the minute
	// that began at minute and in the one before.
	heard, minute time.Time
	widest        [2]int64
}

type comparison struct {
	at                         time.Time
	offsetUS, tripUS, widestUS int64
}

func (c comparison) skewUS() int64 { return max(c.offsetUS, -c.offsetUS) + (c.tripUS+1)/2 }

func driftSince(at time.Time) int64 { return time.Since(at).Microseconds() * driftPPM / 1e6 }

func (c *Clock) answer(askerSkewUS int64) reading {
	c.mu.Lock()
	defer c.mu.Unlock()
	if askerSkewUS > 0 {
		if c.heard = time.Now(); c.heard.Sub(c.minute) > time.Minute {
			c.minute, c.widest = c.heard, [2]int64{0, c.widest[0]}
		}
		c.widest[0] = max(c.widest[0], askerSkewUS)
	}
	return reading{c.Now().Micros(), max(c.widest[0], c.widest[1])}
}

// Status says how the clock stands against the leader's. Out of touch with etcd, any other node may have become the
// leader, so the skew then takes in the largest of theirs.
func (c *Clock) Status() status.Clock {
	_, leads, connected := c.State()
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case leads && connected:
		return status.Clock{OffsetUS: new(int64), SkewUS: new(int64)}
	case leads && !c.heard.IsZero():
		return status.Clock{OffsetUS: new(int64), SkewUS: new(max(c.widest[0], c.widest[1]) + driftSince(c.heard))}
	case leads || c.last.at.IsZero():
		return status.Clock{}
	}
	skewUS := c.last.skewUS() + driftSince(c.last.at)
	if !connected {
		skewUS += c.last.widestUS
	}
	return status.Clock{OffsetUS: new(c.last.offsetUS), SkewUS: &skewUS}
}

// skew is the most by which the clock can differ from the leader's.
func (c *Clock) skew() time.Duration {
	return time.Duration(*cmp.Or(c.Status().SkewUS, new(int64(quality.UnknownSkewUS)))) * time.Microsecond
}

// Run compares the clocks until the context ends: every few seconds, and at once when the leader changes.
func (c *Clock) Run(ctx context.Context, client *Client) {
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	var compared string
	var due time.Time
	for {
		if leader, leads, _ := c.State(); !leads && (leader != compared || time.Now().After(due)) {
			compared, due = leader, time.Now().Add(restFor)
			if n := client.node(leader); n != nil && c.compare(ctx, n) {
				due = time.Now().Add(compareInterval)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// compare keeps the quickest of several round trips. The leader read its clock at some time within it.
func (c *Clock) compare(ctx context.Context, leader *node) bool {
	var best comparison
	for i := range roundTrips {
		var q question
		if i == roundTrips-1 {
			q.SkewUS = best.skewUS()
		}
		began, sent := time.Now(), c.Now()
		r, err := ask[reading](ctx, leader, "clock", q)
		if err != nil {
			return false
		}
		tripUS := time.Since(began).Microseconds() + 1
		if i == 0 || tripUS < best.tripUS {
			best = comparison{at: began, offsetUS: sent.Micros() + tripUS/2 - r.NowUS, tripUS: tripUS}
		}
		best.widestUS = r.WidestUS
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.last = best
	return true
}
