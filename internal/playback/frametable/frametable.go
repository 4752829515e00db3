// Package frametable writes the capture times of frames as CSV or JSON, a row at a time.
package frametable

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"io"
	"strconv"
	"strings"

	"genlock/internal/playback/replay"
	"genlock/internal/spreadsheet"
)

// Row is one frame of a file.
type Row struct {
	Camera string `json:"camera"`
	File   string `json:"file"`
	Frame  int64  `json:"frame"`
	Capture
}

// Capture is what is known of a frame in whichever file it is.
type Capture struct {
	TimeUS     int64 `json:"time_us"`
	EarliestUS int64 `json:"earliest_us"`
	LatestUS   int64 `json:"latest_us"`
	Key        bool  `json:"key"`
	Damaged    bool  `json:"damaged"`
}

// CaptureOf describes a frame. A time that may be late has its truth before it.
func CaptureOf(f replay.Frame) Capture {
	at := f.Time.Micros()
	return Capture{at, at - f.Bound.LateUS, at + f.Bound.EarlyUS, f.Key, f.Damaged}
}

// Writer writes nothing until it is given a row.
type Writer interface {
	Write(Row) error
	// Close ends the table.
	Close() error
}

// CSV returns a writer of CSV with a heading.
func CSV(out io.Writer) Writer {
	return &csvWriter{out: csv.NewWriter(bufio.NewWriterSize(out, 64<<10))}
}

type csvWriter struct {
	out     *csv.Writer
	started bool
}

func (w *csvWriter) Write(r Row) error {
	if !w.started {
		w.started = true
		_ = w.out.Write(strings.Fields("camera file frame time_us earliest_us latest_us key damaged")) // out keeps its error
	}
	number := func(n int64) string { return strconv.FormatInt(n, 10) }
	return w.out.Write([]string{spreadsheet.Text(r.Camera), spreadsheet.Text(r.File), number(r.Frame), number(r.TimeUS),
		number(r.EarliestUS), number(r.LatestUS), Flag(r.Key), Flag(r.Damaged)})
}

func (w *csvWriter) Close() error {
	w.out.Flush()
	return w.out.Error()
}

// Flag is the cell for a yes or a no.
func Flag(yes bool) string {
	if yes {
		return "1"
	}
	return "0"
}

// JSON returns a writer of one array, with a row on each line.
func JSON(out io.Writer) Writer {
	return &jsonWriter{out: bufio.NewWriterSize(out, 64<<10), before: "[\n"}
}

type jsonWriter struct {
	out           *bufio.Writer
	before, after string
}

func (w *jsonWriter) Write(r Row) error {
	text, _ := json.Marshal(r) // of numbers and text
	_, _ = w.out.WriteString(w.before)
	w.before, w.after = ",\n", "\n]\n"
	_, err := w.out.Write(text)
	return err
}

func (w *jsonWriter) Close() error {
	_, _ = w.out.WriteString(w.after) // out keeps its error
	return w.out.Flush()
}
