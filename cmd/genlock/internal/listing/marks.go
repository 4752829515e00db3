package listing

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"genlock/internal/monitor/status"
	"genlock/internal/storage/marks"
	"genlock/internal/timetext"
)

// Marks writes a table of marks, and then how much of the whole archive is protected.
func Marks(w io.Writer, all []marks.Mark, protectedBytes int64, zone *time.Location) error {
	var table strings.Builder
	if len(all) == 0 {
		table.WriteString("No marks were found.\n")
	} else {
		table.WriteString("ID\tSTART\tLENGTH\tCAMERAS\tPROTECTS\tLABEL\n")
	}
	for _, m := range all {
		length, protects := "-", "no"
		if m.EndUS > m.StartUS {
			length = timetext.FormatLength(time.Duration(m.EndUS-m.StartUS) * time.Microsecond)
		}
		if m.DatedBy == "arrival" {
			m.Label += " (dated by arrival)"
		}
		if m.Protect {
			protects = "yes"
		}
		fmt.Fprintf(&table, "%s\t%s\t%s\t%s\t%s\t%s\n", m.ID, time.UnixMicro(m.StartUS).In(zone).Format(timetext.Layout),
			length, cmp.Or(strings.Join(m.Cameras, ", "), "all"), protects, m.Label)
	}
	if protectedBytes > 0 {
		fmt.Fprintf(&table, "\nMarks protect %s of this archive.\n", humanize.Bytes(uint64(protectedBytes)))
	}
	return status.Align(w, table.String())
}
