package depay

import "genlock/internal/clock/model"

// opaque finds the frames of video whose payload is not read. They have times, but no data and no format.
//
// A frame ends at the marker bit (RFC 3551, section 5). A new timestamp ends it only where the marker cannot: across
// lost packets, and until the sender has set one.
type opaque struct {
	emit         func(Frame)
	unit         model.Frame
	begun, marks bool
}

// NewOpaque returns a depacketizer for video of any codec, which tells only when its frames were stamped and came.
func NewOpaque(emit func(Frame)) Depacketizer { return &opaque{emit: emit} }

func (*opaque) Recognizes(payload []byte) bool { return len(payload) > 0 }

func (o *opaque) Push(p Packet) error {
	o.marks = o.marks || p.Marker
	if o.begun && p.RTP != o.unit.RTP && (p.Lost > 0 || !o.marks) {
		o.finish(1)
	}
	if !o.begun || p.Arrival < o.unit.Arrival {
		o.unit.Arrival = p.Arrival
	}
	o.unit.RTP, o.unit.Lost, o.begun = p.RTP, o.unit.Lost+p.Lost, true
	if p.Marker {
		o.finish(0)
	}
	return nil
}

func (o *opaque) finish(ahead int) {
	o.emit(Frame{Frame: o.unit, Undecodable: true, Ahead: ahead})
	o.unit, o.begun = model.Frame{}, false
}

func (*opaque) Flush() {}
