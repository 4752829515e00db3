package lab

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/hindsight"
)

// usualUptime is the share of a run for which a camera must be there, unless the limits give another.
const usualUptime = 0.9

// Limits are those of an acceptance test. Zero and nil mean none.
type Limits struct {
	PPM, AudioVideoPPM     float64
	Offset, Jitter, Wander time.Duration
	HonestReports          bool
	// Uptime and Loss are shares, from 0 to 1.
	Uptime, Loss      *float64
	Reconnects, Jumps *int
}

// Outcome says whether a limit is kept.
type Outcome string

// The outcomes. A limit is undecided if the interval of a rate spans it.
const (
	Met       Outcome = "met"
	Undecided Outcome = "undecided"
	Broken    Outcome = "broken"
)

// Outcomes lists them, the worst first.
var Outcomes = []Outcome{Broken, Undecided, Met}

// Worse orders outcomes, the worst first.
func Worse(a, b Outcome) int { return slices.Index(Outcomes, a) - slices.Index(Outcomes, b) }

// Result is the outcome of one limit for one camera. The limit has the name of its flag.
type Result struct {
	Limit   string  `json:"limit"`
	Outcome Outcome `json:"outcome"`
	Text    string  `json:"text"`
}

// Worst returns the camera's worst result.
func (c *Camera) Worst() Result {
	return slices.MinFunc(append(slices.Clone(c.Results), Result{Outcome: Met}), func(a, b Result) int {
		return Worse(a.Outcome, b.Outcome)
	})
}

// Check sets each camera's results and the report's failures. A camera that was not measured always fails.
func (r *Report) Check(l Limits) {
	r.Limits, r.Failures = l, nil
	for _, c := range r.Cameras {
		c.Results = nil
		c.check(l)
		for _, result := range c.Results {
			if result.Outcome != Met {
				r.Failures = append(r.Failures, c.Name+": "+result.Text)
			}
		}
	}
}

// note adds to the result of a limit, which keeps the texts of its worst outcome.
func (c *Camera) note(limit string, outcome Outcome, format string, args ...any) {
	result := Result{limit, outcome, fmt.Sprintf(format, args...)}
	switch i := slices.IndexFunc(c.Results, func(r Result) bool { return r.Limit == limit }); {
	case i < 0:
		c.Results = append(c.Results, result)
	case c.Results[i].Outcome == Met && outcome != Met:
		c.Results[i] = result
	case c.Results[i].Outcome == Met || outcome != Met:
		c.Results[i].Outcome = slices.MinFunc([]Outcome{outcome, c.Results[i].Outcome}, Worse)
		c.Results[i].Text += "; " + result.Text
	}
}

// compare notes a figure that has no interval.
func (c *Camera) compare(limit string, broken bool, figure string, allowed any) {
	c.note(limit, Outcome(either(broken, string(Broken), string(Met))),
		"%s, %s %v", figure, either(broken, "beyond", "within"), allowed)
}

func percent(share float64) string {
	return strings.TrimSuffix(strings.TrimRight(fmt.Sprintf("%.3f", 100*share), "0"), ".") + "%"
}

func (c *Camera) check(l Limits) {
	if c.Track("video") == nil && c.Track("audio") == nil {
		c.note("measured", Broken, "nothing could be measured")
		return
	}
	c.note("measured", Met, "it was measured")
	if l == (Limits{}) {
		return
	}
	wanted := *cmp.Or(l.Uptime, new(usualUptime))
	c.compare("min-uptime", c.Uptime < wanted, "it was absent for "+percent(1-c.Uptime)+" of the run", percent(1-wanted))
	for _, t := range c.Tracks {
		c.checkTrack(t, l)
	}
	if c.Lips != nil && l.AudioVideoPPM > 0 {
		c.checkRate("max-av-ppm", "the sound against the picture", c.Lips.Drift, c.Tracks[0].Span, l.AudioVideoPPM)
	}
	if w := c.WallClock; l.Offset > 0 && w == nil {
		c.note("max-offset", Broken, "it shows no wall clock")
	} else if l.Offset > 0 {
		c.compare("max-offset", math.Abs(w.Offset) > l.Offset.Seconds(),
			"its wall clock is "+Seconds(w.Offset)+" off", l.Offset)
	}
	if l.Reconnects != nil {
		c.compare("max-reconnects", c.Reconnects > *l.Reconnects,
			fmt.Sprint("its reconnections are ", c.Reconnects), *l.Reconnects)
	}
	if l.Jumps != nil {
		jumps := 0
		for _, e := range c.Events {
			if e.Kind == string(hindsight.StampsJumped) && !c.Tracks[0].passesOver(e) {
				jumps++
			}
		}
		c.compare("max-jumps", jumps > *l.Jumps, fmt.Sprint("its jumps of RTP time are ", jumps), *l.Jumps)
	}
}

