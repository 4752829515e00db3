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
	if err != nil || t.Shown.Data == nil {
		return false, err
	}
	// A frame is shown until the next, unless frames are missing between the two. It then has only its usual length.
	next, err := t.Upcoming()
	length := t.Shown.Frame.Length
	return at < t.Shown.PTS+length-replay.Slack || next-t.Shown.PTS < length*3/2, err
}

// trust returns that of the frame shown.
func (t *tile) trust() trust {
	r := &t.Shown.Part.Record
	return trust{r.BoundUS, r.Relative, r.Node, r.Widen(r.Skew()).BoundUS}
}
