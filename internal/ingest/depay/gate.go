package depay

import (
	"bytes"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// videoGate decides which frames a decoder could use, and in what format.
type videoGate struct {
	syntax    syntax
	log       drops.Log
	emit      func(Frame)
	clockRate int
	// sets are the newest parameter sets, and format has those of the last key frame.
	sets    media.ParameterSets
	changed bool
	format  *media.Format

	// open is set by the first key frame. From then on every frame is kept.
	open bool
	// broken is set from a loss until the next whole key frame.
	broken bool
	// Frames that follow a key frame but are shown before it refer to what came before it.
	// leading is set while they may come, and wasOpen and wasBroken are the state before it.
	leading, wasOpen, wasBroken bool
	keyRTP                      uint32
}

func newVideoGate(track sdp.Track, log drops.Log, emit func(Frame)) videoGate {
	return videoGate{
		syntax: syntaxes[track.Format.Codec], log: log, emit: emit, clockRate: track.ClockRate,
		sets: media.SetsOf(track.Format), changed: true, format: &track.Format,
	}
}

// read notes the parameter sets in a frame's data. It returns the first slice, and whether a decoder can start there.
//
// At a recovery point it can, whatever the slice is. Some encoders refresh the picture a strip at a time, and send
// nothing better.
func (g *videoGate) read(data []byte) (first []byte, key bool) {
	described, recovers := false, false
	for len(data) > 0 {
		var nal []byte
		nal, data = cutUnit(data)
		switch role := roleOf(g.syntax, nal); {
		case role >= roleVPS && role <= rolePPS:
			g.changed = g.sets.Add(nal) || g.changed
			described = described || role == roleSPS
		case role == roleSEI:
			recovers = recovers || hasRecoveryPoint(nal[g.syntax.headerSize():])
		case role.isSlice() && first == nil:
			first, key = nal, (role == roleKey || role == roleIntra && described || recovers) && g.syntax.startsPicture(nal)
		}
	}
	return first, key
}

// hasRecoveryPoint looks among the messages of an SEI unit (H.264, section 7.3.2.3.1).
func hasRecoveryPoint(messages []byte) bool {
	const recoveryPoint, more = 6, 0xff
	if bytes.Contains(messages, []byte{0, 0, 3}) {
		messages = h264.EmulationPreventionRemove(messages)
	}
	number := func() (n int) {
		for last := more; last == more && len(messages) > 0; messages = messages[1:] {
			last = int(messages[0])
			n += last
		}
		return n
	}
	for len(messages) > 2 {
		kind, size := number(), number()
		if kind == recoveryPoint {
			return true
		}
		messages = messages[min(size, len(messages)):]
	}
	return false
}

// dropHeadless takes what came of a frame of which no slice has its start.
func (g *videoGate) dropHeadless(data []byte) {
	g.read(data)
	if g.open {
		g.log.Drop(drops.Headless, 1)
	}
}

// takeParameterSets brings the format up to date at a key frame, and reports whether there is one.
func (g *videoGate) takeParameterSets(slice []byte) bool {
	if !g.changed && g.format.OtherSets == nil {
		return true
	}
	latest, err := g.sets.Format(slice)
	if err != nil {
		if g.format.Width > 0 {
			g.log.Assume("%v; keeping the last that was valid, as decoders do", err)
		}
		return g.format.Width > 0
	}
	if !latest.Continues(*g.format) || !slices.EqualFunc(latest.Units(), g.format.Units(), bytes.Equal) {
		g.format = new(latest)
	}
	g.changed = false
	return true
}

// pass takes a frame that is Damaged if some of its own data is missing.
func (g *videoGate) pass(f Frame) {
	slice, key := g.read(f.Data)
	f.Key = key && g.takeParameterSets(slice)
	if f.Key {
		g.leading, g.wasOpen, g.wasBroken, g.keyRTP = true, g.open, g.broken, f.RTP
		g.open, g.broken = true, false
	} else {
		before := int(int32(g.keyRTP - f.RTP))
		g.leading = g.leading && roleOf(g.syntax, slice) == roleLeading && before > 0 && before < g.clockRate
	}
	g.broken = g.broken || f.Damaged
	leads := g.leading && !f.Key
	f.Format, f.Undecodable = g.format, !g.open || leads && !g.wasOpen
	f.Damaged = !f.Undecodable && (g.broken || leads && g.wasBroken)
	switch {
	case !f.Undecodable:
	case key:
		g.log.Drop(drops.NoParameterSets, 1)
	default:
		g.log.Drop(drops.BeforeKeyFrame, 1)
	}
	g.emit(f)
}

// interlaced goes by the newest parameter sets.
func (g *videoGate) interlaced() bool {
	latest, _ := g.sets.Format(nil) // with none that is valid, it is not
	return latest.Interlaced()
}
