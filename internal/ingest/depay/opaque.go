package depay

import "genlock/internal/clock/model"

// opaque finds the frames of a track whose payload is not read. They have times, but no data and no format.
//
// A frame ends at the marker bit (RFC 3551, section 5) or a new timestamp. But a packet of video that has both is the
// last of its frame, since some cameras read their clock only for that one.
type opaque struct {
	emit  func(Frame)
	video bool
	unit  model.Frame
	begun bool
}

// NewOpaque returns a depacketizer for any codec, which tells only when frames were stamped and came.
func NewOpaque(video bool, emit func(Frame)) Depacketizer { return &opaque{emit: emit, video: video} }

func (*opaque) Recognizes(payload []byte) bool { return len(payload) > 0 }

func (o *opaque) Push(p Packet) error {
	if o.begun && p.RTP != o.unit.RTP && (p.Lost > 0 || !p.Marker || !o.video) {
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
