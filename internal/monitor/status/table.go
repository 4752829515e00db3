package status

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	"genlock/internal/clock/quality"
)

// Label names a stream for people.
func Label(camera, stream string) string {
	if stream == "main" {
		return camera
	}
	return camera + " (" + stream + ")"
}

// WriteTable writes a heading and one line per stream.
func WriteTable(w io.Writer, streams []Stream) error {
	var text, aligned strings.Builder
	heading, inCluster := "CAMERA\t", len(streams) > 0 && streams[0].Node != ""
	if inCluster {
		heading += "NODE\t"
	}
	text.WriteString(heading + "STATE\tFPS\tBIT RATE\tPPM\tAUDIO\tBOUND\tWANDER\tTIME\n")
	for _, s := range streams {
		cells := []string{Label(s.Camera, s.Stream), string(s.State), "", "", "", "", "", "", ""}
		if s.State == Recording && s.Time != nil {
			cells[2], cells[3] = fmt.Sprintf("%.1f", s.FPS), humanize.SIWithDigits(s.Bitrate, 1, "b/s")
			cells[4], cells[5] = drift(s.Time.Track("video")), drift(s.Time.Track("audio"))
			cells[6], cells[7], cells[8] = Bound(s.Time.BoundUS), Bound(s.Time.WanderUS), Source(s.Time)
		}
		if inCluster {
			cells[0] += "\t" + s.Node
		}
		text.WriteString(strings.Join(cells, "\t") + "\n")
	}
	_ = Align(&aligned, text.String()) // a Builder cannot fail
	lines := strings.Split(aligned.String(), "\n")
	for i, s := range streams {
		switch s.State {
		case Down:
			lines[i+1] += ": " + s.LastError
		case Undecodable:
			lines[i+1] += ": " + s.Undecodable
		}
		if s.Sound != nil && s.Sound.Missing {
			lines[i+1] += "; no sound: " + s.Sound.Cause
		}
	}
	_, err := io.WriteString(w, strings.Join(lines, "\n"))
	return err
}

// WriteDrops writes a line for each reason for which a stream has dropped something, with what to try.
func WriteDrops(w io.Writer, streams []Stream) error {
	var text strings.Builder
	for _, s := range streams {
		for _, c := range s.Dropped {
			fmt.Fprintf(&text, "  %s\t%v\n", Label(s.Camera, s.Stream), c)
		}
	}
	if text.Len() == 0 {
		return nil
	}
	return Align(w, "\nDropped since the start:\n"+text.String())
}

// Align writes lines of tab-separated cells as columns.
func Align(w io.Writer, text string) error {
	var aligned strings.Builder
	table := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	_, _ = io.WriteString(table, text) // a Builder cannot fail
	_ = table.Flush()
	out := bufio.NewWriter(w)
	for line := range strings.Lines(aligned.String()) {
		fmt.Fprintln(out, strings.TrimRight(line, " \n")) // its error comes with the flush
	}
	return out.Flush()
}

func drift(t *quality.Track) string {
	if t == nil {
		return "-"
	}
	return fmt.Sprintf("%+.1f", t.PPM)
}

// Source names the wall clock and the evidence behind a stream's video times.
func Source(t *quality.Time) string {
	basis := ""
	if video := t.Track("video"); video != nil {
		basis = video.Basis
	}
	return Describe(t.Source, basis, t.BoundUS, t.Relative)
}

// Describe is Source for footage of which only a summary is at hand.
func Describe(source, basis string, boundUS int64, relative bool) string {
	if basis != "" {
		source += ", " + quality.Grounds(basis, boundUS)
	}
	if relative {
		source += ", relative only"
	}
	return source
}

// Advice is what there is to say of one stream's times.
type Advice struct {
	Label string
	Texts []string
}

// AdviceFor returns the advice for the streams that are recording.
func AdviceFor(streams []Stream) (advice []Advice) {
	for _, s := range streams {
		if s.State == Recording && s.Time != nil {
			advice = append(advice, Advice{Label(s.Camera, s.Stream), s.Time.Advice()})
		}
	}
	return advice
}

// WriteAdvice writes what keeps times from being exact, if anything does.
func WriteAdvice(w io.Writer, advice []Advice) error {
	var text strings.Builder
	for _, a := range advice {
		for _, line := range a.Texts {
			fmt.Fprintf(&text, "  %s\t%s.\n", a.Label, line)
		}
	}
	if text.Len() == 0 {
		return nil
	}
	return Align(w, "\nWhy some times are less exact:\n"+text.String())
}

// Bound writes an error bound.
func Bound(us int64) string {
	if us >= time.Second.Microseconds() {
		return fmt.Sprintf("±%.1f s", float64(us)/1e6)
	}
	return fmt.Sprintf("±%.1f ms", float64(us)/1e3)
}
