package export

import (
	"context"
	"time"

	"genlock/internal/media"
	"genlock/internal/playback/replay"
)

// encoding gathers pictures that are encoded again, and sound that keeps step with them.
type encoding struct {
	*Export
	video   *track
	encoder replay.Coder
	// count is the number of pictures so far, and noted holds the last part of each camera that the record covers.
	count int64
	noted map[string]*replay.Part
	track *replay.Track
	sound *encodedSound
}

func (e *Export) newEncoding(timescale int) *encoding {
	e.encodedKeys = map[int64]bool{}
	return &encoding{Export: e, video: e.movie.addTrack("vide", timescale), noted: map[string]*replay.Part{}}
}

// encoded takes the encoder's output.
func (c *encoding) encoded(p replay.Packet) error {
	description, err := c.video.describe(p.Format)
	at := media.Ticks(p.PTS, c.video.timescale)
	length := media.Ticks(p.PTS+p.Duration, c.video.timescale) - at
	if p.Key {
		c.encodedKeys[int64(c.video.count)] = true
	}
	c.movie.addData(c.video, sample{dts: at, pts: at, duration: length, key: p.Key, description: description}, p.Data)
	return err
}

// listen takes the sound of the first selection that has any.
func (c *encoding) listen(ctx context.Context, selections ...replay.Selection) (err error) {
	if c.request.Audio == AudioOff {
		return nil
	}
	for _, s := range selections {
		if c.track = s.Sound(ctx); c.track.Format() != nil {
			c.Record.Audio = "encoded again"
			c.sound, err = newEncodedSound(c.movie, c.request.Codecs, c.track.Format())
			return err
		}
		c.track.Close()
	}
	return nil
}

// put adds a picture that is made of some frames, and the sound up to its end. Times count from the request's start,
// and shift takes them to the movie's.
func (c *encoding) put(data []byte, at, until, shift time.Duration, frames ...*replay.Picture) error {
	for _, f := range frames {
		if camera := f.Part.Camera; c.noted[camera] != f.Part {
			within := *f.Part
			within.End = min(within.End, max(c.request.To, f.Frame.Time.Add(time.Microsecond)))
			c.noted[camera] = f.Part
			c.note(&within)
		}
		c.frames.add(f.Part.Camera, c.count, f.Frame)
	}
	c.count++
	picture := replay.Packet{Data: data, PTS: at + shift, Duration: until - at}
	if err := c.encoder.Put(picture); err != nil || c.sound == nil {
		return err
	}
	return c.track.Feed(c.sound.Sound, until, shift)
}

func (c *encoding) finish() error {
	if c.count == 0 {
		return nil
	}
	c.Record.FirstStoredUS = c.Record.StartUS
	if err := c.encoder.Finish(); err != nil {
		return err
	}
	return c.sound.end(c.movie.length)
}

func (c *encoding) close() {
	if c.encoder != nil {
		c.encoder.Close()
	}
	if c.track != nil {
		c.track.Close()
	}
	c.sound.close()
}
