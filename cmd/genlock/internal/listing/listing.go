// Package listing writes what an archive holds, for people or as JSON.
package listing

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/timetext"
)

// Listing says what to list and how.
type Listing struct {
	Archive *archive.Archive
	In      index.Range
	Zone    *time.Location
	JSON    bool
	Out     io.Writer
}

// table takes rows, and writes them as columns or as a JSON array.
type table struct {
	*Listing
	w    *bufio.Writer
	text strings.Builder
	rows int
	// last has the last footage that is listed of each stream.
	last map[index.Stream]ending
}

func (l *Listing) table(heading string) *table {
	t := &table{Listing: l, w: bufio.NewWriter(l.Out), last: map[index.Stream]ending{}}
	t.text.WriteString(heading + "\n")
	return t
}

func (t *table) add(value any, cells func() []string) {
	t.rows++
	if !t.JSON {
		t.text.WriteString(strings.Join(cells(), "\t") + "\n")
		return
	}
	line, _ := json.Marshal(value) // of plain structs
	fmt.Fprintf(t.w, "%s\n%s", map[bool]string{true: "[", false: ","}[t.rows == 1], line)
}

func (t *table) end(ctx context.Context, streams []index.Stream) error {
	switch {
	case t.JSON && t.rows == 0:
		fmt.Fprintln(t.w, "[]")
	case t.JSON:
		fmt.Fprintln(t.w, "\n]")
	case len(streams) == 0 && t.Archive.BucketProblem() != "":
		fmt.Fprintln(t.w, "The folder has no footage, and the bucket cannot be read.")
	case len(streams) == 0:
		fmt.Fprintln(t.w, "There is no footage yet.")
	case t.rows == 0:
		text, err := t.Archive.DescribeEmpty(ctx, streams, t.In, t.Zone)
		if err != nil {
			return err
		}
		fmt.Fprintln(t.w, text)
	default:
		_ = status.Align(t.w, t.text.String()) // Flush has the error
		return errors.Join(t.advise(ctx, streams), t.w.Flush())
	}
	return t.w.Flush()
}

func (t *table) advise(ctx context.Context, streams []index.Stream) error {
	var all []status.Advice
	for _, s := range streams {
		if last, listed := t.last[s]; listed {
			advice, err := t.advice(ctx, s, last)
			if err != nil {
				return err
			}
			all = append(all, advice)
		}
	}
	return status.WriteAdvice(t.w, all)
}

func (l *Listing) span(s index.Stream, startUS, endUS int64) []string {
	return []string{status.Label(s.Camera, s.Name), l.time(startUS), l.time(endUS),
		timetext.FormatLength(time.Duration(endUS-startUS) * time.Microsecond)}
}

func (l *Listing) time(us int64) string { return time.UnixMicro(us).In(l.Zone).Format(timetext.Layout) }

func timeCells(q index.Quality) []string {
	return []string{status.Describe(q.Source, q.Basis, q.BoundUS, q.Relative), status.Bound(q.BoundUS),
		status.Bound(q.WanderUS)}
}

func notes(open bool, missing, damaged int64) string {
	var text []string
	if open {
		text = append(text, "unfinished")
	}
	if missing > 0 {
		text = append(text, english.Plural(int(missing), "frame", "")+" missing")
	}
	if damaged > 0 {
		text = append(text, english.Plural(int(damaged), "frame", "")+" damaged")
	}
	return strings.Join(text, ", ")
}

// Segments lists each file, by its absolute path, its place in the bucket, or its path in another node's archive.
func (l *Listing) Segments(ctx context.Context, streams []index.Stream) error {
	t := l.table("CAMERA\tSTART\tEND\tLENGTH\tSIZE\tTIME\tERROR BOUND\tWANDER\tPATH\t")
	for _, stream := range streams {
		for s, err := range l.Archive.Segments(ctx, stream, l.In) {
			if err != nil {
				return err
			}
			where := ""
			if s.Node != "" {
				where = " on node " + s.Node
			} else {
				s.Path = l.Archive.Where(&s)
			}
			if s.Open {
				s.Path += segment.Unfinished
			}
			t.last[stream] = ending{s.EndUS, s.Bound}
			t.add(s, func() []string {
				return slices.Concat(l.span(stream, s.StartUS, s.EndUS), []string{humanize.Bytes(uint64(s.Bytes))},
					timeCells(s.Quality), []string{s.Path + where, notes(s.Open, s.Missing, s.Damaged)})
			})
		}
	}
	return t.end(ctx, streams)
}

