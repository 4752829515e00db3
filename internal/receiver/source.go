package receiver

import (
	"bytes"
	"time"

	"genlock/internal/clock"
)

const (
	// takeover is how long another sender must be alone to be followed.
	takeover = 700 * time.Millisecond
	// mostRivalBytes bounds what is kept of it meanwhile.
	mostRivalBytes = 4 << 20
)

// sourceFilter follows one sender among those heard on a track.
//
// The SSRC alone cannot tell: some cameras change it at every key frame, while
// others mix in a stale session. A new SSRC is the same sender if its sequence
// numbers or timestamps carry on, and a rival if not.
type sourceFilter struct {
	clockRate int
	accept    func(packet)
	// restart announces sequence numbers unrelated to those before.
	restart func(lost bool)

	expected, stale     uint32
	expecting, sawStale bool

	following bool
	last      packet
	previous  uint32 // SSRC, for packets that a change overtook

	rival      []packet
	rivalBytes int
	rivalSince clock.UST
	rivalSSRC  uint32
	sawRival   bool
}

func (s *sourceFilter) push(p packet) {
	announced := s.expecting && p.ssrc == s.expected
	switch {
	case s.following && p.ssrc == s.last.ssrc:
	case s.following && p.ssrc == s.previous && int16(p.sequence-s.last.sequence) < 0 && s.carriesOn(p):
		s.accept(p)
		return
	case announced && !s.carriesOn(p), !s.following && !s.isRival(p.ssrc):
		s.restart(s.following)
	case !announced && (s.isRival(p.ssrc) || !s.carriesOn(p)):
		s.hold(p)
		return
	default:
		s.previous = s.last.ssrc
		if step := int16(p.sequence - s.last.sequence); step < -reorderDepth || step > reorderDepth {
			s.restart(false)
		}
	}
	s.following, s.last, s.rival, s.rivalBytes = true, p, nil, 0
	s.accept(p)
}

func (s *sourceFilter) isRival(ssrc uint32) bool {
	return s.sawStale && ssrc == s.stale || s.sawRival && ssrc == s.rivalSSRC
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
	if len(s.rival) == 0 || p.ssrc != s.rivalSSRC || s.rivalBytes > mostRivalBytes {
		if len(s.rival) == 0 {
			s.rivalSince = p.Arrival
		}
		s.rival, s.rivalBytes = nil, 0
	}
	const overhead = 100
	p.Payload = bytes.Clone(p.Payload)
	s.rival, s.rivalBytes = append(s.rival, p), s.rivalBytes+len(p.Payload)+overhead
	s.rivalSSRC, s.sawRival = p.ssrc, true
	if p.Arrival.Sub(s.rivalSince) < takeover {
		return
	}
	s.restart(s.following)
	for _, held := range s.rival {
		s.accept(held)
	}
	s.following, s.last, s.rival, s.rivalBytes = true, p, nil, 0
	s.sawRival, s.sawStale = false, s.sawStale && s.stale != p.ssrc
}
