package gstc

// #include <stdlib.h>
// #include "gstc.h"
import "C"

import (
	"fmt"
	"runtime/cgo"
	"unsafe"
)

// Flow is the result of passing a buffer on.
type Flow int

// The flow results.
const (
	FlowOK            Flow = C.GST_FLOW_OK
	FlowNotLinked     Flow = C.GST_FLOW_NOT_LINKED
	FlowFlushing      Flow = C.GST_FLOW_FLUSHING
	FlowEOS           Flow = C.GST_FLOW_EOS
	FlowNotNegotiated Flow = C.GST_FLOW_NOT_NEGOTIATED
	FlowError         Flow = C.GST_FLOW_ERROR
)

func (f Flow) String() string { return C.GoString(C.gst_flow_get_name(C.GstFlowReturn(f))) }

// Pad is a pad that its element owns.
type Pad struct{ p *C.GstPad }

// PadFuncs handle what reaches a pad. Chain and Event own their argument. A nil
// Event or Query means GStreamer's default.
type PadFuncs struct {
	Chain func(Buffer) Flow
	Event func(Event) bool
	Query func(Query) bool
}

// NewPad makes a pad from the element's template of that name. Add it next.
func (e Element) NewPad(name string, funcs PadFuncs) Pad {
	return Pad{withCString(name, func(name *C.char) *C.GstPad {
		return C.gstc_pad_new(e.p, name, C.uintptr_t(cgo.NewHandle(&funcs)))
	})}
}

// Tap links a pad that belongs to no element to the element's pad of that name.
// Untap it after the element has stopped.
func (e Element) Tap(name string, funcs PadFuncs) Pad {
	return Pad{withCString(name, func(name *C.char) *C.GstPad {
		return C.gstc_tap(e.p, name, C.uintptr_t(cgo.NewHandle(&funcs)))
	})}
}

// Untap frees a pad that Tap made.
func (p Pad) Untap() {
	C.gst_pad_set_active(p.p, C.FALSE)
	C.gst_object_unref(C.gpointer(p.p))
}

// AddPad gives the pad to the element, and returns it.
func (e Element) AddPad(p Pad) Pad {
	C.gst_element_add_pad(e.p, p.p)
	return p
}

// RemovePad frees a pad.
func (e Element) RemovePad(p Pad) {
	C.gst_pad_set_active(p.p, C.FALSE)
	C.gst_element_remove_pad(e.p, p.p)
}

// Activate lets a pad take events before it is added to a running element.
func (p Pad) Activate() { C.gst_pad_set_active(p.p, C.TRUE) }

// Proxy makes the default query handler pass caps and allocation queries through.
func (p Pad) Proxy() Pad {
	p.p.object.flags |= C.GST_PAD_FLAG_PROXY_CAPS
	return p
}

// Linked reports whether the pad has a peer.
func (p Pad) Linked() bool { return C.gst_pad_is_linked(p.p) != 0 }

// Upstream returns an element that feeds a sink pad, directly or not, from the first of the factories that has made
// one. It returns the zero Element if none has. Where streams join, it follows the first.
func (p Pad) Upstream(factories ...string) Element {
	for _, factory := range factories {
		if e := withCString(factory, func(name *C.char) *C.GstElement { return C.gstc_upstream(p.p, name) }); e != nil {
			return Element{e}
		}
	}
	return Element{}
}

// Push passes a buffer downstream.
func (p Pad) Push(b Buffer) Flow { return Flow(C.gst_pad_push(p.p, b.p)) }

// PushEvent passes an event to the peer.
func (p Pad) PushEvent(e Event) bool { return C.gst_pad_push_event(p.p, e.p) != 0 }

// Forward gives an event that reached this pad the default treatment.
func (p Pad) Forward(e Event) bool { return C.gst_pad_event_default(p.p, p.p.object.parent, e.p) != 0 }

// ForwardQuery gives a query that reached this pad the default treatment.
func (p Pad) ForwardQuery(q Query) bool {
	return C.gst_pad_query_default(p.p, p.p.object.parent, q.p) != 0
}

// PeerQuery asks the peer.
func (p Pad) PeerQuery(q Query) bool { return C.gst_pad_peer_query(p.p, q.p) != 0 }

// WatchPads calls added with the name and likely caps of each new pad.
func (e Element) WatchPads(added func(name string, caps Structure)) {
	C.gstc_watch_pads(e.p, C.uintptr_t(cgo.NewHandle(added)))
}

//export gstcPadAdded
func gstcPadAdded(handle C.uintptr_t, pad *C.GstPad) {
	defer contain(pad)
	cgo.Handle(handle).Value().(func(string, Structure))(C.GoString(pad.object.name), likelyCaps(pad))
}

func likelyCaps(pad *C.GstPad) Structure {
	caps := C.gst_pad_query_caps(pad, nil)
	defer C.gst_caps_unref(caps)
	if C.gst_caps_get_size(caps) == 0 {
		return Structure{}
	}
	return structureOf(C.gst_caps_get_structure(caps, 0))
}

// PadCaps returns the caps that a pad prefers, or nothing if it takes any.
func (e Element) PadCaps(name string) Structure {
	pad := withCString(name, func(name *C.char) *C.GstPad { return C.gst_element_get_static_pad(e.p, name) })
	if pad == nil {
		return Structure{}
	}
	defer C.gst_object_unref(C.gpointer(pad))
	return likelyCaps(pad)
}

// Link joins a pad of e to a pad of next. An empty name means any that fits.
func (e Element) Link(pad string, next Element, nextPad string) bool {
	var names [2]*C.char
	for i, name := range []string{pad, nextPad} {
		if name != "" {
			names[i] = C.CString(name)
			defer C.free(unsafe.Pointer(names[i]))
		}
	}
	return C.gst_element_link_pads(e.p, names[0], next.p, names[1]) != 0
}

func funcsOf(handle C.uintptr_t) *PadFuncs { return cgo.Handle(handle).Value().(*PadFuncs) }

// contain turns a panic into an error on the bus, so that a fault in one
// camera's stream cannot end the process.
func contain(pad *C.GstPad) {
	if pad.object.parent == nil {
		return
	}
	if cause := recover(); cause != nil {
		Element{(*C.GstElement)(unsafe.Pointer(pad.object.parent))}.Error(fmt.Errorf("internal error: %v", cause))
	}
}

//export gstcChain
func gstcChain(handle C.uintptr_t, pad *C.GstPad, buffer *C.GstBuffer) (flow C.GstFlowReturn) {
	flow = C.GST_FLOW_ERROR
	defer contain(pad)
	return C.GstFlowReturn(funcsOf(handle).Chain(Buffer{buffer}))
}

//export gstcEvent
func gstcEvent(handle C.uintptr_t, pad *C.GstPad, event *C.GstEvent) C.gboolean {
	defer contain(pad)
	if handler := funcsOf(handle).Event; handler != nil {
		return boolean(handler(Event{event}))
	}
	return boolean(Pad{pad}.Forward(Event{event}))
}

//export gstcQuery
func gstcQuery(handle C.uintptr_t, pad *C.GstPad, query *C.GstQuery) C.gboolean {
	if handler := funcsOf(handle).Query; handler != nil {
		return boolean(handler(Query{query}))
	}
	return boolean(Pad{pad}.ForwardQuery(Query{query}))
}

//export gstcForget
func gstcForget(handle C.uintptr_t) { cgo.Handle(handle).Delete() }
