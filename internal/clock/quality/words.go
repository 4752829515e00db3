package quality

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// weakBoundUS is the bound that goes with an unknown encoder delay. No evidence is worth naming beside one so wide.
const weakBoundUS = 1_000_000

// minUnmeasuredUS is the least lateness that is worth measuring. A calibration leaves about half as much.
const minUnmeasuredUS = 30_000

const calibrate = "genlock calibrate --save"

// Words is a bound as people read it.
type Words struct {
	// Text has no capital to start and no stop to end.
	Text string `json:"bound_text,omitempty"`
	// Remedy says how to measure the constant delay, if that is most of the bound. It is written like Text.
	Remedy string `json:"bound_advice,omitempty"`
}

// Words says what a user has.
func (b Bound) Words() Words {
	const dwarfs = 4
	steady := "steady to " + length(b.WanderUS)
	switch {
	case b.LateUS >= minUnmeasuredUS && b.LateUS >= dwarfs*max(b.EarlyUS, b.WanderUS):
		return Words{steady + "; late by an unmeasured constant of up to " + length(b.LateUS),
			"measure it once with " + calibrate}
	case b.BoundUS > 2*b.WanderUS:
		return Words{Text: steady + "; true to " + length(b.BoundUS)}
	default:
		return Words{Text: "true to " + length(b.BoundUS)}
	}
}

// length writes a length of time to two significant figures.
func length(us int64) string {
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.2g", float64(us)), 64)
	if rounded >= 1e6 {
		return fmt.Sprintf("%g s", rounded/1e6)
	}
	return fmt.Sprintf("%g ms", rounded/1e3)
}

// Grounds says in a few words what times rest on, given their basis and their bound.
func Grounds(basis string, boundUS int64) string {
	switch {
	case basis == "arrivals":
		return "arrivals only"
	case basis == "aligned":
		return "aligned with others"
	case boundUS >= weakBoundUS:
		return "weak evidence"
	case basis == "reports":
		return "sender reports"
	case basis == "measured":
		return "calibrated"
	case basis == "manual":
		return "delay from the config"
	case basis == "device":
		return "device clock"
	default:
		return basis
	}
}

// reportFaults say what is wrong with a track's sender reports, by their verdict.
var reportFaults = map[string]string{
	"none":        "has no sender reports",
	"frozen":      "has sender reports that never change",
	"last-packet": "has sender reports that repeat the last packet's time, as those of many cameras do",
	"unrelated":   "has sender reports that are unrelated to it",
	"erratic":     "has sender reports that contradict each other",
}

// Advice says what keeps a track's times from being exact, and what to do about it. It has no capital to start
// and no stop to end, and is "" if the times rest on good evidence.
func (t Track) Advice() string {
	switch fault := reportFaults[t.Reports]; {
	case t.Calibration == "stale":
		return fmt.Sprintf("the calibration of the %s, from %s, %s", t.Kind,
			time.UnixMicro(t.CalibratedUS).Format(time.DateOnly), staleAdvice)
	case t.Basis == "aligned":
		return fmt.Sprintf("the %s agrees with the cameras that share its scene, and all are late by one unknown constant. "+
			"Measure one of them with the screen of %s, and then the others with --scene", t.Kind, calibrate)
	case t.Calibration == "borrowed":
		return fmt.Sprintf("the %s has the offset that was measured for the main stream, and its own may differ", t.Kind)
	case t.Basis == "arrivals" && t.Reports == "at-send":
		return fmt.Sprintf("the %s is dated as it is sent, as on most cameras, or as it leaves a relay. "+
			"Measure the delay before that once with genlock calibrate --save, or set %[1]s_offset", t.Kind)
	case t.Basis == "arrivals" && fault != "" && t.Tied:
		return fmt.Sprintf("the %s %s. They keep sound and picture in step, but its times may still be late by a part "+
			"of the encoder's delay. Measure that with genlock calibrate --save, or set %[1]s_latency", t.Kind, fault)
	case t.Basis == "arrivals" && fault != "":
		return fmt.Sprintf("the %s %s, so its times are late by the encoder's delay. Measure that delay with "+
			"genlock calibrate --save, or set %[1]s_latency", t.Kind, fault)
	case t.Basis == "manual":
		return fmt.Sprintf("the %s is dated by the delay in the config, which no sender report confirms. Its bound "+
			"allows for half of that figure being wrong", t.Kind)
	case t.Basis == "arrivals", (t.Basis == "reports" || t.Basis == "measured") && t.BoundUS >= weakBoundUS:
		return fmt.Sprintf("the %s has had too few frames and sender reports on time so far to be sure of its delay. "+
			"If this lasts, improve the link or lower the bit rate", t.Kind)
	default:
		return ""
	}
}

// Advice returns that of each track which has any, after the words for the bound. It is nil if there is nothing to do.
func (t *Time) Advice() (advice []string) {
	for _, track := range t.Tracks {
		if text := track.Advice(); text != "" {
			advice = append(advice, text)
		}
	}
	words := t.Words()
	if words.Remedy != "" && !strings.Contains(strings.Join(advice, "\n"), calibrate) {
		advice = slices.Insert(advice, 0, words.Remedy)
	}
	if advice == nil {
		return nil
	}
	return slices.Insert(advice, 0, words.Text)
}
