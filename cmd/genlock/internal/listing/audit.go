package listing

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"genlock/internal/storage/audit"
)

// Audit writes a line for each entry.
func Audit(out io.Writer, entries []audit.Entry, zone *time.Location) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	t := teller{w, zone}
	fmt.Fprintln(w, "TIME\tACTION\tUSER\tFROM\tCAMERAS\tDETAILS")
	for _, e := range entries {
		details := []string{e.Text}
		if e.EndUS != 0 {
			details = append(details, t.span(e.StartUS, e.EndUS))
		}
		if e.SHA256 != "" {
			details = append(details, "SHA-256 "+e.SHA256)
		}
		cells := []string{t.time(e.AtUS), string(e.Action), e.User, e.From, strings.Join(e.Cameras, ", "),
			strings.TrimPrefix(strings.Join(details, "; "), "; ")}
		for i, cell := range cells {
			cells[i] = Printable(cmp.Or(cell, "-"))
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	return w.Flush()
}
