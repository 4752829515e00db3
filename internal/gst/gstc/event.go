package gstc

// #include "gstc.h"
import "C"

import "time"

// Event is one reference to a GstEvent. Push, forward or Unref it exactly once.
type Event struct{ p *C.GstEvent }

// EventType tells events apart.
type EventType int

// The event types that our elements act on.
const (
	EventStreamStart EventType = C.GST_EVENT_STREAM_START
	EventCaps        EventType = C.GST_EVENT_CAPS
	EventSegment     EventType = C.GST_EVENT_SEGMENT
	EventGap         EventType = C.GST_EVENT_GAP
	EventEOS         EventType = C.GST_EVENT_EOS
	EventFlushStop   EventType = C.GST_EVENT_FLUSH_STOP
	EventCustom      EventType = C.GST_EVENT_CUSTOM_DOWNSTREAM
	EventSticky      EventType = C.GST_EVENT_CUSTOM_DOWNSTREAM_STICKY
)

// NewGroup returns an id for streams that belong together.
func NewGroup() uint { return uint(C.gst_util_group_id_next()) }

// NewStreamStart returns the first event of a stream.
func NewStreamStart(id string, group uint) Event {
	event := withCString(id, func(id *C.char) *C.GstEvent { return C.gst_event_new_stream_start(id) })
	C.gst_event_set_group_id(event, C.guint(group))
	return Event{event}
}

// NewCaps returns a caps event.
func NewCaps(s Structure) Event {
	caps := s.caps()
	defer C.gst_caps_unref(caps)
	return Event{C.gst_event_new_caps(caps)}
}

// NewSegment returns a segment in which timestamps are running time.
func NewSegment() Event { return NewSegmentFrom(0) }

// NewSegmentFrom returns a segment in which running time starts at a timestamp.
func NewSegmentFrom(start time.Duration) Event {
	var segment C.GstSegment
	C.gst_segment_init(&segment, C.GST_FORMAT_TIME)
	segment.start, segment.position = C.guint64(start), C.guint64(start)
	return Event{C.gst_event_new_segment(&segment)}
}

// NewGap returns an event that says no data is to come for a span.
func NewGap(start, duration time.Duration) Event {
	return Event{C.gst_event_new_gap(C.GstClockTime(start), C.GstClockTime(duration))}
}

// NewEOS returns the last event of a stream.
func NewEOS() Event { return Event{C.gst_event_new_eos()} }

// NewFlushStart returns the event that makes everything downstream drop its data.
func NewFlushStart() Event { return Event{C.gst_event_new_flush_start()} }

// NewFlushStop returns the event after which running time starts again from zero.
func NewFlushStop() Event { return Event{C.gst_event_new_flush_stop(C.TRUE)} }

// NewCustom returns an EventCustom or EventSticky.
func NewCustom(kind EventType, s Structure) Event {
	return Event{C.gst_event_new_custom(C.GstEventType(kind), s.native())}
}

// Type returns the event's type.
func (e Event) Type() EventType { return EventType(e.p._type) }

// Serialized reports whether the event keeps its place among the buffers.
func (e Event) Serialized() bool { return e.p._type&C.GST_EVENT_TYPE_SERIALIZED != 0 }

// Ref returns another reference.
func (e Event) Ref() Event { return Event{C.gst_event_ref(e.p)} }

// Unref drops the reference.
func (e Event) Unref() { C.gst_event_unref(e.p) }

// Structure returns the content of a custom event, or the caps of a caps event.
func (e Event) Structure() Structure {
	if e.Type() != EventCaps {
		return structureOf(C.gst_event_get_structure(e.p))
	}
	var caps *C.GstCaps
	C.gst_event_parse_caps(e.p, &caps)
	return structureOf(C.gst_caps_get_structure(caps, 0))
}

// GapEnd returns the end of a gap event's span.
func (e Event) GapEnd() time.Duration {
	var start, duration C.GstClockTime
	C.gst_event_parse_gap(e.p, &start, &duration)
	return time.Duration(start) + max(0, time.Duration(duration))
}

// RunningOffset returns what to add to the timestamps of a segment event to get
// running time. It is exact at normal speed, which is all that live media has.
func (e Event) RunningOffset() time.Duration {
	var segment *C.GstSegment
	if C.gst_event_parse_segment(e.p, &segment); segment.format != C.GST_FORMAT_TIME {
		return 0
	}
	return time.Duration(segment.base) - time.Duration(segment.start) - time.Duration(segment.offset)
}

// Query is a borrowed GstQuery.
type Query struct{ p *C.GstQuery }

// IsLatency reports whether q asks for latency.
func (q Query) IsLatency() bool { return q.p._type == C.GST_QUERY_LATENCY }

// IsCaps reports whether q asks for caps.
func (q Query) IsCaps() bool { return q.p._type == C.GST_QUERY_CAPS }

// SetLatency answers for a live source. The greatest may be None.
func (q Query) SetLatency(minimum, maximum time.Duration) {
	C.gst_query_set_latency(q.p, C.TRUE, C.GstClockTime(minimum), C.GstClockTime(maximum))
}

// AddLatency adds to the answer that came from upstream.
func (q Query) AddLatency(minimum, maximum time.Duration) {
	var live C.gboolean
	var low, high C.GstClockTime
	if C.gst_query_parse_latency(q.p, &live, &low, &high); time.Duration(high) != None {
		high += C.GstClockTime(maximum)
	}
	C.gst_query_set_latency(q.p, live, low+C.GstClockTime(minimum), high)
}

// SetCaps answers a caps query with s, as far as its filter allows.
func (q Query) SetCaps(s Structure) {
	caps := s.caps()
	defer C.gst_caps_unref(caps)
	var filter *C.GstCaps
	if C.gst_query_parse_caps(q.p, &filter); filter != nil {
		caps = C.gst_caps_intersect_full(filter, caps, C.GST_CAPS_INTERSECT_FIRST)
		defer C.gst_caps_unref(caps)
	}
	C.gst_query_set_caps_result(q.p, caps)
}
