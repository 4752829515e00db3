// Package report writes the lab's results: as text, HTML with plots, JSON and CSV.
package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"genlock/internal/lab"
)

// table is rows of cells. Text and HTML show the same ones.
type table [][]string

// ppm writes a rate with as many digits as its interval supports.
func ppm(d *lab.Drift) string {
	if d == nil {
		return "not measured"
	}
	digits := int(max(0, min(4, 1-math.Floor(math.Log10(max(d.AgainstHost(), d.CI95/10))))))
	return fmt.Sprintf("%+.*f ±%.*f ppm", digits, d.PPM, digits, max(d.CI95, 1e-4))
}

func perDay(d *lab.Drift) string {
	if d == nil {
		return ppm(d)
	}
	return fmt.Sprintf("%s, %+.2f s a day", ppm(d), d.SecondsPerDay)
}

func percentiles(p *lab.Percentiles) string {
	if p == nil {
		return ""
	}
	return fmt.Sprintf("%.2f / %.2f / %.2f / %.2f ms", p.P50, p.P90, p.P99, p.Max)
}

func when(known bool, format string, args ...any) string {
	if !known {
		return ""
	}
	return fmt.Sprintf(format, args...)
}

var trackRows = []struct {
	name string
	cell func(*lab.Track) string
}{
	{"", func(t *lab.Track) string { return t.Kind + ", " + t.Codec }},
	{"drift, with 95% interval", func(t *lab.Track) string { return perDay(t.Drift) }},
	{"rate, measured / nominal",
		func(t *lab.Track) string { return when(t.Drift != nil, "%.3f / %d Hz", t.MeasuredHz, t.NominalHz) }},
	{"frames", func(t *lab.Track) string { return fmt.Sprintf("%d in %s", t.Frames, lab.Seconds(t.Span)) }},
	{"frame interval", func(t *lab.Track) string {
		text := when(t.IntervalMS > 0, "%.4f ms", t.IntervalMS)
		if text != "" && t.IntervalDeviationMS != nil {
			text += fmt.Sprintf(", deviation %.3f", *t.IntervalDeviationMS)
		}
		return text
	}},
	{"jitter, 50 / 90 / 99 / 100%", func(t *lab.Track) string { return percentiles(t.Jitter) }},
	{"delay from capture", func(t *lab.Track) string { return percentiles(t.Delay) }},
	{"loss", func(t *lab.Track) string {
		return fmt.Sprintf("%d packets; %d gaps, %s", t.PacketsLost, t.Gaps, lab.Seconds(t.Missing))
	}},
	{"encoder delay", func(t *lab.Track) string {
		if t.EncoderDelayMS == nil {
			return "unknown"
		}
		return fmt.Sprintf("%.1f ms", *t.EncoderDelayMS)
	}},
	{"stamps", func(t *lab.Track) string { return t.Stamps }},
	{"sender reports", func(t *lab.Track) string {
		return map[bool]string{true: "honest", false: t.Reports.Verdict}[t.Reports.Honest] +
			when(t.Reports.Interval > 0, ", every %.1f s", t.Reports.Interval)
	}},
	{"most early / late / wander", func(t *lab.Track) string {
		if t.Bound == nil {
			return ""
		}
		return fmt.Sprintf("%.1f / %.1f / %.1f ms", float64(t.Bound.EarlyUS)/1e3, float64(t.Bound.LateUS)/1e3,
			float64(t.Bound.WanderUS)/1e3)
	}},
}

func trackTable(c *lab.Camera) (rows table) {
	for _, r := range trackRows {
		row := []string{r.name}
		for _, t := range c.Tracks {
			row = append(row, r.cell(t))
		}
		if slices.ContainsFunc(row[1:], func(cell string) bool { return cell != "" }) {
			rows = append(rows, row)
		}
	}
	return rows
}

