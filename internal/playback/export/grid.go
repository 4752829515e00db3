package export

import (
	"context"
	"time"

	"genlock/internal/playback/mosaic"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/segment"
)

// gatherGrid draws several cameras side by side.
func (e *Export) gatherGrid(ctx context.Context) error {
	r := e.request
	var selections []replay.Selection
	for _, stream := range r.Streams {
		selections = append(selections, e.selection(stream))
	}
	layout := mosaic.Arrange(len(selections), r.Width)
	m, err := mosaic.New(ctx, selections, mosaic.Options{Codecs: r.Codecs, Layout: layout, Zone: r.Zone})
	if err != nil {
		return err
	}
	defer m.Close()
	c := e.newEncoding(segment.VideoTimescale)
	defer c.close()
	if c.encoder, err = r.Codecs.VideoEncoder(layout.Width, layout.Height, c.encoded); err != nil {
		return err
	}
	if err := c.listen(ctx, selections...); err != nil {
		return err
	}
	if err := c.draw(ctx, m); err != nil {
		return err
	}
	return c.finish()
}

func (c *encoding) draw(ctx context.Context, m *mosaic.Mosaic) error {
	from := c.request.From
	for at := time.Duration(0); from.Add(at) < c.request.To && ctx.Err() == nil; {
		p, err := m.Draw(at)
		if err != nil || p.Empty && p.Resumes < 0 {
			return err
		}
		if p.Empty {
			// A gap that is kept is one picture that says so.
			p.Until = p.Resumes
			if c.movie.length == 0 || c.cuts(p.Until-at) {
				at = p.Until
				continue
			}
		}
		shift := from.Sub(c.zero)
		if !p.Empty {
			shift = from.Sub(c.cover(from.Add(at), from.Add(p.Until)))
		}
		if err := c.put(p.Data, at, p.Until, shift, p.Shown...); err != nil {
			return err
		}
		at = p.Until
	}
	return ctx.Err()
}
