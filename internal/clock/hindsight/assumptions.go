package hindsight

import "time"

// This file holds what the bound assumes of cameras, links and hosts. docs/design/timing.md prints the same table.
// Plain numbers are seconds, unless they count something.

// Of a camera's clocks.
const (
	// crystalRange is more than any crystal is off, and less than the slope that a filling queue gives to arrivals.
	crystalRange = 2000e-6
	// steadyWithin is how far a sensor's beat, and the least delay of a link, stray from a straight line.
	steadyWithin = 0.5e-3
	// UsualTick is how often the clock that reports are read from ticks at least, unless they scatter by more.
	UsualTick = 0.010
	// coarsestTick is the longest tick of any such clock. Stamps on a wider grid are on the beat of the sensor.
	coarsestTick = 0.020
)

// Of its encoder.
const (
	// UnknownDelay is the longest encoder delay, where nothing shows it.
	UnknownDelay = time.Second
	// shortestDelay is less than a camera needs from capture to sending. Reports that imply less date the sending.
	shortestDelay = 0.020
	// longestDelay is the longest encoder delay that reports are believed to show, and the longest queue.
	longestDelay = 60.0
	// catchUp is the number of frames within which an encoder makes up for a slow one.
	catchUp = 8
	// longestBacklog is the longest that a camera takes to send old frames, unless round trips are slow meanwhile.
	longestBacklog = 4.0
	// LargestSlip is the longest queue that can stand in a camera while its round trips are fast.
	LargestSlip = 0.25
)

// Of the link and the host.
const (
	// minSupport is more points than lie on a line by chance, if they also span shortestFloor.
	minSupport = 5
	// shortestFloor is longer than a queue stays on one line with the arrivals before it.
	shortestFloor = 2.0
	// patience is longer than a queue lasts unseen by round trips, and than a camera that counts frames goes without
	// passing over one.
	patience = 32.0
	// longestSweep is how long the host may leave a packet in its socket.
	longestSweep = 0.011
	// packetsPerReply is how many times longer a full packet takes to cross a link than the reply to a request.
	packetsPerReply = 14
	// unknownPath is the longest one-way delay, if no round trip was measured.
	unknownPath = 0.050
	// deviceSlack is the most that a local driver's timestamps are off.
	deviceSlack = 0.020
	// risk is the chance that all reports were held up by more than their spread suggests.
	risk = 1e-5
)
