package depay

import (
	"bytes"

	"genlock/internal/clock"
	"genlock/internal/media"
	"genlock/internal/sdp"
)

// maxParameterSet is the largest that an avcC or hvcC record can hold.
const maxParameterSet = 1<<16 - 1

// accessUnit is what is known of the frame being assembled.
type accessUnit struct {
	clock.Frame
	slices        int
	key, damaged  bool
	parameterSets bool
	recoveryPoint bool
}

// videoGate decides which frames a decoder could use, and in what format.
type videoGate struct {
	emit      func(Frame)
	clockRate int
	// latest holds the newest parameter sets; format, those of the last key frame.
	latest  media.Format
	changed bool
	format  *media.Format

	open bool
	// leading is set until a frame is shown after the key frame that opened the
	// gate. Those shown before it refer to frames that never came.
	leading bool
	keyRTP  uint32
}

func newVideoGate(track sdp.Track, emit func(Frame)) videoGate {
	return videoGate{
		emit: emit, clockRate: track.ClockRate,
		latest: track.Format, changed: true, format: &track.Format,
	}
}

func (g *videoGate) waitForKey() { g.open = false }

func (g *videoGate) noteHeader(role nalRole, nal []byte, unit *accessUnit) {
	var set *[]byte
	switch role {
	case roleVPS:
		set = &g.latest.VPS
	case roleSPS:
		set, unit.parameterSets = &g.latest.SPS, true
	case rolePPS:
		set = &g.latest.PPS
	default:
		unit.recoveryPoint = unit.recoveryPoint || role == roleRecoveryPoint
		return
	}
	if len(nal) <= maxParameterSet && !bytes.Equal(*set, nal) {
		*set, g.changed = bytes.Clone(nal), true
	}
}

func (g *videoGate) pass(unit accessUnit, data []byte) {
	switch {
	case unit.damaged:
		g.open = false
	case unit.key && g.changed && g.latest.ReadParameterSets() != nil:
		g.open = false
	case unit.key:
		// A camera with several PPSs changes them back and forth.
		if g.changed && (!g.latest.Continues(*g.format) || !bytes.Equal(g.latest.PPS, g.format.PPS)) {
			format := g.latest
			g.format = &format
		}
		g.changed = false
		g.open, g.leading, g.keyRTP = true, !g.open, unit.RTP
	default:
		before := int(int32(g.keyRTP - unit.RTP))
		g.leading = g.leading && before > 0 && before < g.clockRate
	}
	g.emit(Frame{
		Frame: unit.Frame, Data: data, Format: g.format, Key: unit.key && g.open,
		Undecodable: !g.open || g.leading && !unit.key,
	})
}
