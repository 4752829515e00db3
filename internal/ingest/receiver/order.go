package receiver

import (
	"bytes"
	"slices"
	"time"

	"genlock/internal/media/drops"
)

const (
	// A missing packet is given up after this many later ones, or this long.
	reorderDepth = 256
	reorderWait  = 200 * time.Millisecond
	// nonsenseRun is the number of misnumbered packets in a row after which the
	// numbers, not the packets, are at fault.
	nonsenseRun = 16
	// shortestRestart is the fewest packets that show a sender to have renumbered.
	shortestRestart = 4
)

// sequencer puts packets in order and counts the missing ones.
type sequencer struct {
	log     drops.Log
	reorder bool
	deliver func(packet)

	started bool
	next    uint16
	broken  bool // report a loss with the next packet
	waiting []packet
	misfits int
	// behind is a run of packets whose numbers have passed: duplicates and
	// latecomers, unless it goes on (RFC 3550, appendix A.1).
	behind []packet
	// last is the packet released last, without its payload, and lastSize the size of that.
	last     packet
	lastSize int

	// excused are numbers to come that a foreign packet has taken, so that their absence is no loss.
	// That holds until sharing shows that foreign packets take no numbers of their own.
	excused []uint16
	sharing bool
}

// skipNonMedia notes the number of a packet from the same sender that is not media.
func (s *sequencer) skipNonMedia(sequence uint16) {
	switch {
	case !s.started:
	case sequence == s.last.sequence:
		s.sharing = true
	case int16(sequence-s.next) >= 0 && len(s.excused) < reorderDepth && !slices.Contains(s.excused, sequence):
		s.excused = append(s.excused, sequence)
	}
}

// missing returns how many packets of media should have come before p.
func (s *sequencer) missing(p packet) int {
	gap := p.sequence - s.next
	s.sharing = s.sharing || slices.Contains(s.excused, p.sequence)
	before := len(s.excused)
	s.excused = slices.DeleteFunc(s.excused, func(sequence uint16) bool { return sequence-s.next <= gap })
	if s.sharing {
		return int(gap)
	}
	return int(gap) - (before - len(s.excused))
}

func (s *sequencer) dropBehind() {
	s.log.Drop(drops.Late, len(s.behind))
	s.behind = nil
}

func (s *sequencer) restart(lost bool) {
	s.drain()
	s.started, s.broken, s.excused = false, lost, nil
}

func (s *sequencer) push(p packet) {
	if !s.started {
		s.started, s.next = true, p.sequence
	}
	ahead := int16(p.sequence - s.next)
	if ahead == 0 {
		s.misfits = 0
	} else {
		s.misfits++
	}
	switch {
	case ahead == 0:
		s.dropBehind()
		s.release(p)
	case !s.reorder && s.misfits == 1 && p.sequence == s.last.sequence && p.RTP == s.last.RTP &&
		len(p.Payload) == s.lastSize:
		s.log.Drop(drops.Late, 1)
	case !s.reorder:
		if s.misfits > nonsenseRun || ahead < 0 {
			s.next = p.sequence
		}
		s.release(p)
	case ahead < 0:
		s.holdBehind(p)
	default:
		s.dropBehind()
		s.wait(p)
	}
	for len(s.waiting) > 0 {
		first := s.waiting[0]
		if first.sequence != s.next && len(s.waiting) < reorderDepth && p.Arrival.Sub(first.Arrival) < reorderWait {
			return
		}
		s.waiting = s.waiting[1:]
		s.release(first)
	}
}

func (s *sequencer) holdBehind(p packet) {
	p.Payload = bytes.Clone(p.Payload)
	s.behind = append(s.behind, p)
	run := s.behind
	if len(run) < reorderDepth && (len(run) < shortestRestart || p.Arrival.Sub(run[0].Arrival) < reorderWait) {
		return
	}
	s.behind = nil
	s.restart(true)
	for _, held := range run {
		s.push(held)
	}
}

func (s *sequencer) wait(p packet) {
	i, duplicate := slices.BinarySearchFunc(s.waiting, p, func(a, b packet) int {
		return int(int16(a.sequence - b.sequence))
	})
	if duplicate {
		s.log.Drop(drops.Late, 1)
		return
	}
	p.Payload = bytes.Clone(p.Payload)
	s.waiting = slices.Insert(s.waiting, i, p)
}

func (s *sequencer) drain() {
	for _, p := range s.waiting {
		s.release(p)
	}
	s.waiting = nil
	s.dropBehind()
}

func (s *sequencer) release(p packet) {
	p.Lost = s.missing(p)
	if s.reorder {
		s.log.Drop(drops.LostOnTheWay, p.Lost)
	} else {
		s.log.Drop(drops.SkippedByCamera, p.Lost)
	}
	if s.broken {
		p.Lost, s.broken = max(p.Lost, 1), false
	}
	s.next, s.last, s.lastSize = p.sequence+1, p, len(p.Payload)
	s.last.Payload = nil
	s.deliver(p)
}
