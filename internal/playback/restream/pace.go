package restream

import "time"

// pacer spaces packets of sound evenly. Resampled sound leaves the encoder whenever the camera's packets come, and so
// at the pace of the camera's clock. A client that measures arrivals would take that pace for ours.
//
// The earliest packets wander by less than the length of one, so holding them to one length more hides that.
type pacer struct {
	started bool
	// delay is how long after its capture a packet leaves.
	delay time.Duration
	// missed is how much sound in a row has come after its time, and least is the least lateness in it.
	missed, minLate time.Duration
}

// maxMissed is how much sound in a row may come after its time before the delay is made longer.
const maxMissed = 10 * time.Second

// wait returns how long to hold a packet that has come some time after its capture.
func (p *pacer) wait(late, length time.Duration) time.Duration {
	if late <= p.delay {
		p.missed = 0
	} else if p.missed += length; p.missed == length || late < p.minLate {
		p.minLate = late
	}
	switch {
	case !p.started || late+3*length < p.delay:
		p.started, p.delay, p.missed = true, late+length, 0
	case p.missed > maxMissed:
		p.delay, p.missed = p.minLate+length, 0
	}
	return max(0, p.delay-late)
}
