package receiver

import (
	"bytes"
	"time"

	"genlock/internal/media/drops"
)

const (
	// takeover is how long another sender must be alone to be followed.
	takeover = 700 * time.Millisecond
	// maxRivalBytes bounds what is kept of it meanwhile.
	maxRivalBytes = 4 << 20
	// packetOverhead is what a held packet takes besides its payload.
	packetOverhead = 100
)

// sourceFilter follows one sender among those heard on a track.
//
// The SSRC alone cannot tell: some cameras change it at every key frame, while
// others mix in a stale session. A new SSRC is the same sender if its sequence
// numbers or timestamps carry on, and a rival if not.
type sourceFilter struct {
	log       drops.Log
	clockRate int
	accept    func(packet)
	// restart announces sequence numbers unrelated to those before.
	restart func(lost bool)

	expected, stale     uint32
	expecting, sawStale bool

	following bool
	last      packet
	// previous is the last packet before the SSRC changed, if it has.
	previous            packet
	changed, renumbered bool

	held      []packet
	heldBytes int
	// alone is how long nothing but held packets has come.
	alone     time.Duration
	rivalSSRC uint32
	sawRival  bool
}

func (s *sourceFilter) push(p packet) {
	switch {
	case s.follows(p.ssrc):
	case s.overtaken(p):
		s.accept(p)
		return
	case s.stillSending(p):
		// There are two senders on one clock. The announced or the older wins.
		if s.announced(s.last.ssrc) {
			s.hold(p)
			return
		}
		s.rivalSSRC, s.sawRival, s.changed = s.last.ssrc, true, false
		s.restart(true)
	case s.announced(p.ssrc) && !s.carriesOn(p), !s.following && !s.expecting && !s.isRival(p.ssrc):
		s.restart(s.following)
	case !s.announced(p.ssrc) && (s.isRival(p.ssrc) || !s.carriesOn(p)):
		s.hold(p)
		return
	default:
		step := int16(p.sequence - s.last.sequence)
		s.previous, s.changed, s.renumbered = s.last, true, step <= 0 || step > reorderDepth
		if s.renumbered {
			s.restart(false)
		}
	}
	s.follow(p)
	s.accept(p)
}

func (s *sourceFilter) follow(p packet) {
	s.dropHeld()
	s.following, s.last, s.alone = true, p, 0
}

func (s *sourceFilter) dropHeld() {
	s.log.Drop(drops.OtherSender, len(s.held))
	s.held, s.heldBytes = nil, 0
}

func (s *sourceFilter) follows(ssrc uint32) bool { return s.following && ssrc == s.last.ssrc }

func (s *sourceFilter) announced(ssrc uint32) bool { return s.expecting && ssrc == s.expected }

func (s *sourceFilter) isRival(ssrc uint32) bool {
	return s.sawStale && ssrc == s.stale || s.sawRival && ssrc == s.rivalSSRC
}

// overtaken reports whether p was sent before the SSRC changed.
func (s *sourceFilter) overtaken(p packet) bool {
	return s.changed && !s.renumbered && p.ssrc == s.previous.ssrc && int16(p.sequence-s.last.sequence) < 0 &&
		s.carriesOn(p)
}

// stillSending reports whether p goes on from where a replaced sender stopped.
func (s *sourceFilter) stillSending(p packet) bool {
	step := int16(p.sequence - s.previous.sequence)
	return s.changed && s.renumbered && p.ssrc == s.previous.ssrc && step > 0 && step <= reorderDepth
}

func (s *sourceFilter) carriesOn(p packet) bool {
	if !s.following {
		return false
	}
	step := int16(p.sequence - s.last.sequence)
	advance := time.Duration(int32(p.RTP-s.last.RTP)) * time.Second / time.Duration(s.clockRate)
	return step == 1 || (advance-p.Arrival.Sub(s.last.Arrival)).Abs() < time.Second
}

// hold keeps a rival's packets, so that none is lost if it turns out to be the
// only sender left.
func (s *sourceFilter) hold(p packet) {
	if n := len(s.held); n > 0 {
		// A stalled network silences every sender, and so proves little.
		s.alone += min(p.Arrival.Sub(s.held[n-1].Arrival), takeover/2)
	}
	if s.heldBytes > maxRivalBytes {
		s.dropHeld()
	}
	p.Payload = bytes.Clone(p.Payload)
	s.held, s.heldBytes = append(s.held, p), s.heldBytes+len(p.Payload)+packetOverhead
	s.rivalSSRC, s.sawRival = p.ssrc, true
	if s.alone < takeover {
		return
	}
	// Senders that came one after another are all the camera. Of several at
	// once, only one can be.
	all, mixed := s.held, interleaved(s.held)
	s.held, s.sawStale = nil, s.sawStale && s.stale != p.ssrc
	for _, held := range all {
		if mixed && held.ssrc != p.ssrc || s.sawStale && held.ssrc == s.stale {
			s.log.Drop(drops.OtherSender, 1)
			continue
		}
		if !s.following || held.ssrc != s.last.ssrc && held.sequence != s.last.sequence+1 {
			s.restart(s.following)
		}
		s.follow(held)
		s.accept(held)
	}
	s.sawRival, s.changed = false, false
}

// interleaved reports whether any sender comes back after another.
func interleaved(packets []packet) bool {
	ended := map[uint32]bool{}
	for i, p := range packets[1:] {
		if before := packets[i].ssrc; before != p.ssrc {
			ended[before] = true
			if ended[p.ssrc] {
				return true
			}
		}
	}
	return false
}
