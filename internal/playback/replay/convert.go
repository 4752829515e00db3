package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/storage/segment"
)

const (
	// longestConversion bounds the playing time of a converted clip, so that others get their turn.
	longestConversion = 4 * time.Second
	// fastFrameSpacing is the least playing time between the pictures of a clip that is sped up.
	// Every frame of MJPEG is a key frame, and would otherwise be converted.
	fastFrameSpacing = 60 * time.Millisecond
)

// Conversion says what a browser can play.
type Conversion struct {
	Codecs Codecs
	// Into lists codecs in order of preference. The first that has an encoder is used.
	Into []media.Codec
	// LongestSide is in pixels. Larger pictures are scaled down.
	LongestSide int
}

// Size returns that of a format's converted pictures.
func (c Conversion) Size(f *media.Format) (width, height int) {
	return fit(f.Width, f.Height, c.LongestSide)
}

// Encoder returns one for the first codec that has any.
func (c Conversion) Encoder(width, height int, out func(Packet) error) (encoder Coder, err error) {
	for _, codec := range c.Into {
		if encoder, err = c.Codecs.ClipEncoder(codec, width, height, out); err == nil {
			break
		}
	}
	return encoder, err
}

// Unconverted is footage that has been read for a conversion.
type Unconverted struct {
	source *Clip
	// wanted are the source's frames to convert, in the order they are shown.
	wanted  []segment.Entry
	follows bool
	speed   int
}

// ClipToConvert reads a clip's video, and the earlier frames that it depends on.
func (s Selection) ClipToConvert(ctx context.Context, r ClipRequest) (*Unconverted, error) {
	u := &Unconverted{speed: max(r.Speed, 1)}
	r.Length = min(r.Length, longestConversion*time.Duration(u.speed))
	var err error
	if u.source, err = s.Clip(ctx, r); err != nil {
		return nil, err
	}
	u.follows = u.source.Follows
	if u.speed > 1 {
		u.wanted = u.source.spaced(fastFrameSpacing)
		return u, nil
	}
	if first := u.source.entries[0]; u.follows && (!first.Key || first.PTS != first.DTS) {
		if u.source, err = s.Clip(ctx, ClipRequest{Length: r.Length}); err != nil {
			return nil, err
		}
	}
	if u.source.format.Gradual(u.source.firstKey()) {
		u.source = s.withRefreshBefore(ctx, u.source)
	}
	u.wanted = u.source.shownFrom(s.From, r.Length, u.follows)
	return u, nil
}

// withRefreshBefore starts a clip one key frame earlier, so that its picture is whole. If there is no such footage, it
// returns the clip as it is.
func (s Selection) withRefreshBefore(ctx context.Context, c *Clip) *Clip {
	s.From = model.WallOfMicros(c.StartUS).Add(-2 * Slack)
	longer, err := s.Clip(ctx, ClipRequest{Length: model.WallOfMicros(c.NextUS).Sub(s.From) - Slack})
	if err != nil || longer.NextUS < c.NextUS {
		return c
	}
	return longer
}

// Convert encodes the video again. Each frame keeps its time to the tick. The clip starts with the
// frame that is shown at the selection's start, which becomes a key frame.
func (u *Unconverted) Convert(ctx context.Context, how Conversion) (*Clip, error) {
	source := u.source
	c := converter{Unconverted: u, clip: &Clip{
		ZeroUS: source.ZeroUS, NextUS: source.NextUS, Bound: source.Bound, Damaged: source.Damaged,
		Constant: source.Constant, Node: source.Node, SharedBoundUS: source.SharedBoundUS,
		timescale: source.timescale,
	}}
	if err := c.run(ctx, how); err != nil {
		return nil, err
	}
	return c.finish()
}

// at returns the capture time of a timestamp.
func (c *Clip) at(ticks int64) model.Wall {
	return model.WallOfMicros(c.ZeroUS).Add(media.Span(ticks, c.timescale))
}

// shownFrom returns the frames that are shown from a time on, in that order. With follows,
// the time is where one frame ends and the next begins.
func (c *Clip) shownFrom(from model.Wall, length time.Duration, follows bool) []segment.Entry {
	frames := slices.SortedFunc(slices.Values(c.entries), byPTS)
	for len(frames) > 1 {
		next := c.at(frames[1].PTS)
		if follows {
			next = next.Add(-next.Sub(c.at(frames[0].PTS)) / 2)
		}
		if next > from {
			break
		}
		frames = frames[1:]
	}
	// Where a clip with B-frames was cut, frames are missing before those that are shown after its end.
	end := model.WallOfMicros(c.NextUS)
	for end.Sub(from) >= length-Slack && len(frames) > 1 && c.at(frames[len(frames)-1].PTS) > end.Add(-Slack) {
		frames = frames[:len(frames)-1]
	}
	return frames
}

