package survey

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"

	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/scene"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// worthHearing returns the parts of a range to listen to, in all cameras alike. Sound has no sizes to go by, so they
// are the end of the footage and the times around changes of light, when someone was there.
func (s *Survey) worthHearing(in index.Range, moments []model.Wall, effort Effort) (spans []segment.Span) {
	var endUS int64
	for _, c := range s.cameras {
		endUS = max(endUS, min(c.newest.EndUS, in.ToUS))
	}
	left, reachedUS := effort.Sound.Microseconds(), endUS
	add := func(fromUS, toUS int64) {
		toUS = min(toUS, reachedUS)
		if fromUS = max(fromUS, in.FromUS, toUS-left); fromUS >= toUS {
			return
		}
		if n := len(spans); n > 0 && toUS == reachedUS {
			spans[n-1].StartUS = fromUS
		} else {
			spans = append(spans, segment.Span{StartUS: fromUS, EndUS: toUS})
		}
		left, reachedUS = left-(toUS-fromUS), fromUS
	}
	add(endUS-effort.Newest.Microseconds(), endUS)
	for _, at := range slices.Backward(moments) {
		add(at.Add(-optical.LongestDelay).Micros(), at.Add(optical.LongestDelay).Micros())
	}
	return spans
}

// listen keeps the sharp sounds in some spans.
func (c *camera) listen(ctx context.Context, spans []segment.Span) error {
	for _, span := range spans {
		for s, err := range c.Archive.Segments(ctx, c.stream, index.Range{FromUS: span.StartUS, ToUS: span.EndUS}) {
			if err == nil && s.Audio != "" {
				err = c.attempt(ctx, s.Place(), func() error { return c.hear(ctx, s.Place(), span) })
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *camera) hear(ctx context.Context, p index.Place, span segment.Span) error {
	f, err := c.open(ctx, p, nil)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	var samples []float32
	sound := replay.NewSound(c.Codecs, scene.Rate, 1, func(p replay.Packet) error {
		for sample := range slices.Chunk(p.Data, 4) {
			samples = append(samples, math.Float32frombits(binary.LittleEndian.Uint32(sample)))
		}
		return ctx.Err()
	})
	defer sound.Close()
	part := replay.Part{File: f.File}
	var packet replay.Packet
	var zero model.Wall
	for _, e := range f.Audio.Entries {
		at := f.Time(&f.Audio, e.PTS)
		if at.Micros() < span.StartUS || at.Micros() >= span.EndUS {
			continue
		}
		zero = cmp.Or(zero, at)
		if packet, err = part.Packet(&f.Audio, e, zero, packet.Data); err == nil {
			err = sound.Put(packet)
		}
		if err != nil {
			return err
		}
	}
	err = sound.Finish()
	c.heard = keep(c.heard, scene.Onsets(zero.Add(f.soundShift()), samples), Describe(&f.record, "audio"))
	return err
}
