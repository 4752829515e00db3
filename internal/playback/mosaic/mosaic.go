// Package mosaic draws several cameras side by side on one timeline.
//
// GStreamer's compositor has a fixed frame rate, which would move every frame by
// up to half an interval. Here each picture has the time of the first camera's
// frame, so that its sound stays in step, and the others show the last frame
// that they had captured by then. No frame is shown before its time.
package mosaic

import (
	"context"
	"image"
	"math"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/playback/replay"
	"genlock/internal/timetext"
)

const (
	// tick is the time between pictures while the first camera has no frames.
	tick = 40 * time.Millisecond
	// Bar is the height of the line of text above each tile, and below them all.
	Bar = 24
	// MaxTiles keeps a tile large enough to see.
	MaxTiles = 64
)

// Layout places tiles in a picture.
type Layout struct {
	Width, Height int
	// Tiles are where the cameras' pictures go.
	Tiles []image.Rectangle
}

// Arrange lays out tiles of 16:9 in a picture about this wide.
func Arrange(count, width int) Layout {
	columns := int(math.Ceil(math.Sqrt(float64(count))))
	w := max(width/columns/16*16, 64)
	h := (w*9/16 + 4) / 8 * 8
	l := Layout{Width: columns * w, Height: (count+columns-1)/columns*(Bar+h) + Bar}
	for i := range count {
		l.Tiles = append(l.Tiles, image.Rect(0, 0, w, h).Add(image.Pt(i%columns*w, i/columns*(Bar+h)+Bar)))
	}
	return l
}

// Options say how to draw.
type Options struct {
	Codecs replay.Codecs
	Layout Layout
	// Zone is that of the clock below the tiles, and Note is written beside it.
	Zone *time.Location
	Note string
}

// Picture is one moment of a mosaic.
type Picture struct {
	// Data is I420, and valid until the next picture is drawn.
	Data []byte
	// Until counts from the start of the selections.
	Until time.Duration
	// Empty means that no camera has footage until Resumes, or at all if that is negative.
	Empty   bool
	Resumes time.Duration
	// Shown are the frames in the tiles that have one.
	Shown []*replay.Picture
	// Captions are the texts above the tiles, and Clock is the one below them all.
	Captions []string
	Clock    string
}

// Mosaic draws selections that all have the same start.
type Mosaic struct {
	options Options
	from    model.Wall
	tiles   []*tile
	canvas  *canvas
}

// New returns a mosaic, which must be closed.
func New(ctx context.Context, selections []replay.Selection, o Options) (*Mosaic, error) {
	c, err := newCanvas(o.Layout.Width, o.Layout.Height)
	if err != nil {
		return nil, err
	}
	m := &Mosaic{options: o, from: selections[0].From, canvas: c}
	for i, s := range selections {
		size := o.Layout.Tiles[i].Size()
		m.tiles = append(m.tiles, &tile{Pictures: s.Pictures(ctx, o.Codecs, size.X, size.Y), name: s.Camera})
	}
	return m, nil
}

// Draw draws a moment, which must not be before the last.
func (m *Mosaic) Draw(at time.Duration) (Picture, error) {
	p := Picture{Data: m.canvas.data, Until: at + tick, Empty: true, Resumes: replay.Never}
	layout := m.options.Layout
	var worst trust
	for i, t := range m.tiles {
		present, err := t.advance(at)
		if err != nil {
			return p, err
		}
		if present {
			m.canvas.paste(layout.Tiles[i], t.Shown.Data)
			p.Shown, worst = append(p.Shown, &t.Shown), worst.worse(t.trust())
		} else {
			m.canvas.write(layout.Tiles[i], "no footage", true)
		}
		p.Captions = append(p.Captions, m.caption(t, layout.Tiles[i], present))
		next, _ := t.Upcoming() // advance has read it
		p.Empty, p.Resumes = p.Empty && !present, min(p.Resumes, next)
		if i == 0 && next < at+tick*3/2 {
			p.Until = next
		}
	}
	if p.Resumes == replay.Never {
		p.Resumes = -1
	}
	p.Clock = m.format(at, timetext.Layout)
	if !p.Empty {
		p.Clock += "  " + worst.String()
	}
	m.canvas.write(image.Rect(0, layout.Height-Bar, layout.Width, layout.Height), p.Clock+"    "+m.options.Note, false)
	return p, nil
}

// Close frees the decoders.
func (m *Mosaic) Close() {
	for _, t := range m.tiles {
		t.Close()
	}
}
