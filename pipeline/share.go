package pipeline

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/cluster/share"
	"genlock/internal/monitor/status"
)

// longestOverlap is how long a camera that has been handed over may take to reach the moment of that.
const longestOverlap = 10 * time.Second

// orders are the cameras that a node is to record.
type orders struct {
	news chan struct{}

	mu      sync.Mutex
	wanted  map[string]bool
	learned map[string][]byte
}

func (o *orders) wake() {
	select {
	case o.news <- struct{}{}:
	default:
	}
}

// Record is part of member.Recorder.
func (n *node) Record(cameras []string, learned map[string][]byte) {
	o := &n.orders
	o.mu.Lock()
	defer o.mu.Unlock()
	o.wanted = map[string]bool{}
	for _, name := range cameras {
		o.wanted[name] = true
	}
	o.learned = learned
	o.wake()
}

// release is when a camera stopped being wanted, by the host's clock and by its own.
type release struct {
	at   time.Time
	wall model.Wall
}

// obey starts and stops cameras as the orders change.
func (n *node) obey(ctx context.Context) {
	released, stopping := map[*camera]release{}, map[string]chan struct{}{}
	for {
		var again <-chan time.Time
		if len(released) > 0 {
			again = time.After(100 * time.Millisecond)
		}
		select {
		case <-ctx.Done():
			return
		case <-n.orders.news:
		case <-again:
		}
		n.carryOut(released, stopping)
	}
}

func (n *node) carryOut(released map[*camera]release, stopping map[string]chan struct{}) {
	r := n.recorder
	r.reloading.Lock()
	defer r.reloading.Unlock()
	if r.running.Err() != nil {
		clear(released)
		return
	}
	n.orders.mu.Lock()
	wanted, learned := maps.Clone(n.orders.wanted), n.orders.learned
	n.orders.mu.Unlock()

	var next []*camera
	for _, c := range r.cameras {
		if wanted[c.config.Name] {
			delete(released, c)
		} else if c.mayStop(released) {
			c.log.Info("another node has the camera now")
			c.stop()
			stopping[c.config.Name] = c.done
			continue
		}
		next = append(next, c)
		delete(wanted, c.config.Name)
	}
	maps.DeleteFunc(released, func(c *camera, _ release) bool { return !slices.Contains(next, c) })
	for _, settings := range r.settings().Cameras {
		if wanted[settings.Name] {
			c := r.newCamera(settings)
			c.passedOn, c.after = learned[settings.Name], stopping[settings.Name]
			delete(stopping, settings.Name)
			r.start(c)
			next = append(next, c)
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cameras = next
}

// mayStop reports whether a camera that is not wanted has stored all that was captured until it was released. Its new
// node began before that, so no frame is lost even if this one's link is slow.
func (c *camera) mayStop(released map[*camera]release) bool {
	since, noted := released[c]
	if !noted {
		since.at = time.Now()
		_, since.wall = c.streams[0].tap.Now()
		released[c] = since
	}
	return time.Since(since.at) > longestOverlap || !slices.ContainsFunc(c.streams, func(s *stream) bool {
		now := s.monitor.Brief()
		return now.State == status.Recording && now.LastFrameUS < since.wall.Micros()
	})
}

// Conditions is part of member.Recorder.
func (n *node) Conditions() (has map[string]share.Condition, unfit string) {
	n.recorder.mu.Lock()
	cameras := n.recorder.cameras
	n.recorder.mu.Unlock()
	has = make(map[string]share.Condition, len(cameras))
	for _, c := range cameras {
		has[c.config.Name] = c.condition(&n.disk)
	}
	return has, n.disk.trouble()
}

func (c *camera) condition(disk *diskWatch) share.Condition {
	main, stuck := c.streams[0].monitor.Brief(), disk.observe(c.streams[0])
	switch {
	case !main.Wanted():
		return share.Recording
	case main.State == status.Down && c.streams[0].refused.Load():
		return share.Starting // other nodes would only add to the failed logins
	case main.State == status.Down || stuck:
		return share.Failing
	}
	for _, s := range c.streams {
		if now := s.monitor.Brief(); now.State != status.Down && now.Frames == 0 {
			return share.Starting
		}
	}
	return share.Recording
}
