package report

import (
	"fmt"
	"io"
	"strings"
	"unicode"

	"genlock/internal/lab"
	"genlock/internal/monitor/status"
)

// plain keeps names from a file or a camera from driving the terminal.
func plain(text string) string {
	return strings.Map(func(r rune) rune { return map[bool]rune{true: '?', false: r}[unicode.IsControl(r)] }, text)
}

func (t table) write(w io.Writer, indent string) {
	var text strings.Builder
	for _, row := range t {
		text.WriteString(indent + strings.ReplaceAll(plain(strings.Join(row, "\u2028")), "\u2028", "\t") + "\n")
	}
	_ = status.Align(w, text.String())
}

// WriteText writes the verdicts, and then the figures.
func WriteText(out io.Writer, r *lab.Report) error {
	var w strings.Builder
	lines := func(prefix string, all []string) {
		for _, line := range all {
			fmt.Fprintln(&w, prefix+plain(line))
		}
	}
	for _, c := range r.Cameras {
		lines("", []string{c.Name})
		lines("  ", c.Verdict)
		lines("      ", c.Config)
		lines("  ", c.Traits)
		lines("  Note: ", c.Notes)
	}
	for _, c := range r.Cameras {
		for i, t := range tables(c) {
			fmt.Fprintln(&w)
			if i == 0 {
				lines("", []string{c.Name})
			}
			t.write(&w, "  ")
		}
	}
	if t := betweenTable(r); t != nil {
		fmt.Fprintln(&w, "\nbetween cameras")
		t.write(&w, "  ")
	}
	if r.EndUS > r.StartUS {
		fmt.Fprintf(&w, "\n%s\n", conditions(r))
	}
	lines("Note: ", r.Notes)
	_, err := io.WriteString(out, w.String())
	return err
}

// WriteLive writes the estimates so far, a line for each camera.
func WriteLive(w io.Writer, r *lab.Report) {
	rows := table{{"CAMERA", "VIDEO", "AUDIO"}}
	for _, c := range r.Cameras {
		row := []string{c.Name, "waiting", ""}
		for i, kind := range []string{"video", "audio"} {
			if t := c.Track(kind); t != nil {
				row[i+1] = ppm(t.Drift)
			}
		}
		if len(c.Tracks) == 0 && len(c.Notes) > 0 {
			row = []string{c.Name, "failed", c.Notes[0]}
		}
		rows = append(rows, row)
	}
	rows.write(w, "")
}
