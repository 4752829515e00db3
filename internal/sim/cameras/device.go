package cameras

import (
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// window is a half-open span of true time.
type window struct{ from, to time.Time }

type windows []window

func (ws windows) contain(t time.Time) bool {
	return slices.ContainsFunc(ws, func(w window) bool { return !t.Before(w.from) && t.Before(w.to) })
}

// with returns a new list, so that copies of the old one stay valid. It forgets
// windows that no packet still unsent can fall in.
func (ws windows) with(from time.Time, d time.Duration) windows {
	recent := slices.DeleteFunc(slices.Clone(ws), func(w window) bool { return from.Sub(w.to) > time.Hour })
	return append(recent, window{from, from.Add(d)})
}

// condition is what faults have done to a device so far.
type condition struct {
	down                 bool
	stalledUntil         time.Time
	muted, silenced      windows
	clockStep            time.Duration
	videoJump, audioJump time.Duration
	width, height        int
}

// closer is an RTSP connection or session.
type closer interface{ Close() }

// device is a camera that is switched on. It does nothing by itself: its
// counters follow from the time, and each session makes its own media.
type device struct {
	cam   Camera
	start time.Time // when frame 0 and sample 0 were captured

	mu     sync.Mutex // guards the rest
	state  condition
	jitter *rand.Rand
	open   map[closer]struct{}
	// listeners take its events.
	listeners map[chan string]struct{}
}

func newDevice(cam Camera, now time.Time) *device {
	// Cameras started together would otherwise all send at the same instants.
	head := time.Duration(cam.random("start").Int64N(int64(time.Second)))
	return &device{
		cam:       cam,
		start:     now.Add(-head),
		state:     condition{width: cam.Width, height: cam.Height},
		jitter:    cam.random("jitter"),
		open:      map[closer]struct{}{},
		listeners: map[chan string]struct{}{},
	}
}

func (d *device) condition() condition {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.state
}

func (d *device) change(edit func(*condition)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	edit(&d.state)
}

// transit draws the time of one crossing of the network.
func (d *device) transit() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.cam.PathDelay + time.Duration(d.jitter.ExpFloat64()*float64(d.cam.Jitter))
}

// loses draws whether a packet is lost.
func (d *device) loses() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.cam.Loss > 0 && d.jitter.Float64() < d.cam.Loss
}

// deliver sleeps until something that is due at a true time may reach the
// client, stalls included. It reports false if the alarm was cancelled.
func (d *device) deliver(a *alarm, due time.Time) bool {
	for a.sleepUntil(due) {
		stalledUntil := d.condition().stalledUntil
		if !stalledUntil.After(due) {
			return true
		}
		due = stalledUntil
	}
	return false
}

// cameraTime is what the camera's wall clock says at a true time.
func (d *device) cameraTime(t time.Time) time.Time {
	elapsed := newShutter(d.cam, d.start).measure(t.Sub(d.start))
	return d.start.Add(elapsed).Add(d.cam.ClockOffset).Add(d.condition().clockStep)
}

func (d *device) attach(c closer) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.open[c] = struct{}{}
}

func (d *device) detach(c closer) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.open, c)
}

func (d *device) hangUp() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for c := range d.open {
		c.Close()
	}
}