// Runs lists the runs, and the gaps between them.
func (l *Listing) Runs(ctx context.Context, streams []index.Stream) error {
	t := l.table("CAMERA\tSTART\tEND\tLENGTH\tSIZE\tTIME\tERROR BOUND\tWANDER\tRUN\t")
	for _, stream := range streams {
		runs, err := l.Archive.Runs(ctx, stream, l.In)
		if err != nil {
			return err
		}
		gaps := index.Gaps(runs)
		for _, r := range runs {
			if len(gaps) > 0 && gaps[0].EndUS == r.StartUS {
				gap := gaps[0]
				t.add(struct {
					Kind string `json:"kind"`
					index.Stream
					index.Gap
				}{"gap", stream, gap}, func() []string {
					return append(l.span(stream, gap.StartUS, gap.EndUS), "gap", "", "", "", "", "")
				})
				gaps = gaps[1:]
			}
			t.last[stream] = ending{r.EndUS, r.Bound}
			t.add(struct {
				Kind string `json:"kind"`
				index.Run
			}{"run", r}, func() []string {
				return slices.Concat(l.span(stream, r.StartUS, r.EndUS), []string{humanize.Bytes(uint64(r.Bytes))},
					timeCells(r.Quality), []string{r.ID, notes(r.Open, r.Missing, r.Damaged)})
			})
		}
	}
	return t.end(ctx, streams)
}

// Moves lists the runs of a re-dating.
func (l *Listing) Moves(moves []archive.Move) error {
	t := l.table("CAMERA\tRUN\tSTART\tNEW START\tSHIFT\tADDED ERROR")
	for _, m := range moves {
		t.add(m, func() []string {
			return []string{
				status.Label(m.Camera, m.Name), m.Run, l.time(m.StartUS), l.time(m.StartUS + m.ShiftUS),
				(time.Duration(m.ShiftUS) * time.Microsecond).String(), status.Bound(m.WidenUS),
			}
		})
	}
	if len(moves) == 0 && !l.JSON {
		return nil
	}
	return t.end(context.Background(), []index.Stream{{}})
}

// Refits lists the segments that a refit changes.
func (l *Listing) Refits(refits []archive.Refit) error {
	t := l.table("CAMERA\tSTART\tPICTURE MOVES\tSOUND MOVES\tOLD BOUND\tNEW BOUND")
	moves := func(us int64) string { return fmt.Sprintf("%+.1f ms", float64(us)/1e3) }
	for _, r := range refits {
		t.add(r, func() []string {
			sound := "-"
			if r.HasAudio {
				sound = moves(r.AudioShiftUS)
			}
			return []string{
				status.Label(r.Camera, r.Name), l.time(r.StartUS), moves(r.ShiftUS), sound,
				status.Bound(r.OldBoundUS), status.Bound(r.BoundUS),
			}
		})
	}
	if len(refits) == 0 && !l.JSON {
		return nil
	}
	return t.end(context.Background(), []index.Stream{{}})
}

// Verdict lists the problems that a check found.
func (l *Listing) Verdict(v archive.Verdict) error {
	w := bufio.NewWriter(l.Out)
	outcome, repaired := english.Plural(len(v.Problems), "problem", ""), 0
	for _, p := range v.Problems {
		fmt.Fprintf(w, "%s: %s: %s\n    %s\n", p.Path, p.Kind, p.Detail, cmp.Or(p.Repair, "not repaired"))
		if p.Repair != "" {
			repaired++
		}
	}
	if repaired > 0 {
		outcome += fmt.Sprintf(", %d repaired", repaired)
	}
	fmt.Fprintf(w, "Checked %s, %s: %s.\n", english.Plural(int(v.Files), "file", ""), humanize.Bytes(uint64(v.Bytes)),
		outcome)
	if v.Objects > 0 && !v.Downloaded {
		fmt.Fprintf(w, "The bucket's %s (%s) went by size and stored checksum; --download reads them whole.\n",
			english.Plural(int(v.Objects), "segment", ""), humanize.Bytes(uint64(v.ObjectBytes)))
	}
	return w.Flush()
}
