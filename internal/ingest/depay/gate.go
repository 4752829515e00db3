package depay

import (
	"bytes"

	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// maxParameterSet is the largest that an avcC or hvcC record can hold.
const maxParameterSet = 1<<16 - 1

// videoGate decides which frames a decoder could use, and in what format.
type videoGate struct {
	syntax    syntax
	log       drops.Log
	emit      func(Frame)
	clockRate int
	// latest holds the newest parameter sets; format, those of the last key frame.
	latest  media.Format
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
		latest: track.Format, changed: true, format: &track.Format,
	}
}

// read notes the parameter sets in a frame's data. It returns the role of the first slice, and whether a decoder can
// start there.
func (g *videoGate) read(data []byte) (first nalRole, key bool) {
	entry := false
	for len(data) > 0 {
		var nal []byte
		nal, data = cutUnit(data)
		switch role := roleOf(g.syntax, nal); {
		case role == roleVPS:
			g.noteSet(&g.latest.VPS, nal)
		case role == roleSPS:
			g.noteSet(&g.latest.SPS, nal)
			entry = true
		case role == rolePPS:
			g.noteSet(&g.latest.PPS, nal)
		case role == roleRecoveryPoint:
			entry = true
		case role.isSlice() && !first.isSlice():
			first, key = role, (role == roleKey || role == roleIntra && entry) && g.syntax.startsPicture(nal)
		}
	}
	return first, key
}

func (g *videoGate) noteSet(set *[]byte, nal []byte) {
	if len(nal) <= maxParameterSet && !bytes.Equal(*set, nal) {
		*set, g.changed = bytes.Clone(nal), true
	}
}

// dropHeadless takes what came of a frame of which no slice has its start.
func (g *videoGate) dropHeadless(data []byte) {
	g.read(data)
	if g.open {
		g.log.Drop(drops.Headless, 1)
	}
}

// takeParameterSets brings the format up to date at a key frame, and reports whether there is one.
func (g *videoGate) takeParameterSets() bool {
	if !g.changed {
		return true
	}
	if err := g.latest.ReadParameterSets(); err != nil {
		if g.format.Width > 0 {
			g.log.Assume("%v; keeping the last that was valid, as decoders do", err)
		}
		return g.format.Width > 0
	}
	// A camera with several PPSs changes them back and forth.
	if !g.latest.Continues(*g.format) || !bytes.Equal(g.latest.PPS, g.format.PPS) {
		g.format = new(g.latest)
	}
	g.changed = false
	return true
}

// pass takes a frame that is Damaged if some of its own data is missing.
func (g *videoGate) pass(f Frame) {
	role, key := g.read(f.Data)
	f.Key = key && g.takeParameterSets()
	if f.Key {
		g.leading, g.wasOpen, g.wasBroken, g.keyRTP = true, g.open, g.broken, f.RTP
		g.open, g.broken = true, false
	} else {
		before := int(int32(g.keyRTP - f.RTP))
		g.leading = g.leading && role == roleLeading && before > 0 && before < g.clockRate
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
