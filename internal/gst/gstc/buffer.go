// Package gstc is the part of GStreamer that runs once per frame, with manual
// ownership.
//
// go-gst defines and builds our elements and pipelines. It is kept off the data
// path because it frees buffers in finalizers, so that a collector blind to C
// memory decides how much of it is held, and because its pad functions drop a
// reference too many.
package gstc

// #cgo pkg-config: gstreamer-1.0 gstreamer-audio-1.0
// #include "gstc.h"
import "C"

import (
	"slices"
	"time"
	"unsafe"

	"genlock/internal/clock/model"
)

// None is an unknown time or duration.
const None time.Duration = -1

// Flags are the flags of a buffer.
type Flags uint32

// The flags in use.
const (
	Discont   Flags = C.GST_BUFFER_FLAG_DISCONT
	Corrupted Flags = C.GST_BUFFER_FLAG_CORRUPTED
	DeltaUnit Flags = C.GST_BUFFER_FLAG_DELTA_UNIT
)

// Buffer is one reference to a GstBuffer. Push or Unref it exactly once.
type Buffer struct{ p *C.GstBuffer }

func bytesPointer(data []byte) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(data)) }

// NewBuffer copies data.
func NewBuffer(data []byte) Buffer {
	return Buffer{C.gst_buffer_new_memdup(C.gconstpointer(bytesPointer(data)), C.gsize(len(data)))}
}

// NewFrame copies data, and attaches what is known of its arrival.
func NewFrame(data []byte, f model.Frame) Buffer {
	return Buffer{C.gstc_frame_new(bytesPointer(data), C.gsize(len(data)), C.GenlockArrival{
		arrival: C.gint64(f.Arrival), rtp: C.guint32(f.RTP), samples: C.gint32(f.Samples), lost: C.gint32(f.Lost),
	})}
}

// TakeArrival trades b for a buffer whose times, flags and metas may be changed,
// and removes from it what NewFrame or WatchRTP attached.
func (b Buffer) TakeArrival() (writable Buffer, f model.Frame, session uint32, known bool) {
	taken := C.gstc_take_arrival(b.p)
	a := taken.arrival
	f = model.Frame{Arrival: model.UST(a.arrival), RTP: uint32(a.rtp), Samples: int(a.samples), Lost: int(a.lost)}
	return Buffer{taken.buffer}, f, uint32(a.session), a.arrival != 0
}

// Ref returns another reference to the buffer, which must not be changed while both exist.
func (b Buffer) Ref() Buffer { return Buffer{C.gst_buffer_ref(b.p)} }

// Unref drops the reference.
func (b Buffer) Unref() { C.gst_buffer_unref(b.p) }

// Copy returns a buffer that shares no memory with b.
func (b Buffer) Copy() Buffer { return Buffer{C.gst_buffer_copy_deep(b.p)} }

// Size is the number of bytes.
func (b Buffer) Size() int { return int(C.gst_buffer_get_size(b.p)) }

// AppendTo appends the buffer's bytes to data.
func (b Buffer) AppendTo(data []byte) []byte {
	start, size := len(data), b.Size()
	data = slices.Grow(data, size)[:start+size]
	if size > 0 {
		C.gst_buffer_extract(b.p, 0, C.gpointer(bytesPointer(data[start:])), C.gsize(size))
	}
	return data
}

// View calls read with the buffer's bytes, which it must neither change nor keep. It reports whether they could be had.
func (b Buffer) View(read func(data []byte)) bool {
	m := C.gstc_map(b.p)
	if m.ok == 0 {
		return false
	}
	defer C.gstc_unmap(b.p, m)
	read(unsafe.Slice((*byte)(m.data), m.size))
	return true
}

// PTS is the presentation time, or None.
func (b Buffer) PTS() time.Duration { return time.Duration(b.p.pts) }

// DTS is the decoding time, or None.
func (b Buffer) DTS() time.Duration { return time.Duration(b.p.dts) }

// Duration is the buffer's length, or None.
func (b Buffer) Duration() time.Duration { return time.Duration(b.p.duration) }

// Offset is the source's count of frames or samples, or -1.
func (b Buffer) Offset() int64 { return int64(b.p.offset) }

// OffsetEnd is that count after the buffer, or -1.
func (b Buffer) OffsetEnd() int64 { return int64(b.p.offset_end) }

// SetTimes sets the times of a writable buffer.
func (b Buffer) SetTimes(pts, dts, duration time.Duration) {
	b.p.pts, b.p.dts, b.p.duration = C.GstClockTime(pts), C.GstClockTime(dts), C.GstClockTime(duration)
}

// Has reports whether a flag is set.
func (b Buffer) Has(flag Flags) bool { return Flags(b.p.mini_object.flags)&flag != 0 }

// Set sets or clears a flag of a writable buffer.
func (b Buffer) Set(flag Flags, on bool) {
	if b.p.mini_object.flags &^= C.guint(flag); on {
		b.p.mini_object.flags |= C.guint(flag)
	}
}

// SetCapture attaches the capture time as a GstReferenceTimestampMeta.
func (b Buffer) SetCapture(w model.Wall) { C.gstc_set_capture(b.p, C.guint64(max(w, 0))) }

// Capture returns what SetCapture attached.
func (b Buffer) Capture() (model.Wall, bool) {
	w := model.Wall(C.gstc_get_capture(b.p))
	return w, w >= 0
}
