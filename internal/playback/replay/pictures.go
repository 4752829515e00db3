package replay

import (
	"context"
	"errors"
	"iter"
	"math"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
)

// Never is the time of the picture after the last.
const Never = time.Duration(math.MaxInt64)

// Picture is a decoded frame, whose PTS counts from the start of its selection.
type Picture struct {
	Packet
	Frame Frame
	// Part is the one that it comes from, whose file may be closed by now.
	Part *Part
}

// Pictures decodes a selection's video, a frame ahead of the one that is shown. What cannot be decoded is left out.
type Pictures struct {
	// Shown has no data until the first picture is shown. Its data is valid until the next is.
	Shown Picture
	// Width and Height are those of every picture. If they start as 0, they become those of the first.
	Width, Height int

	from    model.Wall
	next    func() (Packet, error, bool)
	stop    func()
	decoder Decoder
	ended   bool
	// broken is set from a frame that cannot be decoded until the next key frame.
	broken bool
	// expected are the pictures that the decoder has yet to give, and ahead those that it has given.
	expected, ahead []Picture
	spare           [][]byte
}

// Pictures opens the selection's video. Close it after use.
func (s Selection) Pictures(ctx context.Context, codecs Codecs, width, height int) *Pictures {
	v := &Pictures{Width: width, Height: height, from: s.From}
	v.next, v.stop = iter.Pull2(s.Packets(ctx, false, func(p *Part) {
		for _, f := range p.Shown() {
			v.expected = append(v.expected, Picture{Frame: f, Part: p})
		}
	}))
	v.decoder.New = func(f media.Format) (Coder, error) {
		if v.Width == 0 {
			v.Width, v.Height = fit(f.Width, f.Height, max(f.Width, f.Height))
		}
		return codecs.VideoDecoder(f, v.Width, v.Height, v.decoded)
	}
	return v
}

func (v *Pictures) decoded(p Packet) error {
	at := v.from.Add(p.PTS)
	for len(v.expected) > 0 && v.expected[0].Frame.Time < at {
		v.expected = v.expected[1:]
	}
	if len(v.expected) == 0 || v.expected[0].Frame.Time != at {
		return nil // it was decoded for the sake of others
	}
	var buf []byte
	if n := len(v.spare); n > 0 {
		buf, v.spare = v.spare[n-1], v.spare[:n-1]
	}
	picture := v.expected[0]
	picture.Packet = p
	buf = append(buf[:0], p.Data...)
	picture.Data = buf
	v.expected, v.ahead = v.expected[1:], append(v.ahead, picture)
	return nil
}

// Upcoming returns the time of the picture after the one shown, or Never.
func (v *Pictures) Upcoming() (time.Duration, error) {
	for len(v.ahead) == 0 && !v.ended {
		p, err, more := v.next()
		switch {
		case err != nil:
			return 0, err
		case !more:
			v.ended = true
			_ = v.decoder.Finish() // what does not come out is missing
		case v.broken && !p.Key:
		default:
			v.broken = false
			if p.Fresh {
				_ = v.decoder.Finish()
			}
			if err := v.decoder.Put(p); errors.Is(err, ErrBadData) {
				v.broken = true
				v.decoder.Close()
			} else if err != nil {
				return 0, err
			}
		}
	}
	if len(v.ahead) == 0 {
		return Never, nil
	}
	return v.ahead[0].PTS, nil
}

// ShowLast shows the last picture up to a time, if there is one.
func (v *Pictures) ShowLast(at time.Duration) error {
	return v.showWhile(func(next time.Duration) bool { return next <= at+Slack })
}

// ShowNearest shows the picture that is nearest to a time.
func (v *Pictures) ShowNearest(at time.Duration) error {
	return v.showWhile(func(next time.Duration) bool { return v.Shown.Data == nil || next-at < at-v.Shown.PTS })
}

func (v *Pictures) showWhile(better func(next time.Duration) bool) error {
	for {
		next, err := v.Upcoming()
		if err != nil || next == Never || !better(next) {
			return err
		}
		if v.Shown.Data != nil {
			v.spare = append(v.spare, v.Shown.Data)
		}
		v.Shown = v.ahead[0]
		v.ahead = slices.Delete(v.ahead, 0, 1)
	}
}

// Close frees the decoder.
func (v *Pictures) Close() {
	v.stop()
	v.decoder.Close()
}
