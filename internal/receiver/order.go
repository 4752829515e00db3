package receiver

import (
	"bytes"
	"slices"
	"time"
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
}

func (s *sequencer) restart(lost bool) {
	s.drain()
	s.started, s.broken, s.behind = false, lost, nil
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
		s.behind = nil
		s.release(p)
	case !s.reorder:
		if s.misfits > nonsenseRun || ahead < 0 {
			s.next = p.sequence
		}
		s.release(p)
	case ahead < 0:
		s.doubt(p)
	default:
		s.behind = nil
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

func (s *sequencer) doubt(p packet) {
	p.Payload = bytes.Clone(p.Payload)
	s.behind = append(s.behind, p)
	run := s.behind
	if len(run) < reorderDepth && (len(run) < shortestRestart || p.Arrival.Sub(run[0].Arrival) < reorderWait) {
		return
	}
	s.restart(true)
	for _, held := range run {
		s.push(held)
	}
}

func (s *sequencer) wait(p packet) {
	i, duplicate := slices.BinarySearchFunc(s.waiting, p, func(a, b packet) int { return int(int16(a.sequence - b.sequence)) })
	if !duplicate {
		p.Payload = bytes.Clone(p.Payload)
		s.waiting = slices.Insert(s.waiting, i, p)
	}
}

func (s *sequencer) drain() {
	for _, p := range s.waiting {
		s.release(p)
	}
	s.waiting = nil
}

func (s *sequencer) release(p packet) {
	if p.Lost = int(p.sequence - s.next); s.broken {
		p.Lost, s.broken = max(p.Lost, 1), false
	}
	s.next = p.sequence + 1
	s.deliver(p)
}
