package retime

import (
	"sync"

	"genlock/internal/gst/gstc"
)

// outbox passes buffers and events on. As a queue it does so from a goroutine, so
// that a muxer that waits for another track never holds up the source: the other
// track may need that source to go on before it is released.
type outbox struct {
	pad gstc.Pad

	mu      sync.Mutex
	changed sync.Cond
	running bool
	items   []item
	bytes   int
	flow    gstc.Flow
}

func newOutbox(pad gstc.Pad, queue bool) *outbox {
	o := &outbox{pad: pad, running: queue}
	o.changed.L = &o.mu
	if queue {
		go o.run()
	}
	return o
}

func (o *outbox) deliver(it item) gstc.Flow {
	if it.event != nil {
		o.pad.PushEvent(*it.event)
		return gstc.FlowOK
	}
	return o.pad.Push(it.buffer)
}

// send returns how the last buffer fared.
func (o *outbox) send(it item) gstc.Flow {
	if !o.running {
		return o.deliver(it)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.bytes > 2*maxHeld {
		o.changed.Wait()
	}
	o.items, o.bytes = append(o.items, it), o.bytes+it.size
	o.changed.Broadcast()
	return o.flow
}

func (o *outbox) event(e gstc.Event) { o.send(item{event: &e}) }

// run goes on taking items whatever becomes of them, so that a flush or a stop
// downstream empties the box.
func (o *outbox) run() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.running {
		if len(o.items) == 0 {
			o.changed.Wait()
			continue
		}
		it := o.items[0]
		o.mu.Unlock()
		flow := o.deliver(it)
		o.mu.Lock()
		o.items, o.bytes = o.items[1:], o.bytes-it.size
		if it.event == nil {
			o.flow = flow
		}
		o.changed.Broadcast()
	}
}

// settle waits until all is passed on, and with stop ends the goroutine.
func (o *outbox) settle(stop bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.items) > 0 {
		o.changed.Wait()
	}
	o.running, o.flow = o.running && !stop, gstc.FlowOK
	o.changed.Broadcast()
}
