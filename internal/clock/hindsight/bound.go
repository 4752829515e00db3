package hindsight

import "time"

// Bound says how far some times can be from the truth.
type Bound struct {
	// Late and Early are the most that a time can be after the true one, and before it.
	Late, Early time.Duration
	// Wander is the most that its error can be from one constant, which is the same for a whole connection.
	Wander time.Duration
}

// Max is the bound in either direction.
func (b Bound) Max() time.Duration { return max(b.Late, b.Early) }

// Widen allows for a further error of unknown sign, which need not be constant.
func (b Bound) Widen(by time.Duration) Bound { return Bound{b.Late + by, b.Early + by, b.Wander + by} }

// Shift is the bound on a time that is later by some amount than the one that b is for.
func (b Bound) Shift(by time.Duration) Bound {
	return Bound{max(0, b.Late+by), max(0, b.Early-by), b.Wander + by.Abs()}
}

// Union covers the times of both bounds.
func (b Bound) Union(o Bound) Bound {
	return Bound{max(b.Late, o.Late), max(b.Early, o.Early), max(b.Wander, o.Wander)}
}

// StampKind says how a camera stamps a track.
type StampKind string

// The kinds of stamps.
const (
	// StampsSteady keep step with the sensor.
	StampsSteady StampKind = "steady"
	// StampsOnTick are read off a clock that ticks coarsely.
	StampsOnTick StampKind = "on-tick"
	// StampsOnFetch scatter around the sensor's beat, as they do if a frame is stamped when it leaves the encoder.
	StampsOnFetch StampKind = "on-fetch"
	// StampsCounted count the frames that are sent, and so fall behind when one is passed over.
	StampsCounted StampKind = "counted"
)
