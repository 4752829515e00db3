package camera

import (
	"context"
	"slices"
	"sync"
	"time"

	"genlock/internal/gst/gstc"
	"genlock/internal/media/drops"
	"genlock/internal/wait"
)

const (
	// inletPackets is how many packets of sound may wait: 40 s of the usual 20 ms.
	inletPackets = 2048
	// inletReserve is the further room for events that the packets after them depend on.
	inletReserve = 64
	// leadIn is how many packets are kept for a pipeline that may be started. Its decoder and its encoder each get the
	// first one wrong.
	leadIn = 4
)

// packet is a buffer or, if event is set, that.
type packet struct {
	buffer gstc.Buffer
	event  *gstc.Event
}

// inlet is the queue between the video's pipeline and the sound's. It never blocks the former, and remembers what
// a new instance of the latter must be told.
type inlet struct {
	queue chan packet
	log   drops.Log
	// ended is called at the end of the stream.
	ended func()

	mu      sync.Mutex
	closed  bool
	outline gstc.Structure
	// standing are the latest events of each kind that hold until the next, among those that have left the queue.
	standing []gstc.Event
	// wanted means that the pipeline is to run, which wake signals. release is set while it does, and makes it end.
	wanted  bool
	wake    chan struct{}
	release func()
}

func newInlet(outline gstc.Structure, log drops.Log, ended func()) *inlet {
	return &inlet{queue: make(chan packet, inletPackets+inletReserve), outline: outline, log: log, ended: ended,
		wake: make(chan struct{}, 1)}
}

// demand says whether the pipeline is to run, and reports whether that is a change.
func (in *inlet) demand(wanted bool) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	if wanted == in.wanted {
		return false
	}
	if in.wanted = wanted; wanted {
		wait.Signal(in.wake)
	} else if in.release != nil {
		in.release()
	}
	return true
}

// serve calls run whenever the pipeline is wanted, with a context that ends when it is not, until ctx ends.
func (in *inlet) serve(ctx context.Context, run func(context.Context)) {
	for ctx.Err() == nil {
		if while, ok := in.take(ctx); ok {
			run(while)
			continue
		}
		select {
		case <-in.wake:
		case <-ctx.Done():
		}
	}
}

func (in *inlet) take(ctx context.Context) (while context.Context, wanted bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.release != nil {
		in.release()
	}
	if in.release = nil; in.wanted {
		while, in.release = context.WithCancel(ctx)
	}
	return while, in.wanted
}

func (in *inlet) chain(b gstc.Buffer) gstc.Flow {
	in.offer(packet{buffer: b}, inletPackets)
	return gstc.FlowOK
}

func (in *inlet) event(e gstc.Event) bool {
	switch {
	case stands(e):
		in.offer(packet{event: &e}, cap(in.queue))
	case e.Type() == gstc.EventGap:
		in.offer(packet{event: &e}, inletPackets)
	case e.Type() == gstc.EventEOS:
		in.ended()
		e.Unref()
	default:
		e.Unref()
	}
	return true
}

func stands(e gstc.Event) bool {
	t := e.Type()
	return t == gstc.EventStreamStart || t == gstc.EventCaps || t == gstc.EventSegment || t == gstc.EventSticky
}

func (in *inlet) offer(p packet, limit int) {
	in.mu.Lock()
	defer in.mu.Unlock()
	idle := !in.wanted && in.release == nil
	if in.closed || len(in.queue) >= limit || idle && p.event != nil && !stands(*p.event) {
		in.drop(p)
		return
	}
	keep := leadIn
	if p.event != nil && p.event.Type() == gstc.EventCaps {
		keep = 0
	}
	for in.queue <- p; idle && len(in.queue) > keep; {
		if old := <-in.queue; old.event == nil {
			old.buffer.Unref()
		} else {
			in.remember(*old.event)
			old.event.Unref()
		}
	}
}

func (in *inlet) drop(p packet) {
	if p.event != nil {
		p.event.Unref()
		return
	}
	p.buffer.Unref()
	if !in.closed {
		in.log.Drop(drops.SoundFailed, 1)
	}
}

// next waits for a packet. It returns false once stop is closed, or the context has ended and none is left.
func (in *inlet) next(ctx context.Context, stop <-chan struct{}) (p packet, ok bool) {
	select {
	case <-stop:
		return p, false
	default:
	}
	select {
	case p = <-in.queue:
	case <-stop:
		return p, false
	case <-ctx.Done():
		select {
		case p = <-in.queue:
		default:
			return p, false
		}
	}
	if p.event != nil && stands(*p.event) {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.remember(*p.event)
	}
	return p, true
}

// remember needs mu held.
func (in *inlet) remember(e gstc.Event) {
	if in.closed || !stands(e) {
		return
	}
	if e.Type() == gstc.EventCaps {
		in.outline = e.Structure()
	}
	i := slices.IndexFunc(in.standing, func(old gstc.Event) bool {
		return old.Type() == e.Type() && (e.Type() != gstc.EventSticky || old.Structure().Name == e.Structure().Name)
	})
	if i < 0 {
		in.standing = append(in.standing, e.Ref())
		return
	}
	in.standing[i].Unref()
	in.standing[i] = e.Ref()
}

// format returns the caps of the next packet, as far as they are known.
func (in *inlet) format() gstc.Structure {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.outline
}

// preamble returns references to the events that must come before the next packet.
func (in *inlet) preamble() []gstc.Event {
	in.mu.Lock()
	defer in.mu.Unlock()
	events := make([]gstc.Event, len(in.standing))
	for i, e := range in.standing {
		events[i] = e.Ref()
	}
	return events
}

// discardFor drops what comes for a while, and reports whether the context has outlasted that.
func (in *inlet) discardFor(ctx context.Context, d time.Duration) bool {
	while, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	for p, ok := in.next(while, nil); ok; p, ok = in.next(while, nil) {
		in.drop(p)
	}
	return ctx.Err() == nil
}

func (in *inlet) close() {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, e := range in.standing {
		e.Unref()
	}
	in.standing = nil
	// Packets that no pipeline was to have are no loss.
	for in.closed = !in.wanted; ; {
		select {
		case p := <-in.queue:
			in.drop(p)
		default:
			in.closed = true
			return
		}
	}
}
