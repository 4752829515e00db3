package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"genlock/internal/chart"
	"genlock/internal/lab"
)

// fewCameras is the most whose details are all shown at once.
const fewCameras = 4

// ranked returns the cameras with the failures first, and then those that have changed.
func ranked(r *lab.Report) []*lab.Camera {
	return slices.SortedStableFunc(slices.Values(r.Cameras), func(a, b *lab.Camera) int {
		return cmp.Or(lab.Worse(a.Worst().Outcome, b.Worst().Outcome), min(len(b.Changes), 1)-min(len(a.Changes), 1))
	})
}

func driftOf(c *lab.Camera, kind string) *lab.Drift {
	if c == nil || c.Track(kind) == nil {
		return nil
	}
	return c.Track(kind).Drift
}

// outcome names a camera's worst outcome, and the limits that have it.
func outcome(r *lab.Report, c *lab.Camera) string {
	worst := c.Worst().Outcome
	var limits []string
	for _, result := range c.Results {
		if result.Outcome == worst {
			limits = append(limits, result.Limit)
		}
	}
	switch {
	case worst != lab.Met:
		return strings.ToUpper(string(worst)) + ": " + strings.Join(limits, ", ")
	case r.Limits == lab.Limits{}:
		return "measured"
	default:
		return "all met"
	}
}

// batchTable has a row for each camera. With strips, a column plots the video's rates.
func batchTable(r *lab.Report, strips bool) table {
	rows := table{{"#", "CAMERA", "RESULT", "VIDEO, ppm", "AUDIO, ppm", "UPTIME", "LOSS", "STAMPS", "REPORTS"}}
	if r.Baseline != nil {
		rows[0] = append(rows[0], "BASELINE")
	}
	low, high := 0.0, 0.0
	for _, c := range r.Cameras {
		if d := driftOf(c, "video"); d != nil {
			low, high = min(low, d.PPM), max(high, d.PPM)
		}
	}
	if strips {
		rows[0] = append(rows[0], fmt.Sprintf("VIDEO, %+.0f TO %+.0f ppm", math.Floor(low), math.Ceil(high)))
	}
	for i, c := range ranked(r) {
		rate := func(kind string) string {
			return cmp.Or(when(driftOf(c, kind) != nil, "%s", strings.TrimSuffix(ppm(driftOf(c, kind)), " ppm")), "-")
		}
		first := cmp.Or(c.Track("video"), c.Track("audio"), &lab.Track{})
		row := []string{fmt.Sprint(i + 1), c.Name, outcome(r, c), rate("video"), rate("audio"),
			fmt.Sprintf("%.1f%%", 100*c.Uptime), fmt.Sprintf("%.2f%%", 100*first.Loss), cmp.Or(first.Stamps, "-"),
			cmp.Or(first.Reports.Verdict, "-")}
		if r.Baseline != nil {
			row = append(row, cmp.Or(when(c.Before == nil, "new"), when(c.Changes != nil, "CHANGED"), "same"))
		}
		if d := driftOf(c, "video"); strips && d != nil {
			row = append(row, strip(d.PPM, low, high))
		}
		rows = append(rows, row)
	}
	return rows
}

// strip plots a value in a range that holds zero.
func strip(value, low, high float64) string {
	cells := []rune(strings.Repeat("·", 21))
	place := func(v float64) int { return int(math.Round((v - low) / max(high-low, 1e-9) * float64(len(cells)-1))) }
	cells[place(0)] = '|'
	cells[place(value)] = '●'
	return string(cells)
}

func batchPlot(r *lab.Report) plot {
	p := plot{chart.Chart{X: "camera, by its number in the table", Y: "drift, ppm", Width: 800, WholeX: true},
		"Each camera's rates, with their 95% intervals." + when(r.Limits.PPM > 0, " The lines are the limit.")}
	cameras := ranked(r)
	add := func(name, kind string, shift float64, of func(*lab.Camera) *lab.Camera) {
		s := chart.Series{Name: name, Dots: true}
		for i, c := range cameras {
			if d := driftOf(of(c), kind); d != nil {
				s.AddWithin(float64(i+1)+shift, d.PPM, d.CI95)
			}
		}
		p.Series = append(p.Series, s)
	}
	add("video", "video", 0, func(c *lab.Camera) *lab.Camera { return c })
	add("audio", "audio", 0.2, func(c *lab.Camera) *lab.Camera { return c })
	add("video, baseline", "video", -0.2, func(c *lab.Camera) *lab.Camera { return c.Before })
	if r.Limits.PPM > 0 {
		p.Levels = []float64{-r.Limits.PPM, r.Limits.PPM}
	}
	return p
}

// findings lists a camera's failures, what it says of itself, and its changes.
func findings(c *lab.Camera) (lines []string) {
	for _, result := range c.Results {
		if result.Outcome != lab.Met {
			lines = append(lines, fmt.Sprintf("%s, %s: %s.", strings.ToUpper(string(result.Outcome)), result.Limit, result.Text))
		}
	}
	for _, change := range c.Changes {
		lines = append(lines, "Since the baseline, "+change+".")
	}
	if c.Before != nil && c.Changes == nil {
		lines = append(lines, "Nothing has changed since the baseline.")
	}
	said := []string{c.Model, when(c.Firmware != "", "firmware %s", c.Firmware),
		when(c.Server != "", "served by %s", c.Server)}
	if said = slices.DeleteFunc(said, func(s string) bool { return s == "" }); len(said) > 0 {
		lines = append(lines, "By its own account: "+strings.Join(said, ", ")+".")
	}
	return lines
}

// notes are what there is to say of the run as a whole.
func notes(r *lab.Report) []string {
	all := slices.Clone(r.Notes)
	if r.Note != "" {
		all = slices.Insert(all, 0, r.Note)
	}
	if b := r.Baseline; b != nil {
		all = append(all, "The baseline is the run of "+time.UnixMicro(b.StartUS).UTC().Format(dateLayout)+
			when(b.Note != "", " (%s)", b.Note)+"."+
			when(b.Missing != nil, " This run lacks its %s.", strings.Join(b.Missing, ", ")))
	}
	return all
}
