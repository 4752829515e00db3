package mosaic

import (
	"time"

	"genlock/internal/playback/replay"
)

// tile is one camera's place in the picture.
type tile struct {
	*replay.Pictures
	name string
	// caption is what stands above the tile.
	caption string
}

// advance shows the last frame up to a time, and reports whether there is one.
func (t *tile) advance(at time.Duration) (bool, error) {
	err := t.ShowLast(at)
	return t.Shown.Data != nil && at < t.Shown.PTS+2*max(t.Shown.Duration, tick), err
}

// trust returns that of the frame shown.
func (t *tile) trust() trust {
	r := &t.Shown.Part.Record
	return trust{r.BoundUS, r.Relative, r.Node, r.Widen(r.Skew()).BoundUS}
}
