package hindsight

import (
	"math"
	"time"
)

const (
	// reportsDue is how long a connection may be without reports before that counts as a change of their kind.
	reportsDue = 30 * time.Second
	// sameDelay is how close, in seconds, two encoder delays are if reports have shown nothing new.
	sameDelay = 0.010
)

// Measurement is a track's offset as it was measured from outside, by light or sound.
type Measurement struct {
	// Offset is how late the times were, and Slack the most that this is off. With no slack, nothing is corrected.
	Offset time.Duration `json:"offset_ns"`
	Slack  time.Duration `json:"slack_ns"`
	AtUS   int64         `json:"at_us"`
	// Settings and Reports are those that the track had then.
	Settings string  `json:"settings"`
	Reports  Verdict `json:"reports"`
	// Delay is the encoder delay that had been taken off already. Reported means that the reports had shown it.
	Delay    time.Duration `json:"encoder_delay_ns"`
	Reported bool          `json:"reported,omitempty"`
	// Borrowed means that it was made on another stream of the camera.
	Borrowed bool `json:"borrowed,omitempty"`

	// Method is ByScene, or empty for the screen. Only the scene sets the rest.
	Method string `json:"method,omitempty"`
	// Within is the bound against the camera that it was compared with. OnlyLate is how much more than Slack the times
	// can be late, because those of that camera can.
	Within   time.Duration `json:"within_ns,omitempty"`
	OnlyLate time.Duration `json:"only_late_ns,omitempty"`
	// Group is set if that camera has no true time. All of a group are late by one constant, to within their GroupSlack.
	Group      string        `json:"group,omitempty"`
	GroupSlack time.Duration `json:"group_slack_ns,omitempty"`
}

// ByScene is the method that compares cameras by the light and the sounds that they share.
const ByScene = "scene"

// Standing says what a measurement is worth now. It is empty if there is none, or an offset is set by hand.
type Standing string

// The standings. Only a current measurement narrows the bound. The others are guesses, and widen it.
const (
	Current  Standing = "current"
	Stale    Standing = "stale"
	Borrowed Standing = "borrowed"
)

// Widening is what a measurement of some standing adds to the bound.
func (m Measurement) Widening(s Standing) time.Duration {
	switch s {
	case Current:
		return m.Slack
	case Stale, Borrowed:
		return m.Slack + m.Offset.Abs()
	default:
		return 0
	}
}

// Calibration is what a fit has made of a measurement.
type Calibration struct {
	Standing Standing
	AtUS     int64
	Method   string
	// Group and GroupSlack are those of a current measurement.
	Group      string
	GroupSlack time.Duration
}

// correction is what is taken off a track's times at the end, and what that adds to their bound.
type correction struct {
	Calibration
	offset, slack, onlyLate time.Duration
}

// applyMeasurement overrules what had to be assumed.
func (f *fitter) applyMeasurement() {
	t, m := f.track, f.track.Measured
	f.correction = correction{offset: t.Offset}
	if m.Slack <= 0 || t.Offset != 0 {
		return
	}
	c := correction{Calibration: Calibration{Standing: Current, AtUS: m.AtUS, Method: m.Method}, offset: m.Offset}
	switch {
	case m.Borrowed:
		c.Standing = Borrowed
	case m.Settings != t.Settings || !f.reportsAsMeasured():
		c.Standing = Stale
	default:
		c.onlyLate, c.Group, c.GroupSlack = m.OnlyLate, m.Group, m.GroupSlack
	}
	c.slack = m.Widening(c.Standing)
	switch {
	case f.basis == BasisReports && !m.Reported && !f.delayAsMeasured():
		// The reports now show the delay that the offset made up for.
		c.offset, c.Group, c.GroupSlack = 0, "", 0
	case f.basis == BasisReports && c.Standing == Current && f.delayAsMeasured():
		// The measurement has shown what the reports may have left out.
		for i := range f.floors {
			if e := &f.floors[i].encoder; e.known() && e.width() >= UnknownDelay.Seconds() {
				*e = around(e.value, math.Abs(e.value-m.Delay.Seconds()))
			}
		}
	case f.basis != BasisReports && !t.Device:
		shift := m.Delay.Seconds() - f.constant.value
		f.constant = f.constant.plus(around(shift, 0))
		if c.Standing == Current {
			f.basis, f.constant = BasisMeasured, around(m.Delay.Seconds(), 0)
		} else if f.basis == BasisArrivals {
			f.constant.lower -= UnknownDelay.Seconds() // the offset may now be too large
		}
		f.pinned = true
	}
	f.correction = c
}

// reportsAsMeasured reports whether the sender reports are of the kind that the measurement was made with.
func (f *fitter) reportsAsMeasured() bool {
	then, points := f.track.Measured.Reports, f.track.Points
	timed := func(v Verdict) bool { return v == ReportsUsable || v == ReportsAtSend }
	switch {
	case f.verdict == then:
		return true
	case f.verdict == ReportsNone && f.basis == BasisReports:
		return f.track.Measured.Reported
	case f.verdict == ReportsNone:
		return points[len(points)-1].Arrival-points[0].Arrival < reportsDue
	default:
		// A delay near the limit between these two verdicts gets now one and now the other.
		return timed(f.verdict) && timed(then) && f.delayAsMeasured()
	}
}

func (f *fitter) delayAsMeasured() bool {
	return math.Abs(f.floors[len(f.floors)-1].encoder.value-f.track.Measured.Delay.Seconds()) <= sameDelay
}
