package lab

import (
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/stability"
)

// bundles finds out whether a camera holds packets of sound back, to send several at once. All but the last of those
// look late, and no queue is to blame.
type bundles struct {
	// jitter is that of each bundle's last packet.
	jitter stability.Spread
	// joined counts the packets that came with the one before, and several the bundles that have any.
	joined, several int64

	arrival   model.UST
	captured  model.Steady
	late      time.Duration
	wasJoined bool
}

func (b *bundles) add(arrival model.UST, captured model.Steady, late time.Duration) {
	// A packet has come with the one before if it is nearer to that than to its own turn.
	joined := b.arrival != 0 && arrival.Sub(b.arrival) < time.Duration(captured-b.captured)/2
	if joined {
		b.joined++
	} else if b.arrival != 0 {
		b.jitter.Add(b.late)
	}
	if joined && !b.wasJoined {
		b.several++
	}
	b.arrival, b.captured, b.late, b.wasJoined = arrival, captured, late, joined
}

// size returns the mean number of packets in a bundle, or 0 if packets usually come alone.
func (b *bundles) size() float64 {
	if b.jitter.Count == 0 || 2*b.several <= b.jitter.Count {
		return 0
	}
	return 1 + float64(b.joined)/float64(b.jitter.Count)
}
