package frametable

import (
	"context"

	"genlock/internal/playback/replay"
)

// WriteStored writes a row for each stored frame of a selection, and returns how many there were.
func WriteStored(ctx context.Context, w Writer, s replay.Selection) (rows int, err error) {
	for p, err := range s.Stored(ctx) {
		if err != nil {
			return rows, err
		}
		for _, f := range p.Shown() {
			if err := w.Write(Row{p.Camera, p.Place.Path, int64(f.Number), CaptureOf(f)}); err != nil {
				return rows, err
			}
			rows++
		}
	}
	return rows, nil
}
