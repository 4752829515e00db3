package mosaic

import (
	"cmp"
	"fmt"
	"image"
	"math"
	"time"
)

// trust says how far the times of a segment's frames can be off.
type trust struct {
	boundUS int64
	undated bool
	// node is the node of a cluster that recorded, and sharedUS the bound that holds beside footage of another.
	node     string
	sharedUS int64
}

// severalNodes is no node's name.
const severalNodes = "*"

func (t trust) worse(o trust) trust {
	worst := trust{boundUS: max(t.boundUS, o.boundUS), undated: t.undated || o.undated, node: cmp.Or(t.node, o.node),
		sharedUS: max(t.sharedUS, o.sharedUS)}
	if t.node != "" && o.node != t.node {
		worst.boundUS, worst.node = worst.sharedUS, severalNodes
	}
	return worst
}

// String rounds up, so that the bound stays true.
func (t trust) String() string {
	text := fmt.Sprintf("±%.1f ms", math.Ceil(float64(t.boundUS)/100)/10)
	if t.boundUS >= 1e6 {
		text = fmt.Sprintf("±%.1f s", math.Ceil(float64(t.boundUS)/1e5)/10)
	}
	if t.undated {
		text += " (date unknown)"
	}
	return text
}

func (m *Mosaic) format(at time.Duration, layout string) string {
	return m.from.Add(at).Time().Round(time.Millisecond).In(m.options.Zone).Format(layout)
}

// caption writes a camera's name above its tile. As far as they fit whole, the capture time and the bound of the
// frame shown follow.
func (m *Mosaic) caption(t *tile, place image.Rectangle, present bool) string {
	text := t.name
	if present {
		timed := t.name + "   " + m.format(t.Shown.PTS, "15:04:05.000")
		for _, longer := range []string{timed, timed + "  " + t.trust().String()} {
			if m.canvas.fits(longer, place.Dx()) {
				text = longer
			}
		}
	}
	if text != t.caption {
		t.caption = text
		m.canvas.write(image.Rect(place.Min.X, place.Min.Y-Bar, place.Max.X, place.Min.Y), text, false)
	}
	return text
}
