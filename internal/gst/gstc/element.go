package gstc

// #include "gstc.h"
import "C"

import (
	"runtime/cgo"
	"time"
	"unsafe"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
)

// Element is a GstElement that someone else keeps alive.
type Element struct{ p *C.GstElement }

// ElementAt wraps a GstElement.
func ElementAt(p unsafe.Pointer) Element { return Element{(*C.GstElement)(p)} }

func (e Element) object() *C.GstObject { return &e.p.object }

// MarkSource tells bins to send EOS requests to the element.
func (e Element) MarkSource() { e.object().flags |= C.GST_ELEMENT_FLAG_SOURCE }

// MarkSink tells bins to wait for the element's EOS message.
func (e Element) MarkSink() { e.object().flags |= C.GST_ELEMENT_FLAG_SINK }

// NoMorePads announces that all pads have been added.
func (e Element) NoMorePads() { C.gst_element_no_more_pads(e.p) }

// root returns the top-level pipeline that the element is in.
func (e Element) root() Element {
	object := e.object()
	for object.parent != nil {
		object = object.parent
	}
	return ElementAt(unsafe.Pointer(object))
}

// Origin returns the UST at which running time was zero. It changes whenever
// the pipeline starts playing, and drifts if that runs on a device's clock.
func (e Element) Origin() model.UST {
	base := C.gstc_base_time(e.p)
	origin := model.UST(base.time)
	if base.foreign_now >= 0 {
		origin += host.Now() - model.UST(base.foreign_now)
	}
	return origin
}

// RunOnUST makes a pipeline's running time equal UST less base. With 0, frames
// captured before it started still have a time.
func (e Element) RunOnUST(base time.Duration) {
	C.gst_pipeline_use_clock((*C.GstPipeline)(unsafe.Pointer(e.p)), C.gstc_ust_clock())
	C.gst_element_set_start_time(e.p, C.GST_CLOCK_TIME_NONE)
	C.gst_element_set_base_time(e.p, C.GstClockTime(base))
}

// Cause tells apart the errors that a program acts on. It travels in a message's details, since the text is for people.
type Cause string

// The causes. Other errors have none.
const (
	CauseLogin Cause = "login"
	// CauseNotNow is a camera's answer that it has no stream.
	CauseNotNow Cause = "not-now"
	CauseDisk   Cause = "disk"
	CauseAudio  Cause = "audio"
	// CauseClosed is the error of a stock video sink whose window was closed.
	CauseClosed Cause = "closed"
)

// Error posts an error on the bus.
func (e Element) Error(err error) { e.Fail("", err) }

// Fail posts an error that has a cause.
func (e Element) Fail(cause Cause, err error) {
	details := Structure{Name: "details", Fields: Fields{"cause": string(cause)}}
	problem := newError(err.Error())
	defer C.g_error_free(problem)
	C.gst_element_post_message(e.p, C.gst_message_new_error_with_details(e.object(), problem, nil, details.native()))
}

// Warning posts a warning on the bus.
func (e Element) Warning(text string) {
	problem := newError(text)
	defer C.g_error_free(problem)
	C.gst_element_post_message(e.p, C.gst_message_new_warning(e.object(), problem, nil))
}

func newError(text string) *C.GError {
	return withCString(text, func(text *C.char) *C.GError {
		return C.g_error_new_literal(C.gst_resource_error_quark(), C.GST_RESOURCE_ERROR_FAILED, text)
	})
}

// Post posts an element message on the bus.
func (e Element) Post(s Structure) {
	C.gst_element_post_message(e.p, C.gst_message_new_element(e.object(), s.native()))
}

// RequestEOS asks the element's sources to end their streams. It does not wait,
// because a stock source takes its streaming lock for this.
func (e Element) RequestEOS() {
	C.gst_object_ref(C.gpointer(e.p))
	go func() {
		C.gst_element_send_event(e.p, C.gst_event_new_eos())
		C.gst_object_unref(C.gpointer(e.p))
	}()
}

// Prerolling reports whether a change of state waits for data.
func (e Element) Prerolling() bool {
	return C.gst_element_get_state(e.p, nil, nil, 0) == C.GST_STATE_CHANGE_ASYNC
}

// PostEOS says that a sink has all its data.
func (e Element) PostEOS() { C.gst_element_post_message(e.p, C.gst_message_new_eos(e.object())) }

// MessageKind tells messages apart.
type MessageKind int

// The messages that Watch passes on.
const (
	MessageError   MessageKind = C.GST_MESSAGE_ERROR
	MessageWarning MessageKind = C.GST_MESSAGE_WARNING
	MessageEOS     MessageKind = C.GST_MESSAGE_EOS
	MessageElement MessageKind = C.GST_MESSAGE_ELEMENT
)

// Message is a copy of a bus message.
type Message struct {
	Kind MessageKind
	// Source is the name of the element that posted it.
	Source string
	// Text is set for errors and warnings, Structure for element messages.
	Text      string
	Cause     Cause
	Structure Structure
}

// Watch passes a pipeline's messages to handle, on the thread that posts them,
// and keeps none on the bus. Waiting on a bus would take a thread per pipeline.
func (e Element) Watch(handle func(Message)) {
	C.gstc_watch_bus(e.p, C.uintptr_t(cgo.NewHandle(handle)))
}

//export gstcMessage
func gstcMessage(handle C.uintptr_t, native *C.GstMessage) {
	m := Message{Kind: MessageKind(native._type)}
	if native.src != nil {
		m.Source = takeString(C.gst_object_get_name(native.src))
	}
	var problem *C.GError
	switch m.Kind {
	case MessageError:
		C.gst_message_parse_error(native, &problem, nil)
		var details *C.GstStructure
		C.gst_message_parse_error_details(native, &details)
		if details != nil {
			m.Cause = Cause(Get[string](structureOf(details), "cause"))
		}
		if C.gstc_window_closed(native, problem) != 0 {
			m.Cause = CauseClosed
		}
	case MessageWarning:
		C.gst_message_parse_warning(native, &problem, nil)
	case MessageElement:
		m.Structure = structureOf(C.gst_message_get_structure(native))
	case MessageEOS:
	default:
		return
	}
	if problem != nil {
		m.Text = C.GoString(problem.message)
		C.g_error_free(problem)
	}
	cgo.Handle(handle).Value().(func(Message))(m)
}
