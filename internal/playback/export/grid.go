package export

import (
	"context"
	"time"

	"genlock/internal/media"
	"genlock/internal/playback/mosaic"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/segment"
)

// grid gathers several cameras side by side, with the sound of the first.
type grid struct {
	*Export
	mosaic  *mosaic.Mosaic
	encoder replay.Coder
	track   *replay.Track
	sound   *encodedSound
}

func (e *Export) gatherGrid(ctx context.Context) (err error) {
	r, g := e.request, grid{Export: e}
	var selections []replay.Selection
	for _, stream := range r.Streams {
		selections = append(selections, e.selection(stream))
	}
	layout := mosaic.Arrange(len(selections), r.Width)
	if g.mosaic, err = mosaic.New(ctx, selections,
		mosaic.Options{Codecs: r.Codecs, Layout: layout, Zone: r.Zone, Visit: e.note}); err != nil {
		return err
	}
	defer g.mosaic.Close()

	video := e.movie.addTrack("vide", segment.VideoTimescale)
	if g.encoder, err = r.Codecs.VideoEncoder(layout.Width, layout.Height, func(p replay.Packet) error {
		description, err := video.describe(p.Format)
		at, length := media.Ticks(p.PTS, video.timescale), media.Ticks(p.Duration, video.timescale)
		e.movie.addData(video, sample{dts: at, pts: at, duration: length, key: p.Key, description: description}, p.Data)
		return err
	}); err != nil {
		return err
	}
	defer g.encoder.Close()

	g.track = selections[0].Sound(ctx)
	defer g.track.Close()
	if format := g.track.Format(); format != nil && r.Audio != AudioOff {
		if g.sound, err = newEncodedSound(e.movie, r.Codecs, format); err != nil {
			return err
		}
		defer g.sound.close()
		e.Record.Audio = "encoded again"
	}
	if err := g.draw(ctx); err != nil || e.movie.length == 0 {
		return err
	}
	e.Record.FirstStoredUS = e.Record.StartUS
	if err := g.encoder.Finish(); err != nil {
		return err
	}
	return g.sound.end(e.movie.length)
}

func (g *grid) draw(ctx context.Context) error {
	from := g.request.From
	for at := time.Duration(0); from.Add(at) < g.request.To && ctx.Err() == nil; {
		p, err := g.mosaic.Draw(at)
		if err != nil || p.Empty && p.Resumes < 0 {
			return err
		}
		if p.Empty {
			// A gap that is kept is one picture that says so.
			p.Until = p.Resumes
			if g.movie.length == 0 || g.cuts(p.Until-at) {
				at = p.Until
				continue
			}
		}
		shift := from.Sub(g.zero)
		if !p.Empty {
			shift = from.Sub(g.cover(from.Add(at), from.Add(p.Until)))
		}
		err = g.encoder.Put(replay.Packet{Data: p.Data, PTS: at + shift, Duration: p.Until - at})
		if err == nil && g.sound != nil {
			err = g.track.Feed(g.sound.Sound, p.Until, shift)
		}
		at = p.Until
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}