func (c *Camera) checkTrack(t *Track, l Limits) {
	if t.Drift == nil {
		c.note("measured", Broken, "the %s could not be measured", t.Kind)
		return
	}
	if l.PPM > 0 {
		c.checkRate("max-ppm", "the "+t.Kind+" clock", t.Drift, t.Span, l.PPM)
	}
	if l.HonestReports && t.Reports.Honest {
		c.note("require-reports", Met, "the %s has honest sender reports", t.Kind)
	} else if l.HonestReports {
		c.note("require-reports", Broken, "the %s has no honest sender reports", t.Kind)
	}
	if l.Jitter > 0 && t.Jitter != nil {
		c.compare("max-jitter", t.Jitter.P99 > ms(l.Jitter),
			fmt.Sprintf("1%% of the %s is over %.1f ms late", t.Kind, t.Jitter.P99), l.Jitter)
	}
	if l.Loss != nil {
		c.compare("max-loss", t.Loss > *l.Loss, percent(t.Loss)+" of the "+t.Kind+" was lost", percent(*l.Loss))
	}
	if l.Wander > 0 && t.Kind == "video" && t.Bound != nil {
		c.compare("max-wander", t.Bound.WanderUS > l.Wander.Microseconds(),
			fmt.Sprintf("the video's times can wander by %.1f ms", float64(t.Bound.WanderUS)/1e3), l.Wander)
	}
}

// checkRate decides only if the rate's whole interval is on one side of the limit.
func (c *Camera) checkRate(limit, what string, d *Drift, span, allowed float64) {
	figure, margin := fmt.Sprintf("%s is at %+.1f ± %.1f ppm", what, d.PPM, d.CI95), math.Abs(allowed-math.Abs(d.PPM))
	switch {
	case margin >= d.CI95:
		c.compare(limit, math.Abs(d.PPM) > allowed, figure, allowed)
	case margin <= d.HostPPM:
		c.note(limit, Undecided, "%s, which may be beyond %g; no longer run can decide that, since the host's own rate "+
			"may be %.2g ppm off: discipline it by NTP or PTP, or give --host-ppm", figure, allowed, d.HostPPM)
	default:
		room := max(math.Sqrt(margin*margin-d.HostPPM*d.HostPPM), allowed/1000)
		advice, length := c.neededLength(span, d.AgainstHost(), room)
		c.note(limit, Undecided, "%s, which may be beyond %g; to decide, %s, which is %s longer", figure, allowed, advice,
			Seconds(math.Round(length-span)))
	}
}

// Precision is the widest interval of any track against the host, or +Inf while one is not measured.
// A camera that has not answered counts only if none has.
func (r *Report) Precision() float64 {
	// An interval that is checked again and again is soon too narrow by luck, so the span counts too.
	widest := math.Inf(-1)
	for _, c := range r.Cameras {
		for _, t := range c.Tracks {
			if t.Frames > 0 && (t.Drift == nil || t.Span < minSpan) {
				return math.Inf(1)
			} else if t.Drift != nil {
				widest = max(widest, t.AgainstHost())
			}
		}
	}
	return math.Abs(widest)
}
