package report

import (
	"bytes"
	"cmp"
	"embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"html/template"
	"io"
	"os"
	"path/filepath"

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
		err = errors.Join(err, saveFile(filepath.Join(dir, name), write))
	}
	return err
}

// saveFile replaces a file at one stroke, since a long run writes it again while someone may be reading.
func saveFile(path string, write func(io.Writer) error) error {
	var buf bytes.Buffer
	if err := write(&buf); err != nil {
		return err
	}
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() {
		return os.WriteFile(path, buf.Bytes(), 0o666)
	}
	if err := os.WriteFile(path+".new", buf.Bytes(), 0o666); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

type figure struct {
	Caption string
	Source  template.URL
}

func writeHTML(w io.Writer, r *lab.Report) error {
	type section struct {
		*lab.Camera
		Number   int
		Outcome  string
		Findings []string
		Tables   []table
		Figures  []figure
		Open     bool
	}
	var sections []section
	for i, c := range ranked(r) {
		figures, err := draw(plots(c))
		if err != nil {
			return err
		}
		sections = append(sections,
			section{c, i + 1, outcome(r, c), findings(c), tables(c), figures, len(r.Cameras) <= fewCameras})
	}
	page := map[string]any{"Notes": notes(r), "Conditions": conditions(r), "Cameras": sections, "Between": betweenTable(r)}
	if len(r.Cameras) > 1 {
		figures, err := draw([]plot{batchPlot(r)})
		if err != nil {
			return err
		}
		page["Batch"], page["Spread"] = batchTable(r, false), figures[0]
	}
	return pages.ExecuteTemplate(w, "report.html", page)
}

func draw(plots []plot) (figures []figure, err error) {
	for _, p := range plots {
		p.Width, p.Height = cmp.Or(p.Width, 400), 230
		svg, err := p.SVG()
		if err != nil {
			return nil, err
		}
		figures = append(figures,
			figure{p.caption, template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))})
	}
	return figures, nil
}
