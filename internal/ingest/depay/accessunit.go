package depay

import (
	"encoding/binary"

	"genlock/internal/clock/model"
)

// markerProof is the number of frames that must end on the marker bit, and only
// there, before it is believed.
const markerProof = 100

// accessUnit is what is known of the frame being gathered.
type accessUnit struct {
	model.Frame
	// size is how much of the buffer is the frame's.
	size int
	// begun is set by any part of a picture, and sliced by the start of a slice. topless means that this slice was not
	// the picture's first.
	begun, sliced, topless bool
	// marked means that its latest packet has the marker bit, and damaged that some of it is missing.
	marked, damaged bool
}

// unitGrouper groups NAL units into access units, in one reused buffer.
//
// A frame ends where the first slice of the next picture comes, and the parameter sets, SEI and delimiter before that
// slice go with it (RFC 7798, section 4.1; H.264, section 7.4.1.2.3). The marker bit ends it a frame sooner, but some
// cameras set it on every NAL unit, so it has to earn trust. Timestamps are asked only where the slices cannot
// tell: cameras give two frames one stamp, and one frame several.
type unitGrouper struct {
	syntax syntax
	gate   videoGate

	// data holds the frame's units, each after its length, and then those that may be the next frame's.
	data []byte
	unit accessUnit
	// packet is the latest, without its payload. ahead and lost count the packets that came, and
	// that did not, since the frame's last.
	packet      Packet
	ahead, lost int
	// markedRight counts towards markerProof; it is negative once disproved.
	markedRight int
	// ended is set from a frame that the marker bit ended until the next begins.
	ended bool
	// afterSEI means that the latest of the units that may be the next frame's is SEI.
	afterSEI bool
}

// place decides which frame the last size bytes of data belong to. They are a NAL unit or its start, with the length
// in front, and their first packet came at arrival.
func (g *unitGrouper) place(size int, arrival model.UST) {
	nal := g.data[len(g.data)-size+lengthSize:]
	switch role := roleOf(g.syntax, nal); {
	case role.isSlice():
		first := g.syntax.startsPicture(nal)
		if g.opensFrame(first) {
			if g.unit.marked && g.markedRight >= 0 {
				g.markedRight++
			}
			g.finish()
			g.ended = false
		}
		if !g.unit.sliced {
			g.unit.Arrival, g.unit.topless, g.unit.damaged = arrival, !first, !first
		}
		g.unit.begun, g.unit.sliced = true, true
		g.claim()
	case role == roleSuffix:
		g.claim()
	default:
		g.afterSEI = role == roleSEI
	}
}

// opensFrame reports whether a slice of the latest packet, which is the first of its picture or not, starts a frame.
func (g *unitGrouper) opensFrame(first bool) bool {
	u, restamped := &g.unit, g.packet.RTP != g.unit.RTP
	if !first {
		// No slice may ever be a first one, as in a capture whose pictures were blanked.
		return u.topless && u.marked && restamped
	}
	secondField := u.sliced && !u.marked && !restamped && g.gate.interlaced()
	return !secondField
}

// claim gives the frame all that has come so far.
func (g *unitGrouper) claim() {
	if g.ended || g.unit.marked && !g.unit.damaged {
		g.markedRight = -1
	}
	if u := &g.unit; u.begun {
		u.RTP, u.Arrival, u.Lost = g.packet.RTP, min(u.Arrival, g.packet.Arrival), u.Lost+g.lost
		u.size, u.marked, g.ahead, g.lost = len(g.data), false, 0, 0
	}
}

// mark takes the marker bit of a packet that has been unpacked. whole says that it left no unit unfinished.
func (g *unitGrouper) mark(whole bool) {
	// Some cameras end a frame with their SEI.
	if u := g.unit; g.packet.Marker && g.afterSEI && whole && len(g.data) > u.size && u.begun && !u.marked && !u.damaged {
		g.claim()
	}
	if !g.packet.Marker || g.ahead > 0 {
		return
	}
	g.unit.marked = true
	if whole && g.markedRight >= markerProof {
		g.finish()
		g.ended = true
	}
}

// lose deals with a hole in the packets. apart says that what follows it is of another frame.
func (g *unitGrouper) lose(apart bool) {
	complete := g.unit.marked && g.markedRight >= 0 || len(g.data) > g.unit.size
	g.unit.damaged = g.unit.damaged || g.unit.begun && !complete
	if complete || apart {
		g.finish()
	}
	g.ended, g.gate.broken = false, true
}

// finish passes on the frame, if one has begun.
func (g *unitGrouper) finish() {
	switch u := g.unit; {
	case !u.begun:
		return
	case u.sliced:
		g.gate.pass(Frame{Frame: u.Frame, Data: g.data[:u.size], Damaged: u.damaged, Ahead: g.ahead})
	default:
		g.gate.dropHeadless(g.data[:u.size])
		g.lost += u.Lost
	}
	g.data, g.unit = g.data[:copy(g.data, g.data[g.unit.size:])], accessUnit{}
}

// lengthSize is the size of the length before each NAL unit of a frame.
const lengthSize = 4

// cutUnit returns the first NAL unit of a frame's data, and the rest.
func cutUnit(data []byte) (nal, rest []byte) {
	end := lengthSize + int(binary.BigEndian.Uint32(data))
	return data[lengthSize:end], data[end:]
}