func cameraTable(c *lab.Camera) (rows table) {
	if l := c.Lips; l != nil {
		lips := "the two cannot be told apart"
		if l.To15 != nil {
			lips = fmt.Sprintf("15 ms apart after %s, 45 ms after %s", lab.Seconds(*l.To15), lab.Seconds(*l.To45))
		}
		rows = append(rows, []string{"audio against video", fmt.Sprintf("%s, a ratio of %.7f", ppm(l.Drift), l.Ratio)},
			[]string{"lips, uncorrected", lips})
	}
	if w := c.WallClock; w != nil {
		offset := fmt.Sprintf("%+.4f s", w.Offset)
		rows = append(rows, []string{"wall clock", fmt.Sprintf("%s off, %s, %d steps", offset, ppm(w.Drift), w.Steps)})
	}
	if len(c.Tracks) > 0 {
		rows = append(rows, []string{"uptime", fmt.Sprintf("%.2f%%, with %d reconnections", 100*c.Uptime, c.Reconnects)})
	}
	if r := c.RoundTrip; r != nil {
		rows = append(rows, []string{"round trip", fmt.Sprintf("%.2f ms, by %s", r.MS, r.Source)})
	}
	return rows
}

// methodTable compares the methods on the camera's first track.
func methodTable(c *lab.Camera) (rows table) {
	if len(c.Tracks) == 0 || len(c.Tracks[0].Methods) == 0 {
		return nil
	}
	rows = table{{c.Tracks[0].Kind + " stamped by", "median", "worst", "range, against genlock"}}
	size := func(ms float64) string {
		if math.Abs(ms) >= 1e4 {
			return when(ms < 0, "-") + lab.Seconds(ms/1e3)
		}
		return fmt.Sprintf("%.1f ms", ms)
	}
	for _, m := range c.Tracks[0].Methods {
		if m.Name != "genlock" {
			rows = append(rows, []string{m.Name, size(m.MedianMS), size(m.WorstMS), size(m.RangeMS)})
		}
	}
	return rows
}

func stabilityTable(c *lab.Camera) (rows table) {
	for _, t := range c.Tracks {
		if len(t.Stability) == 0 {
			continue
		}
		tau, allan, deviation := []string{t.Kind + ", averaged over"}, []string{"Allan deviation"}, []string{"time deviation"}
		for i, d := range t.Stability {
			if len(t.Stability) <= 6 || i%2 == 0 {
				tau, allan = append(tau, fmt.Sprintf("%.0f s", d.Tau)), append(allan, fmt.Sprintf("%.1e", d.Allan))
				deviation = append(deviation, fmt.Sprintf("%.1f µs", d.Time*1e6))
			}
		}
		rows = append(rows, tau, allan, deviation)
	}
	return rows
}

func tables(c *lab.Camera) []table {
	return slices.DeleteFunc([]table{trackTable(c), cameraTable(c), stabilityTable(c), methodTable(c)},
		func(t table) bool { return len(t) == 0 })
}

func betweenTable(r *lab.Report) (rows table) {
	for _, b := range r.Between {
		rows = append(rows, []string{b.Camera + " against " + b.Against, perDay(b.Drift)})
	}
	return rows
}

const dateLayout = "2006-01-02 15:04:05 UTC"

// conditions says when and against what the cameras were measured.
func conditions(r *lab.Report) string {
	clock := map[string]string{
		"host": "this host's clock", "raw": "this host's raw oscillator",
		"capture": "the clock of the host that made the capture",
		"archive": "the recorder's clock",
	}[r.Reference.Clock]
	return fmt.Sprintf("Measured for %s from %s against %s, %s", lab.Seconds(float64(r.EndUS-r.StartUS)/1e6),
		time.UnixMicro(r.StartUS).UTC().Format(dateLayout), clock, discipline(r))
}

func discipline(report *lab.Report) string {
	r, host := report.Reference, 0.0
	for _, c := range report.Cameras {
		host = max(host, cmp.Or(driftOf(c, "video"), &lab.Drift{}).HostPPM)
	}
	allowance := fmt.Sprintf(" Each rate's interval allows %.2g ppm for that clock's own error, which rates between "+
		"tracks and cameras are free of.", host)
	switch {
	case r.Clock == "raw" && host == 0:
		return "which nothing steers. The rates are against that oscillator, whatever its own error."
	case r.Synced == nil:
		return "which may not have been disciplined by NTP or PTP." + allowance
	case !*r.Synced:
		return "which was not disciplined by NTP or PTP throughout." + allowance
	default:
		return "which NTP or PTP disciplined throughout" +
			when(r.BoundUS > 0, ", to within %.1f ms", float64(r.BoundUS)/1e3) +
			"." + allowance
	}
}
