package report

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"genlock/internal/chart"
	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/optical/screen"
	"genlock/internal/monitor/status"
)

// WriteCalibrationProgress writes the live lines of `genlock calibrate`.
func WriteCalibrationProgress(w io.Writer, p screen.Progress) error {
	var text strings.Builder
	words := map[bool]string{true: "yes", false: "no"}
	text.WriteString("CAMERA\tSEES\tHEARS\tADVICE\n")
	for _, c := range p.Cameras {
		fmt.Fprintf(&text, "%s\t%s\t%s\t%s\n", c.Name, words[c.Sees], words[c.Hears], c.Advice)
	}
	if p.SecondsLeft < 0 {
		text.WriteString("Waiting for the page to be opened.\n")
	} else {
		fmt.Fprintf(&text, "%d s left.\n", p.SecondsLeft)
	}
	return status.Align(w, text.String())
}

func milliseconds(us *int64, format string) string {
	if us == nil {
		return "-"
	}
	return fmt.Sprintf(format, float64(*us)/1e3)
}

func offsetText(offsetUS, boundUS *int64) string {
	if offsetUS == nil {
		return "-"
	}
	return milliseconds(offsetUS, "%+.1f") + milliseconds(boundUS, " ±%.1f ms")
}

func offsetsTable(r *optical.Result) [][]string {
	if r.Method == hindsight.ByScene {
		return sceneTable(r)
	}
	rows := [][]string{
		{"CAMERA", "VIDEO OFFSET", "AUDIO OFFSET", "SOUND BEHIND", "ATSC", "LATENCY", "SPREAD", "JITTER", "READ"},
	}
	for _, c := range r.Cameras {
		rows = append(rows, []string{
			c.Name, offsetText(c.VideoOffsetUS, c.VideoBoundUS), offsetText(c.AudioOffsetUS, c.AudioBoundUS),
			milliseconds(c.LipSyncUS, "%+.0f ms"), cmp.Or(c.LipSync, "-"), milliseconds(c.LatencyUS, "%.0f ms"),
			milliseconds(c.LatencySpreadUS, "%.1f ms"), milliseconds(c.JitterUS, "%.1f ms"),
			fmt.Sprintf("%d of %d", c.FramesRead, c.Frames),
		})
	}
	return rows
}

// remarks says how to read the table, and then gives the notes.
func remarks(r *optical.Result) (lines []string) {
	if r.ScreenDelayUS != nil {
		lines = append(lines, "A positive offset means that the times were late. The screen's delay is taken as "+
			milliseconds(r.ScreenDelayUS, "%.1f ms."))
	}
	if r.Method == hindsight.ByScene && r.Reference != "" {
		lines = append(lines, "A positive offset means that the times were late. Its bound holds against the reference.")
	} else if r.Reference != "" {
		lines = append(lines, fmt.Sprintf("Pictures are compared with those of %s.", r.Reference))
	}
	if r.AudioReference != "" {
		lines = append(lines, fmt.Sprintf("Sound is compared with that of %s.", r.AudioReference))
	}
	if r.Simulated {
		lines = append(lines, "The cameras filmed a simulated screen.")
	}
	lines = append(lines, r.Notes...)
	for _, c := range r.Cameras {
		for _, note := range append(sceneRemarks(c), c.Notes...) {
			lines = append(lines, c.Name+": "+note)
		}
	}
	return lines
}

// WriteCalibration writes the result of `genlock calibrate` for a terminal.
func WriteCalibration(w io.Writer, r *optical.Result) error {
	var text strings.Builder
	for _, row := range offsetsTable(r) {
		text.WriteString(strings.Join(row, "\t") + "\n")
	}
	if lines := remarks(r); len(lines) > 0 {
		text.WriteString("\n" + strings.Join(lines, "\n"))
	}
	return status.Align(w, text.String())
}

// NewFolder makes a folder for a report. If dir has one already, that is kept, and the new folder is dir-2 or the next
// that is free.
func NewFolder(dir string) (string, error) {
	free := filepath.Clean(dir)
	for n := 2; ; n++ {
		if !slices.ContainsFunc([]string{"report.html", "report.json", "offsets.csv"}, func(name string) bool {
			_, err := os.Lstat(filepath.Join(free, name))
			return err == nil
		}) {
			return free, os.MkdirAll(free, 0o777)
		}
		if free = fmt.Sprint(filepath.Clean(dir), "-", n); strings.HasPrefix(filepath.Base(free), ".") {
			free = filepath.Join(dir, fmt.Sprint("report-", n))
		}
	}
}

