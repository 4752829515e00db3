package export

import (
	"bufio"
	"encoding/csv"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"

	"genlock/internal/playback/frametable"
	"genlock/internal/playback/replay"
	"genlock/internal/spreadsheet"
)

// frameList holds the frames that a decoder of the export shows.
type frameList struct {
	*spool
	encoder *gob.Encoder
}

func newFrameList(m *movie) frameList {
	s := m.spool()
	return frameList{s, gob.NewEncoder(s)}
}

func (l frameList) add(camera string, number int64, f replay.Frame) {
	// The spool keeps its error.
	_ = l.encoder.Encode(frametable.Row{Camera: camera, Frame: number, Capture: frametable.CaptureOf(f)})
}

// rows yields the export's table.
func (e *Export) rows() iter.Seq2[frametable.Row, error] {
	return func(yield func(frametable.Row, error) bool) {
		list, _ := e.frames.open() // finish has checked it
		for decoder := gob.NewDecoder(bufio.NewReader(list)); ; {
			var row frametable.Row
			err := decoder.Decode(&row)
			row.Key = e.encodedKeys == nil && row.Key || e.encodedKeys[row.Frame]
			if errors.Is(err, io.EOF) || !yield(row, err) {
				return
			}
		}
	}
}

func (e *Export) writeTable(out io.Writer, file string) error {
	w := frametable.CSV(out)
	for row, err := range e.rows() {
		if row.File = file; err == nil {
			err = w.Write(row)
		}
		if err != nil {
			return err
		}
	}
	return w.Close()
}

// writeTimestamps writes the table that Caliscope reads. It takes the first two columns, and passes over the rest.
func (s *Set) writeTimestamps(out io.Writer) error {
	w := csv.NewWriter(out)
	_ = w.Write(strings.Fields("cam_id frame_time camera frame repeated")) // w keeps its error
	for _, e := range s.Exports {
		var lastUS int64
		for row, err := range e.rows() {
			if err != nil {
				return err
			}
			_ = w.Write([]string{strconv.Itoa(e.request.number), fmt.Sprintf("%d.%06d", row.TimeUS/1e6, row.TimeUS%1e6),
				spreadsheet.Text(row.Camera), strconv.FormatInt(row.Frame, 10), frametable.Flag(row.TimeUS == lastUS)})
			lastUS = row.TimeUS
		}
	}
	w.Flush()
	return w.Error()
}
