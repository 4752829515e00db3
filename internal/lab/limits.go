package lab

import (
	"fmt"
	"math"
	"time"
)

// Limits are those of an acceptance test. Zero means none.
type Limits struct {
	PPM, AudioVideoPPM float64
	Offset, Jitter     time.Duration
	HonestReports      bool
}

// Check sets the report's failures. A track that was not measured always fails.
func (r *Report) Check(l Limits) {
	for _, c := range r.Cameras {
		fail := func(failed bool, format string, args ...any) {
			if failed {
				r.Failures = append(r.Failures, c.Name+": "+fmt.Sprintf(format, args...))
			}
		}
		// A rate passes only if its whole interval does.
		undecided := func(what string, d *Drift, span, limit float64) {
			margin := limit - math.Abs(d.PPM)
			fail(limit > 0 && margin >= 0 && margin < d.CI95, "%s is at %+.1f ± %.1f ppm, which may be beyond %g; %s",
				what, d.PPM, d.CI95, limit, c.measureLonger(span, d.CI95, max(margin, limit/10)))
		}
		if c.Track("video") == nil && c.Track("audio") == nil {
			fail(true, "nothing could be measured")
			continue
		}
		for _, t := range c.Tracks {
			if t.Drift == nil {
				fail(l != Limits{}, "the %s could not be measured", t.Kind)
				continue
			}
			fail(l.PPM > 0 && math.Abs(t.PPM) > l.PPM, "the %s clock is at %+.1f ppm, beyond %g", t.Kind, t.PPM, l.PPM)
			undecided("the "+t.Kind+" clock", t.Drift, t.Span, l.PPM)
			fail(l.HonestReports && !t.Reports.Honest, "the %s has no honest sender reports", t.Kind)
			if t.Jitter != nil {
				fail(l.Jitter > 0 &&
					t.Jitter.P99 > ms(l.Jitter), "1%% of the %s is over %.1f ms late, beyond %v", t.Kind, t.Jitter.P99, l.Jitter)
			}
		}
		if c.Lips != nil {
			fail(l.AudioVideoPPM > 0 && math.Abs(c.Lips.PPM) > l.AudioVideoPPM,
				"sound and picture are %.1f ppm apart, beyond %g", math.Abs(c.Lips.PPM), l.AudioVideoPPM)
			undecided("the sound against the picture", c.Lips.Drift, c.Tracks[0].Span, l.AudioVideoPPM)
		}
		if w := c.WallClock; w != nil {
			fail(l.Offset > 0 && math.Abs(w.Offset) > l.Offset.Seconds(), "its wall clock is %s off, beyond %v",
				Seconds(w.Offset), l.Offset)
		} else {
			fail(l.Offset > 0, "it shows no wall clock")
		}
	}
}

// Precision is the widest interval of any track, or +Inf while one is not measured.
// A camera that has not answered counts only if none has.
func (r *Report) Precision() float64 {
	// An interval that is checked again and again is soon too narrow by luck, so the span counts too.
	widest := math.Inf(-1)
	for _, c := range r.Cameras {
		for _, t := range c.Tracks {
			if t.Frames > 0 && (t.Drift == nil || t.Span < minSpan) {
				return math.Inf(1)
			} else if t.Drift != nil {
				widest = max(widest, t.CI95)
			}
		}
	}
	return math.Abs(widest)
}
