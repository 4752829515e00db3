package model

import (
	"time"

	"genlock/internal/clock/hindsight"
)

// Estimate is what the model believes about a track.
type Estimate struct {
	Name  string
	Audio bool
	// Rate includes the calibration; Measured is from the latest arrivals alone. Both are against UST.
	Rate, Measured Rate
	// Span is how long the arrivals behind Measured have been observed, up to Until.
	Span  time.Duration
	Until UST

	Basis   hindsight.Basis
	Stamps  hindsight.StampKind
	Reports hindsight.Verdict
	// Delay is the encoder delay in use, and Learned what is worth keeping of it.
	Delay   time.Duration
	Learned LearnedDelay
	// Offset is the correction that the user has set or measured.
	Offset      time.Duration
	Calibration hindsight.Calibration
	// Jitter is the mean delay of frames above the envelope.
	Jitter time.Duration
	// Residual is how long after the envelope the last stamped frame arrived.
	Residual time.Duration
	// Bound is the most the last stamp can be off against the host's clock.
	Bound hindsight.Bound
	// Missing is the total length of the gaps in an audio track.
	Missing time.Duration

	// These are as in hindsight.Dating.
	Tied                 bool
	HoldUp, HoldUpLength time.Duration
	Scatter, Coarseness  time.Duration
}

// Estimate returns the state of the track's model.
func (t *Track) Estimate() Estimate {
	e := Estimate{
		Name: t.config.Name, Audio: t.isAudio(), Rate: t.config.Calibration, Learned: t.learned, Offset: t.config.Offset,
		Basis: hindsight.BasisArrivals, Reports: hindsight.ReportsNone, Delay: t.config.Latency,
		Bound: hindsight.Bound{}.Widen(hindsight.UnknownDelay), Residual: t.output.residual, Missing: t.missing,
	}
	l := t.log
	if l.dating == nil {
		l = t.earlier
	}
	if l == nil {
		return e
	}
	d, host := l.dating, t.camera.oscillator.UsualPPM()
	e.Rate, e.Measured = Rate{PPM: d.Rate.PPM - host, Sigma: d.Rate.Sigma}, d.Measured
	e.Measured.PPM -= host
	e.Span, e.Jitter = d.Until-d.Since, l.jitter
	e.Until, _ = t.camera.oscillator.UST(d.Until)
	e.Basis, e.Reports, e.Delay, e.Tied = d.Basis, d.Reports, d.Delay.Value, d.Tied
	e.Stamps, e.Offset, e.Calibration = d.Stamps, d.Offset, d.Calibration
	e.HoldUp, e.HoldUpLength, e.Scatter, e.Coarseness = d.HoldUp, d.HoldUpLength, d.Scatter, d.Coarseness

	if t.output.log != l {
		_, e.Bound = d.Capture(l.newest.Position)
		return e
	}
	e.Bound = t.output.bound.Shift(-t.output.remaining)
	// A frame that no fit has explained may belong where it arrived.
	if off := t.output.residual; l.doubted() && (off < 0 || off > d.HoldUp*3/2) {
		e.Bound = e.Bound.Widen(off.Abs())
	}
	return e
}

// Residual is Estimate's, without the work of the rest.
func (t *Track) Residual() time.Duration { return t.output.residual }

// Lead is the time from a frame's stamp to its arrival, with no queue in the way.
func (t *Track) Lead() time.Duration {
	l := t.log
	if l.dating == nil {
		return 0
	}
	captured, _ := l.dating.Capture(l.newest.Position)
	return l.dating.Envelope(l.newest.Position) - captured + l.correction
}
