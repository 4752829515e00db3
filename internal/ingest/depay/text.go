package depay

import "genlock/internal/clock/model"

// text passes on each packet of a stream of documents as it comes, since a document may never end.
type text func(Frame)

func (text) Recognizes(payload []byte) bool { return len(payload) > 0 }

func (emit text) Push(p Packet) error {
	emit(Frame{Frame: model.Frame{RTP: p.RTP, Arrival: p.Arrival, Lost: p.Lost}, Data: p.Payload})
	return nil
}

func (text) Flush() {}
