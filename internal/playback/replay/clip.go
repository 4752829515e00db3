package replay

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/storage/segment"
)

// maxClipBytes bounds a clip, unless the way from a key frame to its start takes more.
const maxClipBytes = 16 << 20

// ClipRequest asks for a short piece of one track, for a browser's Media Source.
type ClipRequest struct {
	Audio  bool
	Length time.Duration
	// Continues means that the selection starts at the NextUS of another clip.
	Continues bool
	// SkipsToKey starts the clip at the first key frame after the selection's start, for a
	// browser whose decoder has given up on the frames before.
	SkipsToKey bool
	// Speed, if above 1, takes only key frames, that many times closer together.
	Speed int
}

// Clip is fragmented MP4 with no gap and one format.
type Clip struct {
	Codec string `json:"codec"`
	// HeaderSize is the size of the initialization segment at its start.
	HeaderSize int `json:"header_bytes"`
	// ZeroUS is the capture time of timestamp zero, and StartUS that of the first sample.
	ZeroUS  int64 `json:"zero_us"`
	StartUS int64 `json:"start_us"`
	// NextUS is where the clip ends, in decoding time.
	NextUS int64 `json:"next_us"`
	// KeyUS is the time of its last key frame, if it has one.
	KeyUS int64 `json:"key_us,omitempty"`
	// Follows means that the clip goes on from the one that was named.
	Follows bool `json:"follows"`
	quality.Bound
	quality.Constant
	// Node is the node of a cluster that recorded it, and SharedBoundUS the bound against the leader's clock.
	Node          string `json:"node,omitempty"`
	SharedBoundUS int64  `json:"shared_bound_us,omitempty"`
	// Damaged is where lost packets have damaged the picture.
	Damaged []segment.Span `json:"damaged,omitempty"`

	format    *media.Format
	timescale int
	header    []byte
	entries   []segment.Entry
	data      []byte
}

// ErrNoFootage means that a selection holds nothing of a track.
var ErrNoFootage = errors.New("there is no footage")

// Clip returns the first footage of the selection.
func (s Selection) Clip(ctx context.Context, r ClipRequest) (*Clip, error) {
	c, next := &Clip{}, s.From
	var skew time.Duration
	// The packet that holds the start may lie in the segment before.
	if r.Audio || r.Continues {
		s.From = s.From.Add(-250 * time.Millisecond)
	}
	for p, err := range s.Parts(ctx) {
		if err != nil {
			return nil, err
		}
		track, entries := &p.Video, p.Frames
		if r.Audio {
			track, entries = &p.Audio, p.Sound
		}
		// A browser counts samples, and each segment's count is dated by itself. The page makes up for the difference.
		if r.Audio && c.format != nil {
			break
		}
		// Looking for sound is given up at a segment that has none.
		if c.format == nil && track.Format == nil && p.End > next.Add(time.Second) ||
			c.format != nil && (!p.Follows || track.Format == nil || !track.Format.Continues(*c.format)) {
			break
		}
		if r.Speed <= 1 {
			c.data = slices.Grow(c.data, p.bytesBefore(track, entries, max(next, p.Start).Add(r.Length)))
		}
		constant := p.Record.Constant()
		for _, e := range entries {
			at, length := p.Time(track, e.DTS), media.Span(int64(e.Duration), track.Timescale)
			if r.Continues && at < next.Add(-length/2) {
				continue
			}
			if r.SkipsToKey && c.format == nil && (!e.Key || p.Time(track, e.PTS) <= next.Add(Slack)) {
				continue
			}
			if c.format == nil {
				c.format, c.timescale = track.Format, track.Timescale
				c.ZeroUS, c.StartUS = at.Micros(), p.Time(track, e.PTS).Micros()
				c.Follows = r.Continues && at.Sub(next) < length
			}
			taken := at.Sub(max(next, model.WallOfMicros(c.StartUS)))
			if (taken >= r.Length || taken > 0 && len(c.data) > maxClipBytes) && (r.Speed <= 1 || e.Key) {
				return c, c.finish(r.Speed)
			}
			c.Constant = c.Followed(constant)
			c.NextUS, c.Bound, skew = at.Add(length).Micros(), c.Union(p.Record.Bound), max(skew, p.Record.Skew())
			if c.Node = p.Record.Node; c.Node != "" {
				c.SharedBoundUS = c.Widen(skew).BoundUS
			}
			if e.Damaged {
				shown := p.Time(track, e.PTS)
				c.Damaged = segment.Cover(c.Damaged, segment.Span{StartUS: at.Micros(), EndUS: shown.Add(length).Micros()})
			}
			if e.Key {
				c.KeyUS = p.Time(track, e.PTS).Micros()
			} else if r.Speed > 1 {
				continue
			}
			if err := c.read(p, e); err != nil {
				return nil, err
			}
			shift := media.Ticks(at.Sub(model.WallOfMicros(c.ZeroUS)), c.timescale) - e.DTS
			e.DTS, e.PTS, e.Damaged = e.DTS+shift, e.PTS+shift, false
			c.entries = append(c.entries, e)
		}
	}
	return c, c.finish(r.Speed)
}

// bytesBefore returns the size of the samples that are decoded up to a time, or maxClipBytes if that is less.
func (p *Part) bytesBefore(track *segment.Track, entries []segment.Entry, until model.Wall) (size int) {
	for _, e := range entries {
		if p.Time(track, e.DTS) > until {
			break
		}
		size += int(e.Size)
	}
	return min(size, maxClipBytes)
}

// read adds a sample to the clip's data, with no copy.
func (c *Clip) read(p *Part, e segment.Entry) error {
	c.data = slices.Grow(c.data, int(e.Size))
	sample, err := p.Sample(e, c.data[len(c.data):])
	c.data = c.data[:len(c.data)+len(sample)]
	return err
}

// firstKey returns the clip's first sample if that is a key frame.
func (c *Clip) firstKey() []byte {
	if !c.entries[0].Key {
		return nil
	}
	return c.data[:c.entries[0].Size]
}

// finish makes each sample last until the next.
func (c *Clip) finish(speed int) (err error) {
	if c.entries == nil {
		return ErrNoFootage
	}
	scale := int64(max(speed, 1))
	end := media.Ticks(time.Duration(c.NextUS-c.ZeroUS)*time.Microsecond, c.timescale) / scale
	for i := len(c.entries) - 1; i >= 0; i-- {
		e := &c.entries[i]
		e.DTS, e.PTS = e.DTS/scale, e.PTS/scale
		e.Duration, end = uint32(max(end-e.DTS, 1)), e.DTS
	}
	if c.Codec, err = c.format.CodecStringAt(c.firstKey()); err != nil {
		return err
	}
	var fragment []byte
	if c.format.Codec.IsVideo() {
		c.header, err = segment.Header(c.format, nil)
		fragment = segment.FragmentHeader(c.entries, nil)
	} else {
		c.header, err = segment.Header(nil, c.format)
		fragment = segment.FragmentHeader(nil, c.entries)
	}
	c.HeaderSize, c.header = len(c.header), append(c.header, fragment...)
	return err
}

// Size is the number of bytes that Write writes.
func (c *Clip) Size() int { return len(c.header) + len(c.data) }

// Write writes the clip as a file that plays alone, if it starts at a key frame.
func (c *Clip) Write(w io.Writer) error {
	if _, err := w.Write(c.header); err != nil {
		return err
	}
	_, err := w.Write(c.data)
	return err
}
