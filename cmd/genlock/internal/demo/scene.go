package demo

import (
	"fmt"
	"io"

	"genlock/internal/lab/optical"
	"genlock/internal/sim/cameras"
)

// ReportScene writes what the lamp has shown of the camera that hides its delay.
func ReportScene(w io.Writer, all []cameras.Camera, r *optical.Result) error {
	for i, c := range r.Cameras {
		if c.Name != cameras.Eaves {
			continue
		}
		found := "The lamp has switched too few times to show it."
		if f := c.Video; f != nil {
			found = fmt.Sprintf("%d switchings of the lamp that all\nshare show %s ±%s, and the table has that taken off.",
				len(f.Events), millis(f.Offset), millis(f.Within))
		}
		_, err := fmt.Fprintf(w, "\n%s hides a delay of %v from every packet. %s\n", c.Name, all[i].EncoderDelay, found)
		return err
	}
	return nil
}
