package model

import (
	"math"
	"time"

	"genlock/internal/clock/hindsight"
)

const (
	// calibrationHalfLife is the age at which a measurement counts half.
	calibrationHalfLife = 3 * 24 * time.Hour
	// A crystal moves by about this much with the weather, and then by a further
	// agingPPM for each day it goes unseen.
	weatherPPM = 2
	agingPPM   = 0.1
)

// Calibration is a track's rate over past days. The zero value knows nothing.
type Calibration struct {
	PPM float64 `json:"ppm"`
	// Variance, in ppm², holds both the error of the measurements and the real
	// swing between them.
	Variance float64 `json:"variance"`
	// Weight is the seconds observed, each discounted by its age.
	Weight    float64 `json:"weight_s"`
	UpdatedUS int64   `json:"updated_us"`
}

func (c Calibration) age(now Wall) time.Duration {
	// A host that boots in 1970 cannot tell how long it was off.
	if updated := WallOfMicros(c.UpdatedUS); now.Plausible() && updated.Plausible() {
		return max(0, now.Sub(updated))
	}
	return 0
}

// Rate is what to expect of the track now.
func (c Calibration) Rate(now Wall) Rate {
	if !(c.Weight > 0 && c.Variance >= 0) {
		return Rate{}
	}
	aging := agingPPM * c.age(now).Hours() / 24
	drift := math.Hypot(weatherPPM, aging) * Rate{PPM: c.PPM}.Pace()
	return Rate{PPM: c.PPM, Sigma: math.Hypot(math.Sqrt(c.Variance), drift)}
}

// Add takes a rate that was measured over span. If that cannot be the same
// crystal, the past is dropped and replaced is true.
func (c Calibration) Add(measured Rate, span time.Duration, now Wall) (_ Calibration, replaced bool) {
	if known := c.Rate(now); !known.Known() || !known.Agrees(measured) {
		c, replaced = Calibration{}, known.Known()
	}
	old := c.Weight * math.Exp2(-float64(c.age(now))/float64(calibrationHalfLife))
	share := span.Seconds() / (old + span.Seconds())
	offset := measured.PPM - c.PPM
	return Calibration{
		PPM:       c.PPM + share*offset,
		Variance:  (1-share)*(c.Variance+share*offset*offset) + share*measured.Sigma*measured.Sigma,
		Weight:    old + span.Seconds(),
		UpdatedUS: now.Micros(),
	}, replaced
}

const (
	// An encoder delay is kept if this many reports agree on it, and its slack is less than this.
	minLearned      = 3
	maxLearnedSlack = 100 * time.Millisecond
	// learnedDrift is how much an encoder's least delay may differ from one connection to the next.
	learnedDrift = 2 * time.Millisecond
)

// LearnedDelay is the encoder delay that reports have shown. The zero value knows nothing.
type LearnedDelay struct {
	hindsight.Delay
	// Settings names those of the stream that it was learned on.
	Settings string `json:"settings"`
}
