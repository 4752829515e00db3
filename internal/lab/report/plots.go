package report

import (
	"cmp"
	"sort"

	"genlock/internal/chart"
	"genlock/internal/lab"
)

type plot struct {
	chart.Chart
	caption string
}

func plots(c *lab.Camera) []plot {
	const seconds = "time, s"
	delay := plot{chart.Chart{X: seconds, Y: "delay, ms"},
		"Arrival less the camera's own time, with the fitted envelope as a line. A fast clock slopes down."}
	residual := plot{chart.Chart{X: seconds, Y: "residual, ms"}, "Residuals: how long after the envelope frames arrived."}
	var envelopes []chart.Series
	for _, t := range c.Tracks {
		if t.Drift == nil {
			continue
		}
		dots := chart.Series{Name: t.Kind, Dots: true}
		delays, residuals, envelope := dots, dots, chart.Series{Line: true}
		for i := 0; i < len(t.Series); i += len(t.Series)/300 + 1 {
			p := t.Series[i]
			delays.Add(p.At, p.Delay*1e3)
			residuals.Add(p.At, (p.Delay-p.Envelope)*1e3)
			envelope.Add(p.At, p.Envelope*1e3)
		}
		delay.Series, residual.Series, envelopes = append(delay.Series, delays), append(residual.Series, residuals),
			append(envelopes, envelope)
	}
	if delay.Series == nil {
		return nil
	}
	delay.Series = append(delay.Series, envelopes...)
	all := append([]plot{delay, residual}, stabilityPlots(c)...)
	if lips := lipsSeries(c); lips.Points != nil {
		all = append(all, plot{chart.Chart{X: seconds, Y: "sound behind picture, ms", Series: []chart.Series{lips}},
			"How far the sound would fall behind the picture, if each were played at its nominal rate."})
	}
	return all
}

// stabilityPlots show the camera beside its baseline, if it has one.
func stabilityPlots(c *lab.Camera) []plot {
	const tau = "averaging time, s"
	allan := plot{chart.Chart{X: tau, Y: "Allan deviation, ppm", Log: true},
		"Overlapping Allan deviation. A slope of −1 is the network's noise, not the crystal's."}
	deviation := plot{chart.Chart{X: tau, Y: "time deviation, µs", Log: true}, "Time deviation."}
	course := plot{chart.Chart{X: "time, minutes", Y: "drift, ppm", MinY: 1},
		"The rate against time. A crystal follows the temperature, and so may the host's."}
	unit, hasCourse := 60.0, false
	if c.Tracks[0].Span > 3*3600 {
		course.X, unit = "time, hours", 3600
	}
	for i, run := range []*lab.Camera{c, cmp.Or(c.Before, &lab.Camera{})} {
		for _, t := range run.Tracks {
			allans := chart.Series{Name: t.Kind + when(i > 0, ", baseline"), Dots: true, Line: true}
			deviations, rates := allans, allans
			for _, d := range t.Stability {
				allans.Add(d.Tau, d.Allan*1e6)
				deviations.Add(d.Tau, d.Time*1e6)
			}
			for _, p := range t.Course {
				rates.Add(p.At/unit, p.PPM)
			}
			allan.Series, deviation.Series = append(allan.Series, allans), append(deviation.Series, deviations)
			course.Series, hasCourse = append(course.Series, rates), hasCourse || len(t.Course) > 2
		}
	}
	if !hasCourse {
		return []plot{allan, deviation}
	}
	return []plot{course, allan, deviation}
}

// lipsSeries compares the least delays of the two tracks in each of some steps.
func lipsSeries(c *lab.Camera) chart.Series {
	const steps = 40
	s, video, audio := chart.Series{Line: true, Dots: true}, c.Track("video"), c.Track("audio")
	if video == nil || audio == nil {
		return s
	}
	from := max(video.Series[0].At, audio.Series[0].At)
	step := (min(video.Series[len(video.Series)-1].At, audio.Series[len(audio.Series)-1].At) - from) / steps
	smallest := func(t *lab.Track, start float64) (delay float64, ok bool) {
		for _, p := range t.Series[sort.Search(len(t.Series), func(i int) bool { return t.Series[i].At >= start }):] {
			if p.At >= start+step {
				break
			}
			if atStart := p.Delay + (p.At-start)*t.PPM*1e-6; !ok || atStart < delay {
				delay, ok = atStart, true
			}
		}
		return delay, ok
	}
	for i := 0; i < steps && step > 0; i++ {
		at := from + float64(i)*step
		v, seen := smallest(video, at)
		if a, heard := smallest(audio, at); seen && heard {
			s.Add(at, (v-a)*1e3)
		}
	}
	return s
}