// SaveCalibration writes report.html, report.json and offsets.csv into a folder.
func SaveCalibration(dir string, r *optical.Result, strips ...Strip) error {
	return saveFiles(dir, r, map[string]func(io.Writer) error{
		"report.html": func(w io.Writer) error { return writeCalibrationHTML(w, r, strips) },
		"offsets.csv": func(w io.Writer) error { return writeOffsets(w, r) },
	})
}

// history is one quantity of a camera over the run.
type history struct {
	name   string
	points []optical.Point
}

func offsetHistories(c *optical.Camera) (all []history) {
	if c.Video != nil {
		all = append(all, history{"video", c.Video.OverTime})
	}
	if c.Audio != nil {
		all = append(all, history{"audio", c.Audio.OverTime})
	}
	return all
}

func writeOffsets(w io.Writer, r *optical.Result) error {
	rows := [][]string{{"camera", "quantity", "at_us", "value_us"}}
	for _, c := range r.Cameras {
		for _, h := range append(offsetHistories(c), history{"latency", c.Latencies}) {
			for _, p := range h.points {
				rows = append(rows,
					[]string{c.Name, h.name, strconv.FormatInt(p.At.Micros(), 10), strconv.FormatInt(p.Value.Microseconds(), 10)})
			}
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func (h history) series() chart.Series {
	s := chart.Series{Name: h.name, Dots: true, Line: true}
	for _, p := range h.points {
		s.Add(unixSeconds(p.At), p.Value.Seconds()*1e3)
	}
	return s
}

func unixSeconds(at model.Wall) float64 { return float64(at.Micros()) / 1e6 }

func calibrationPlots(c *optical.Camera) (plots []plot) {
	over := func(y, caption string, histories ...history) {
		p := plot{chart.Chart{Y: y, MinY: 20, Zone: time.Local}, caption}
		for _, h := range histories {
			p.Series = append(p.Series, h.series())
		}
		plots = append(plots, p)
	}
	for _, h := range offsetHistories(c) {
		over(h.name+" offset, ms", "How late the "+h.name+" was. A level line means that genlock's times are steady. "+
			"What moves in all cameras alike is the screen's device.", h)
	}
	if c.Video == nil {
		return plots
	}
	over("latency, ms", "From the glass to the recorder.", history{"latency", c.Latencies})
	if lips := c.LipsOverTime(); len(lips) > 0 {
		limit := func(name string, value time.Duration) history {
			first, last := c.Video.OverTime[0], c.Video.OverTime[len(c.Video.OverTime)-1]
			return history{name, []optical.Point{{At: first.At, Value: value}, {At: last.At, Value: value}}}
		}
		over("sound behind picture, ms", "Lip sync as it was recorded, with the limits of ATSC IS-191.",
			history{"measured", lips}, limit("most lag", optical.MaxLag), limit("most lead", -optical.MaxLead))
	}
	return plots
}

// calibrationSection is a camera's part of the page. Only the scene has a strip and events.
type calibrationSection struct {
	*optical.Camera
	Figures, Strip []figure
	StripCaption   string
	Events         [][]string
}

func writeCalibrationHTML(w io.Writer, r *optical.Result, strips []Strip) (err error) {
	title, sections := "Calibration by light and sound", make([]calibrationSection, len(r.Cameras))
	for i, c := range r.Cameras {
		var plots []plot
		if sections[i].Camera = c; r.Method == hindsight.ByScene {
			title = "Calibration from the scene"
			plots, err = sceneSection(&sections[i], strips)
		} else {
			plots = calibrationPlots(c)
		}
		if err == nil {
			sections[i].Figures, err = draw(plots)
		}
		if err != nil {
			return err
		}
	}
	return pages.ExecuteTemplate(w, "calibration.html",
		map[string]any{"Title": title, "Table": offsetsTable(r), "Remarks": remarks(r), "Cameras": sections})
}
