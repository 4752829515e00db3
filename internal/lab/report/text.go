package report

import (
	"fmt"
	"io"
	"slices"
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

// WriteText writes a row for each camera, then the verdicts, and then the figures. Of many cameras, it goes on only
// with what has failed or changed, unless it is to be verbose.
func WriteText(out io.Writer, r *lab.Report, verbose bool) error {
	var w strings.Builder
	lines := func(prefix string, all []string) {
		for _, line := range all {
			fmt.Fprintln(&w, prefix+plain(line))
		}
	}
	shown, many := ranked(r), len(r.Cameras) > fewCameras
	if len(shown) > 1 {
		batchTable(r, true).write(&w, "")
		fmt.Fprintln(&w)
	}
	if many = many && !verbose; many {
		shown = slices.DeleteFunc(shown, func(c *lab.Camera) bool { return c.Worst().Outcome == lab.Met && c.Changes == nil })
	}
	for _, c := range shown {
		lines("", []string{c.Name})
		if lines("  ", findings(c)); many {
			lines("  Note: ", c.Notes)
			continue
		}
		lines("  ", c.Verdict)
		lines("      ", c.Config)
		lines("  ", c.Traits)
		lines("  Note: ", c.Notes)
	}
	if many {
		shown = nil
		fmt.Fprintln(&w, "\nThe report of -o has each camera's verdict and figures, and --verbose prints them.")
	}
	for _, c := range shown {
		for i, t := range tables(c) {
			fmt.Fprintln(&w)
			if i == 0 {
				lines("", []string{c.Name})
			}
			t.write(&w, "  ")
		}
	}
	if t := betweenTable(r); t != nil && !many {
		fmt.Fprintln(&w, "\nbetween cameras")
		t.write(&w, "  ")
	}
	if r.EndUS > r.StartUS {
		fmt.Fprintf(&w, "\n%s\n", conditions(r))
	}
	lines("Note: ", notes(r))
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
