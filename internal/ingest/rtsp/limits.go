package rtsp

import (
	"time"

	"genlock/internal/clock/model"
)

const (
	// ConnectWait is the wait for a connection.
	ConnectWait = 8 * time.Second
	// Patience is the wait for an answer on it, or for a first frame: some cameras and relays take 30 s to start.
	Patience = 35 * time.Second
)

// limits are the times that a session runs by.
type limits struct {
	// tick is how often what is due is looked for, and report how often RTCP is sent.
	tick, report time.Duration
	// reply is the wait for each reply before playing. mismatch is how long one with another CSeq is doubted.
	reply, mismatch time.Duration
	// silence without video is a stall, and stall is how much longer one is waited out.
	silence, stall       time.Duration
	firstFrame, keyFrame time.Duration
	// exact is how long a stream plays before it is read in batches.
	exact time.Duration
}

var defaultLimits = limits{
	tick: 500 * time.Millisecond, report: 5 * time.Second, reply: Patience, mismatch: time.Second,
	silence: 5 * time.Second, stall: time.Minute, firstFrame: Patience, keyFrame: time.Minute,
	exact: model.HoldLimit,
}
