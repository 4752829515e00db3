package lab

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/quality"
	"genlock/internal/timetext"
)

const (
	// slowLinkSeconds is a longer wait than a key frame makes on a link that is fast enough.
	slowLinkSeconds = 0.5
	// coarseMS is the least scatter of stamps or reports that is worth a word.
	coarseMS = 3
	// quickestEncoderMS is less than a camera needs from a frame's timestamp to its sending.
	quickestEncoderMS = 20
)

// Seconds writes a number of seconds for people.
func Seconds(s float64) string {
	if years := math.Abs(s) / (365.25 * 86400); years >= 2 {
		return fmt.Sprintf("%.0f years", years)
	}
	return timetext.FormatLength(time.Duration(math.Abs(s) * 1e9))
}

func either(positive bool, yes, no string) string {
	return map[bool]string{true: yes, false: no}[positive]
}

func sentence(text string) string { return strings.ToUpper(text[:1]) + text[1:] + "." }

func (c *Camera) say(format string, args ...any) {
	c.Verdict = append(c.Verdict, fmt.Sprintf(format, args...))
}

// judge says what is wrong with the camera, and what to put in the config.
func (c *Camera) judge() {
	measured := false
	for _, t := range c.Tracks {
		if t.Drift != nil {
			measured = true
			c.judgeTrack(t)
			c.describe(t)
		} else {
			c.say("Too little %s came to measure its clock: %d frames.%s", t.Kind, t.Frames,
				either(t.Frames > 0, " The "+either(c.captured, "capture", "run")+" is too short.", ""))
		}
	}
	if !measured {
		c.Verdict = slices.Insert(c.Verdict, 0, "Nothing could be measured.")
		return
	}
	if c.Uptime < usualUptime {
		c.say("It was absent for %.0f%% of the run.", 100*(1-c.Uptime))
	}
	c.judgeLips()
	c.judgeLink()
	if w := c.WallClock; w != nil && math.Abs(w.Offset) > 1 {
		c.say("Its wall clock is %s %s, so %s [time] source = \"host\".", Seconds(w.Offset),
			either(w.Offset > 0, "ahead", "behind"), either(c.config["source"] == "camera", "set", "keep"))
	}
	c.judgeEvents()
	if c.Verdict == nil {
		c.say("Nothing is wrong with this camera's timing.")
	}
	if c.Config == nil {
		c.say("It needs nothing%s in the config.", either(c.setting("video")+c.setting("audio") != "", " more", ""))
	}
}

func (c *Camera) judgeTrack(t *Track) {
	c.judgeRate(t)
	if advice, set := t.Advice(), c.setting(t.Kind); advice != "" && set != "" {
		c.say("The %s's sender reports do not show its delay, and %s makes up for that.", t.Kind, set)
	} else if advice != "" {
		c.say("%s", sentence(advice))
		if t.Reports.Verdict == string(hindsight.ReportsAtSend) || t.EncoderDelayMS != nil {
			c.Config = append(c.Config, fmt.Sprintf(`%s_offset = "…ms"   # from capture until it is sent`, t.Kind))
		} else {
			c.Config = append(c.Config, fmt.Sprintf(`%s_latency = "…ms"   # from capture to sending`, t.Kind))
		}
	}
	if t.ScatterMS >= coarseMS {
		c.say("The %s has %s stamps, up to %.0f ms from its steady frame rate. genlock dates frames by that rate, "+
			"and widens the error bound.", t.Kind, either(t.Stamps == string(hindsight.StampsOnTick), "coarse", "uneven"),
			t.ScatterMS)
	}
	switch {
	case t.PacketsLost > 0 && c.config["transport"] == "tcp":
		c.say("%d %s packets were lost over TCP, so the camera itself drops them.", t.PacketsLost, t.Kind)
	case t.PacketsLost > 0:
		c.say("%d %s packets were lost. TCP avoids that.", t.PacketsLost, t.Kind)
		if line := `transport = "tcp"`; len(c.Config) == 0 || c.Config[0] != line {
			c.Config = append([]string{line}, c.Config...)
		}
	case t.Gaps > 0:
		c.say("The %s has gaps: %d, of %s in all.", t.Kind, t.Gaps, Seconds(t.Missing))
	}
	if t.Jitter != nil && t.Jitter.P90 > 50 && !t.heldUp() {
		c.say("A tenth of the %s arrives over %.0f ms late. The network or the camera is overloaded.", t.Kind, t.Jitter.P90)
	}
}

// setting names what already corrects a track's delay, or is "".
func (c *Camera) setting(kind string) string {
	for _, key := range []string{kind + "_offset", kind + "_latency"} {
		if value := c.config[key]; value != "" {
			return fmt.Sprintf("%s = %q", key, value)
		}
	}
	return either(c.config[kind+"_calibrated"] != "", "its calibration", "")
}

// Advice says what is wrong with the track's sender reports and what to do about it, as quality.Track.Advice does.
func (t *Track) Advice() string {
	if t.Kind == "video" && t.EncoderDelayMS != nil && *t.EncoderDelayMS < quickestEncoderMS {
		return "the video's sender reports show almost no encoder delay, but came too unevenly to be sure. They " +
			"may date frames as they are sent, as most cameras and relays do. Measure the delay once with " +
			"genlock calibrate --save, or set video_offset"
	}
	if t.EncoderDelayMS != nil || t.Reports.Verdict == string(hindsight.ReportsUsable) {
		return ""
	}
	basis := string(hindsight.BasisArrivals)
	return quality.Track{Kind: t.Kind, Basis: basis, Reports: t.Reports.Verdict, Tied: t.Reports.Tied}.Advice()
}

func (t *Track) heldUp() bool { return t.HoldUp >= slowLinkSeconds }

// judgeLink names the troubles that the tracks share.
func (c *Camera) judgeLink() {
	var holdUp, length, coarseness float64
	for _, t := range c.Tracks {
		// A link that scatters the frames as much could be the cause.
		if t.Jitter != nil && t.Reports.CoarsenessMS > t.Jitter.P90 {
			coarseness = max(coarseness, t.Reports.CoarsenessMS)
		}
		if t.heldUp() {
			holdUp, length = max(holdUp, t.HoldUp), max(length, t.HoldUpLength)
		}
	}
	if holdUp > 0 {
		c.say("The link was slow or stalled for %.0f s: frames fell up to %.1f s behind, and then caught up. That is no "+
			"fault of the clock, and genlock corrects it. If it is usual, improve the link or lower the bit rate.",
			math.Ceil(length), holdUp)
	}
	if coarseness >= coarseMS {
		c.say("Its sender reports come from a coarse clock, and scatter by about %.0f ms. That widens the error bound.",
			coarseness)
	}
}

func (c *Camera) judgeEvents() {
	counts, events := map[string]int{}, slices.DeleteFunc(slices.Clone(c.Events), c.Tracks[0].passesOver)
	for _, e := range events {
		counts[e.Kind]++
	}
	for _, e := range events {
		n := counts[e.Kind]
		if n == 0 {
			continue
		}
		delete(counts, e.Kind)
		cause := either(e.Kind == string(hindsight.PaceChanged), " A time daemon in the camera is probably slewing its "+
			"clock, so the rate shown is an average.", "")
		c.say("During the run %s%s.%s genlock corrects this.", e.Describe(),
			either(n > 1, fmt.Sprintf(", and %d more such", n-1), ""), cause)
	}
}
