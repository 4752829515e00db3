package survey

import (
	"cmp"
	"context"
	"errors"
	"image"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/scene"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// look decodes the best candidates, and keeps the changes of light in them.
func (c *camera) look(ctx context.Context, in index.Range, frames int, done func(float64)) error {
	chosen := affordable(c.candidates, in, frames)
	c.candidates = nil
	for i, k := range chosen {
		err := c.attempt(ctx, k.place, func() error {
			f, err := c.open(ctx, k.place, nil)
			if err != nil {
				return err
			}
			defer func() { _ = f.Close() }()
			var pictures []scene.Picture
			err = c.decode(ctx, f, k.key, k.end, image.Pt(scene.Width, scene.Height), func(at model.Wall, luma []byte) {
				pictures = append(pictures, scene.NewPicture(at, luma))
			})
			c.frames += len(pictures)
			c.seen = keep(c.seen, scene.Switchings(pictures), Describe(&f.record, "video"))
			return err
		})
		if err != nil {
			return err
		}
		done(float64(i+1) / float64(len(chosen)))
	}
	return nil
}

// decode passes on the luma of a file's entries from key to before end, in the order in which they are shown. It leaves
// out what lost packets have damaged, and then says so.
func (c *camera) decode(
	ctx context.Context, f *footage, key, end int, size image.Point, out func(at model.Wall, luma []byte),
) (damage error) {
	zero, whole := f.frameTime(0), map[time.Duration]bool{}
	decoder, err := c.Codecs.VideoDecoder(*f.Video.Format, size.X, size.Y, func(p replay.Packet) error {
		if whole[p.PTS] && len(p.Data) >= size.X*size.Y {
			out(zero.Add(p.PTS), p.Data[:size.X*size.Y])
		}
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	defer decoder.Close()
	part := replay.Part{File: f.File}
	var packet replay.Packet
	for i := key; i < min(end, len(f.Video.Entries)); i++ {
		e := f.Video.Entries[i]
		if packet, err = part.Packet(&f.Video, e, zero, packet.Data); err != nil {
			return err
		}
		packet.PTS = f.frameTime(i).Sub(zero)
		if whole[packet.PTS] = !e.Damaged; e.Damaged {
			damage = errDamaged
		}
		if err := decoder.Put(packet); err != nil {
			return err
		}
	}
	return errors.Join(damage, decoder.Finish())
}

// Frame is a picture in monochrome, and the time that the footage gives it.
type Frame struct {
	At model.Wall
	*image.Gray
}

// Around returns some frames of a camera on each side of a moment in its footage.
func (s *Survey) Around(ctx context.Context, name string, at model.Wall, each int) ([]Frame, error) {
	const height = 144
	c := &camera{Survey: s, stream: index.Stream{Camera: name, Name: segment.Main}}
	for found, err := range s.Archive.Segments(ctx, c.stream, index.Range{FromUS: at.Micros(), ToUS: at.Micros() + 1}) {
		if err != nil {
			return nil, err
		}
		f, err := c.open(ctx, found.Place(), nil)
		if err != nil {
			return nil, err
		}
		// Frames may be shown in another order than they are stored in.
		const reordered = 4
		key, end := 0, 0
		for ; end < len(f.Video.Entries) && f.frameTime(end) < at; end++ {
			if early := end - each - reordered; early > 0 && f.Video.Entries[early].Key {
				key = early
			}
		}
		size := image.Pt(max(8, (height*f.Video.Format.Width/max(1, f.Video.Format.Height))&^7), height)
		var frames []Frame
		err = c.decode(ctx, f, key, end+each+reordered, size, func(shown model.Wall, luma []byte) {
			if shown < at && len(frames) == each {
				frames = slices.Delete(frames, 0, 1)
			}
			if len(frames) < 2*each {
				picture := &image.Gray{Pix: slices.Clone(luma), Stride: size.X, Rect: image.Rectangle{Max: size}}
				frames = append(frames, Frame{shown, picture})
			}
		})
		return frames, cmp.Or(err, f.Close())
	}
	return nil, replay.ErrNoFootage
}
