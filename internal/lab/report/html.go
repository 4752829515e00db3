package report

import (
	"bytes"
	"embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"html/template"
	"io"
	"os"
	"path/filepath"
	"sort"

	"genlock/internal/chart"
	"genlock/internal/lab"
)

//go:embed *.html
var templates embed.FS

var pages = template.Must(template.ParseFS(templates, "*.html"))

// Save writes report.html, report.json and the CSV files into a folder.
func Save(dir string, r *lab.Report) error {
	writers := map[string]func(io.Writer) error{"report.html": func(w io.Writer) error { return writeHTML(w, r) }}
	for name := range csvFiles {
		writers[name] = func(w io.Writer) error { return writeCSV(w, name, r) }
	}
	return saveFiles(dir, r, writers)
}

// saveFiles writes a result as report.json, and a file for each of some writers.
func saveFiles(dir string, result any, writers map[string]func(io.Writer) error) (err error) {
	writers["report.json"] = func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(result)
	}
	for name, write := range writers {
		var buf bytes.Buffer
		failed := write(&buf)
		if failed == nil {
			failed = os.WriteFile(filepath.Join(dir, name), buf.Bytes(), 0o666)
		}
		err = errors.Join(err, failed)
	}
	return err
}

type figure struct {
	Caption string
	Source  template.URL
}

func writeHTML(w io.Writer, r *lab.Report) error {
	type section struct {
		*lab.Camera
		Tables  []table
		Figures []figure
	}
	var sections []section
	for _, c := range r.Cameras {
		figures, err := draw(plots(c))
		if err != nil {
			return err
		}
		sections = append(sections, section{c, tables(c), figures})
	}
	return pages.ExecuteTemplate(w, "report.html",
		map[string]any{"Report": r, "Conditions": conditions(r), "Cameras": sections, "Between": betweenTable(r)})
}

func draw(plots []plot) (figures []figure, err error) {
	for _, p := range plots {
		p.Width, p.Height = 400, 230
		svg, err := p.SVG()
		if err != nil {
			return nil, err
		}
		figures = append(figures,
			figure{p.caption, template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))})
	}
	return figures, nil
}

type plot struct {
	chart.Chart
	caption string
}

func plots(c *lab.Camera) []plot {
	const seconds, tau = "time, s", "averaging time, s"
	delay := plot{chart.Chart{X: seconds, Y: "delay, ms"},
		"Arrival less the camera's own time, with the fitted envelope as a line. A fast clock slopes down."}
	residual := plot{chart.Chart{X: seconds, Y: "residual, ms"}, "Residuals: how long after the envelope frames arrived."}
	allan := plot{chart.Chart{X: tau, Y: "Allan deviation", Log: true},
		"Overlapping Allan deviation. A slope of −1 is the network's noise, not the crystal's."}
	deviation := plot{chart.Chart{X: tau, Y: "time deviation, µs", Log: true}, "Time deviation."}
	var envelopes []chart.Series
	for _, t := range c.Tracks {
		if t.Drift == nil {
			continue
		}
		dots, both := chart.Series{Name: t.Kind, Dots: true}, chart.Series{Name: t.Kind, Dots: true, Line: true}
		delays, residuals, envelope, allans, deviations := dots, dots, chart.Series{Line: true}, both, both
		for i := 0; i < len(t.Series); i += len(t.Series)/500 + 1 {
			p := t.Series[i]
			delays.Add(p.At, p.Delay*1e3)
			residuals.Add(p.At, (p.Delay-p.Envelope)*1e3)
			envelope.Add(p.At, p.Envelope*1e3)
		}
		for _, d := range t.Stability {
			allans.Add(d.Tau, d.Allan)
			deviations.Add(d.Tau, d.Time*1e6)
		}
		delay.Series, residual.Series, envelopes = append(delay.Series, delays), append(residual.Series, residuals),
			append(envelopes, envelope)
		allan.Series, deviation.Series = append(allan.Series, allans), append(deviation.Series, deviations)
	}
	if delay.Series == nil {
		return nil
	}
	delay.Series = append(delay.Series, envelopes...)
	all := []plot{delay, residual, allan, deviation}
	if lips := lipsSeries(c); lips.Points != nil {
		all = append(all, plot{chart.Chart{X: seconds, Y: "sound behind picture, ms", Series: []chart.Series{lips}},
			"How far the sound would fall behind the picture, if each were played at its nominal rate."})
	}
	return all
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
