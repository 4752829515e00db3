package mosaic

import (
	"context"
	"errors"
	"iter"
	"math"
	"slices"
	"time"

	"genlock/internal/media"
	"genlock/internal/playback/replay"
)

const never = time.Duration(math.MaxInt64)

// tile decodes one stream a frame ahead of what is shown.
type tile struct {
	name    string
	next    func() (replay.Packet, error, bool)
	stop    func()
	decoder replay.Decoder
	ended   bool
	// broken is set from a frame that cannot be decoded until the next key frame.
	broken bool

	shown replay.Packet
	ahead []replay.Packet
	spare [][]byte
	// trusts are those of the segment that is shown, and of the later ones that have been read.
	trusts []trust
	// caption is what stands above the tile.
	caption string
}

func newTile(ctx context.Context, s replay.Selection, o Options, width, height int) *tile {
	t := &tile{name: s.Camera}
	t.next, t.stop = iter.Pull2(s.Packets(ctx, false, func(p *replay.Part) {
		r := &p.Record
		t.trusts = append(t.trusts, trust{p.Start.Sub(s.From), r.BoundUS, r.Relative, r.Node, r.Widen(r.Skew()).BoundUS})
		if o.Visit != nil {
			o.Visit(p)
		}
	}))
	t.decoder.New = func(f media.Format) (replay.Coder, error) {
		return o.Codecs.VideoDecoder(f, width, height, t.decoded)
	}
	return t
}

func (t *tile) decoded(p replay.Packet) error {
	var buf []byte
	if n := len(t.spare); n > 0 {
		buf, t.spare = t.spare[n-1], t.spare[:n-1]
	}
	p.Data = append(buf[:0], p.Data...)
	t.ahead = append(t.ahead, p)
	return nil
}

// upcoming returns the time of the frame after the one shown.
func (t *tile) upcoming() (time.Duration, error) {
	for len(t.ahead) == 0 && !t.ended {
		p, err, more := t.next()
		switch {
		case err != nil:
			return 0, err
		case !more:
			t.ended = true
			_ = t.decoder.Finish() // what does not come out is shown as missing
		case t.broken && !p.Key:
		default:
			t.broken = false
			if p.Fresh {
				_ = t.decoder.Finish()
			}
			if err := t.decoder.Put(p); errors.Is(err, replay.ErrBadData) {
				t.broken = true
				t.decoder.Close()
			} else if err != nil {
				return 0, err
			}
		}
	}
	if len(t.ahead) == 0 {
		return never, nil
	}
	return t.ahead[0].PTS, nil
}

// advance shows the last frame up to a time, and reports whether there is one.
func (t *tile) advance(at time.Duration) (bool, error) {
	for {
		next, err := t.upcoming()
		if err != nil {
			return false, err
		}
		if next > at+replay.Slack {
			return t.shown.Data != nil && at < t.shown.PTS+2*max(t.shown.Duration, tick), nil
		}
		if t.shown.Data != nil {
			t.spare = append(t.spare, t.shown.Data)
		}
		t.shown = t.ahead[0]
		t.ahead = slices.Delete(t.ahead, 0, 1)
	}
}

// trust returns that of the frame shown.
func (t *tile) trust() trust {
	for len(t.trusts) > 1 && t.trusts[1].from <= t.shown.PTS+replay.Slack {
		t.trusts = t.trusts[1:]
	}
	return t.trusts[0]
}

func (t *tile) close() {
	t.stop()
	t.decoder.Close()
}
