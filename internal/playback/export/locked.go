package export

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/timetext"
)

// lookAhead is how far after the range a frame may have been captured, and be the nearest to an instant within it.
const lookAhead = time.Second

// gatherLocked takes a camera's nearest frame to each instant of a constant rate.
func (e *Export) gatherLocked(ctx context.Context) (err error) {
	r := e.request
	selection := e.selection(r.Streams[0])
	c := e.newEncoding(r.Rate.Frames * (1 + (minTimescale-1)/r.Rate.Frames))
	defer c.close()
	if err := c.listen(ctx, selection); err != nil {
		return err
	}
	selection.To = r.To.Add(lookAhead)
	pictures := selection.Pictures(ctx, r.Codecs, 0, 0)
	defer pictures.Close()
	if first, err := pictures.Upcoming(); err != nil || first >= r.To.Sub(r.From) {
		return err
	}
	c.encoder, err = r.Codecs.FixedRateEncoder(pictures.Width, pictures.Height, r.Rate, r.Quality, c.encoded)
	if err != nil {
		return err
	}
	e.zero, e.Record.ZeroUS = r.From, r.From.Micros()
	var spans []Span
	for at := time.Duration(0); r.From.Add(at) < r.To.Add(-replay.Slack) || at == 0; at = r.Rate.At(c.count) {
		if err := pictures.ShowNearest(at); err != nil {
			return err
		}
		until, p := r.Rate.At(c.count+1), &pictures.Shown
		if p.Part != c.noted[p.Part.Camera] {
			spans = e.extend(spans, p.Part)
		}
		e.cover(r.From.Add(at), r.From.Add(until))
		if err := c.put(p.Data, at, until, 0, p); err != nil || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		}
	}
	e.Record.Spans = spans
	e.warnOfRepeats()
	return c.finish()
}

// minTimescale is fine enough for any player.
const minTimescale = segment.VideoTimescale / 10

// extend adds a part to the spans of a file that has a picture all the time, whether or not it has footage.
func (e *Export) extend(spans []Span, p *replay.Part) []Span {
	startUS, endUS := max(p.Start, e.zero).Micros(), min(p.End, e.request.To).Micros()
	switch n := len(spans); {
	case endUS <= startUS:
	case n > 0 && startUS-spans[n-1].EndUS <= index.SeamUS:
		spans[n-1].EndUS = endUS
	default:
		spans = append(spans, Span{startUS, endUS, model.WallOfMicros(startUS).Sub(e.zero).Microseconds()})
	}
	return spans
}

func (e *Export) warnOfRepeats() {
	missing := e.request.To.Sub(e.request.From)
	for _, s := range e.Record.Spans {
		missing -= time.Duration(s.EndUS-s.StartUS) * time.Microsecond
	}
	if missing > e.request.Rate.At(1) {
		e.warn(fmt.Sprintf("%s has no footage for %s of the range, and its file repeats the nearest frame there",
			e.request.Streams[0].Camera, timetext.FormatLength(missing)))
	}
}

// commonEnd returns where the last footage of any camera ends, within the range.
func commonEnd(ctx context.Context, r Request) (model.Wall, error) {
	end := r.From
	for _, stream := range r.Streams {
		pieces, err := r.Archive.Pieces(ctx, stream, index.Range{FromUS: r.From.Micros(), ToUS: r.To.Micros()})
		if err != nil {
			return 0, err
		}
		for _, p := range pieces {
			end = max(end, model.WallOfMicros(p.EndUS))
		}
	}
	return min(end, r.To), nil
}
