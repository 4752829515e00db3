package survey

import (
	"cmp"
	"context"
	"errors"
	"image"
	"slices"
	"sort"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/lab/scene"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// hintSpread is how far from another camera's event a camera is searched. An unmeasured delay is at most that.
const hintSpread = hindsight.UnknownDelay

// hint makes candidates of the moments at which other cameras saw the light change, the newest first. Noise and some
// encoders keep such a change from showing in a frame's size.
func (c *camera) hint(ctx context.Context, moments []model.Wall, frames int) error {
	last := model.Wall(0)
	for _, at := range slices.Backward(moments) {
		if frames <= 0 {
			break
		}
		seen := func(f found) bool { return f.Stored.Sub(at).Abs() <= hintSpread }
		searched := func(s segment.Span) bool { return s.StartUS < at.Micros() && at.Micros() < s.EndUS }
		if last.Sub(at).Abs() < hintSpread/2 || slices.ContainsFunc(c.seen, seen) ||
			slices.ContainsFunc(c.searched, searched) {
			continue
		}
		last = at
		for s, err := range c.Archive.Segments(ctx, c.stream, index.Range{FromUS: at.Micros(), ToUS: at.Micros() + 1}) {
			if err == nil {
				err = c.attempt(ctx, s.Place(), func() error {
					f, err := c.Archive.Read(ctx, s.Place(), false)
					if err != nil {
						return err
					}
					if len(f.Video.Entries) > 0 {
						k := around(f, s.Place(), entryAt(f, at.Add(-hintSpread)), entryAt(f, at.Add(hintSpread)))
						k.at, k.rise, frames = at, sureRise, frames-(k.end-k.key)/2 // neighbours share frames
						c.candidates = append(c.candidates, k)
					}
					return f.Close()
				})
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// entryAt returns the last frame that is decoded by some time, or else the first.
func entryAt(f *segment.File, at model.Wall) int {
	frames := f.Video.Entries
	return max(0, sort.Search(len(frames), func(i int) bool { return f.Time(&f.Video, frames[i].DTS) > at })-1)
}

// look decodes the best candidates that so many frames pay for, and keeps the changes of light in them.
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
			if n := len(pictures); n > 0 {
				c.searched = append(c.searched, segment.Span{StartUS: pictures[0].At.Micros(), EndUS: pictures[n-1].At.Micros()})
			}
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
		if len(f.Video.Entries) == 0 {
			return nil, cmp.Or(f.Damage, f.Close(), replay.ErrNoFootage)
		}
		k := around(f.File, found.Place(), entryAt(f.File, at), entryAt(f.File, at)+each)
		size := image.Pt(max(8, (height*f.Video.Format.Width/max(1, f.Video.Format.Height))&^7), height)
		var frames []Frame
		err = c.decode(ctx, f, k.key, k.end, size, func(shown model.Wall, luma []byte) {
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