// spaced returns frames that are at least so far apart.
func (c *Clip) spaced(apart time.Duration) (frames []segment.Entry) {
	for _, e := range c.entries {
		if frames == nil || e.PTS-frames[len(frames)-1].PTS >= media.Ticks(apart, c.timescale) {
			frames = append(frames, e)
		}
	}
	return frames
}

// converter makes one clip out of another.
type converter struct {
	*Unconverted
	clip    *Clip
	encoder Coder
}

func (c *converter) wants(ticks int64) bool {
	_, found := slices.BinarySearchFunc(c.wanted, segment.Entry{PTS: ticks}, byPTS)
	return found
}

// fit scales a size down to a longest side, and makes both sides even.
func fit(width, height, longest int) (int, int) {
	side := max(width, height, longest)
	return max(width*longest/side&^1, 2), max(height*longest/side&^1, 2)
}

func (c *converter) run(ctx context.Context, how Conversion) (err error) {
	width, height := how.Size(c.source.format)
	if c.encoder, err = how.Encoder(width, height, c.encoded); err != nil {
		return err
	}
	defer c.encoder.Close()
	decoder := Decoder{New: func(f media.Format) (Coder, error) {
		return how.Codecs.VideoDecoder(f, width, height, c.decoded)
	}}
	defer decoder.Close()
	if err := c.decode(ctx, &decoder); err != nil {
		return err
	}
	return c.encoder.Finish()
}

// decode passes over frames that cannot be decoded, up to the next key frame.
func (c *converter) decode(ctx context.Context, decoder *Decoder) error {
	source, rest, broken := c.source, c.source.data, false
	for _, e := range source.entries {
		if err := ctx.Err(); err != nil {
			return err
		}
		data := rest[:e.Size]
		rest = rest[e.Size:]
		if broken && !e.Key || source.format.Codec == media.MJPEG && !c.wants(e.PTS) {
			continue
		}
		err := decoder.Put(Packet{
			Data: data, PTS: media.Span(e.PTS, source.timescale), Duration: media.Span(int64(e.Duration), source.timescale),
			Key: e.Key, Format: source.format,
		})
		if broken = errors.Is(err, ErrBadData); broken {
			decoder.Close()
		} else if err != nil {
			return err
		}
	}
	return decoder.Finish()
}

func (c *converter) decoded(p Packet) error {
	if !c.wants(media.Ticks(p.PTS, c.clip.timescale)) {
		return nil
	}
	return c.encoder.Put(p)
}

func (c *converter) encoded(p Packet) error {
	clip, at := c.clip, media.Ticks(p.PTS, c.clip.timescale)
	clip.format = p.Format
	clip.entries = append(clip.entries, segment.Entry{DTS: at, PTS: at, Size: uint32(len(p.Data)), Key: p.Key})
	clip.data = append(clip.data, p.Data...)
	return nil
}

// finish describes what has come out. The source's timestamps have been divided by the speed already.
func (c *converter) finish() (*Clip, error) {
	clip, scale := c.clip, int64(c.speed)
	if len(clip.entries) == 0 {
		return nil, fmt.Errorf("%w this %s footage", ErrBadData, c.source.format.Codec)
	}
	for i := range clip.entries {
		e := &clip.entries[i]
		e.DTS, e.PTS = e.DTS*scale, e.PTS*scale
		if e.Key {
			clip.KeyUS = clip.at(e.PTS).Micros()
		}
	}
	first, last := clip.entries[0], c.wanted[len(c.wanted)-1]
	clip.StartUS = clip.at(first.PTS).Micros()
	clip.Follows = c.follows && first.PTS == c.wanted[0].PTS*scale
	// The last frames of footage with B-frames are shown after all decoding has ended.
	if c.speed == 1 && clip.at(last.PTS) > model.WallOfMicros(clip.NextUS).Add(-Slack) {
		clip.NextUS = clip.at(last.PTS + int64(last.Duration)).Micros()
	}
	return clip, clip.finish(c.speed)
}
