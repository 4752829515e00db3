package livemp4

import (
	"errors"
	"slices"
	"time"

	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/internal/playback/tap"
)

// freshFor is how much older than the newest frame one may be, and still be worth encoding.
const freshFor = 500 * time.Millisecond

// converter encodes live video again, for a browser that cannot play it as it is. Each frame keeps its times.
type converter struct {
	how     replay.Conversion
	decoder replay.Coder
	encoder replay.Coder
	format  *media.Format
	// inside are the frames that have gone in and have yet to come out, and out those that have.
	inside, out []tap.Frame
	newest      tap.Frame
}

// convert takes the frames that have come, and returns those that are ready. Where it has fallen behind, it leaves
// frames out.
func (c *converter) convert(frames []tap.Frame) ([]tap.Frame, error) {
	c.newest, c.out = frames[len(frames)-1], nil
	for i, f := range slices.Backward(frames) {
		if f.Key && c.isStale(f) {
			frames = frames[i:]
			break
		}
	}
	for _, f := range frames {
		if err := c.put(f); errors.Is(err, replay.ErrBadData) {
			c.close() // and go on from the next key frame
		} else if err != nil {
			return nil, err
		}
	}
	return c.out, nil
}

func (c *converter) isStale(f tap.Frame) bool { return c.newest.Time.Sub(f.Time) > freshFor }

func (c *converter) put(f tap.Frame) error {
	if f.Key && (c.decoder == nil || f.Break || !f.Format.Continues(*c.format)) {
		if err := c.open(f.Format); err != nil {
			return err
		}
	}
	if c.decoder == nil {
		return nil
	}
	packet := replay.Packet{Data: f.Data, PTS: time.Duration(f.Stamp), Key: f.Key, Format: f.Format}
	f.Data, c.inside = nil, c.inside[max(0, len(c.inside)-maxReordered):]
	c.inside = append(c.inside, f)
	return c.decoder.Put(packet)
}

func (c *converter) open(format *media.Format) (err error) {
	c.close()
	c.format = format
	width, height := c.how.Size(format)
	if c.encoder, err = c.how.Encoder(width, height, c.encoded); err != nil {
		return err
	}
	c.decoder, err = c.how.Codecs.LiveDecoder(*format, width, height, func(p replay.Packet) error {
		if f, found := c.frameOf(p); !found || c.isStale(f) {
			return nil
		}
		return c.encoder.Put(p)
	})
	return err
}

func (c *converter) frameOf(p replay.Packet) (tap.Frame, bool) {
	for _, f := range c.inside {
		if time.Duration(f.Stamp) == p.PTS {
			return f, true
		}
	}
	return tap.Frame{}, false
}

func (c *converter) encoded(p replay.Packet) error {
	if f, found := c.frameOf(p); found {
		f.Data, f.Key, f.Format = slices.Clone(p.Data), p.Key, p.Format
		c.out = append(c.out, f)
	}
	return nil
}

func (c *converter) close() {
	for _, coder := range []replay.Coder{c.decoder, c.encoder} {
		if coder != nil {
			coder.Close()
		}
	}
	c.decoder, c.encoder, c.inside = nil, nil, nil
}
