package quality

import (
	"time"

	"genlock/internal/clock/hindsight"
)

// Bound says how far some times can be from their time source. It is a hindsight.Bound as it is stored and served.
type Bound struct {
	// BoundUS is the greater of LateUS and EarlyUS.
	BoundUS int64 `json:"error_bound_us"`
	// LateUS and EarlyUS are the most that a time can be after the true one, and before it.
	LateUS  int64 `json:"late_bound_us"`
	EarlyUS int64 `json:"early_bound_us"`
	// WanderUS is the most that a frame's error can be from one constant, which is the same for the whole run.
	WanderUS int64 `json:"wander_bound_us"`
}

// NewBound returns the bound with these parts.
func NewBound(lateUS, earlyUS, wanderUS int64) Bound {
	return Bound{BoundUS: max(lateUS, earlyUS), LateUS: lateUS, EarlyUS: earlyUS, WanderUS: wanderUS}
}

// Within returns the bound on an error of which only the greatest size is known.
func Within(us int64) Bound { return NewBound(us, us, us) }

// BoundOf rounds an estimator's bound up to microseconds.
func BoundOf(b hindsight.Bound) Bound {
	return NewBound(b.Late.Microseconds()+1, b.Early.Microseconds()+1, b.Wander.Microseconds()+1)
}

// FillParts completes a bound from a release that stated only BoundUS.
func (b *Bound) FillParts() {
	if b.LateUS == 0 && b.EarlyUS == 0 {
		*b = Within(b.BoundUS)
	}
}

// Widen allows for a further error of unknown sign, which need not be constant.
func (b Bound) Widen(by time.Duration) Bound {
	us := by.Microseconds()
	return NewBound(b.LateUS+us, b.EarlyUS+us, b.WanderUS+us)
}

// WidenByConstant allows for a further error of unknown sign that is the same for the whole run.
func (b Bound) WidenByConstant(by time.Duration) Bound {
	us := by.Microseconds()
	return NewBound(b.LateUS+us, b.EarlyUS+us, b.WanderUS)
}

// Union covers the times of two bounds whose errors have the same constant.
func (b Bound) Union(o Bound) Bound {
	return NewBound(max(b.LateUS, o.LateUS), max(b.EarlyUS, o.EarlyUS), max(b.WanderUS, o.WanderUS))
}

// WithSound takes a track of sound into the bound of the video. The wander stays that of the frames, since the sound
// has a constant of its own.
func (b Bound) WithSound(sound Bound) Bound {
	sound.WanderUS = 0
	return b.Union(sound)
}

// Unsteady returns the bound for times that share no constant. All are still near the middle of their range.
func (b Bound) Unsteady() Bound {
	b.WanderUS = max(b.WanderUS, b.halfRange())
	return b
}

// Steady reports whether the wander says more than the other parts do.
func (b Bound) Steady() bool { return b.WanderUS < b.halfRange() }

func (b Bound) halfRange() int64 { return (b.LateUS + b.EarlyUS + 1) / 2 }
