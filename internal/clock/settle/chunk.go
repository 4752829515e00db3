package settle

import (
	"encoding/binary"
	"errors"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
)

// chunkVersion is the first byte of a chunk.
const chunkVersion = 1

// Chunk is the evidence that one fragment of a segment carries: what has come since the fragment before.
type Chunk struct {
	// Video and Audio have points, reports and breaks.
	Video, Audio hindsight.Track
	Trips        []hindsight.Trip
	Host         []model.HostReading
	// Frames has the position of each video frame of the fragment, and Sound those of its first and last packet.
	Frames, Sound []int64
}

// ErrChunk means that evidence cannot be read.
var ErrChunk = errors.New("the stored evidence is invalid, or was written by a newer genlock")

// coder writes or reads a chunk. One description of the layout serves for both.
type coder struct {
	data    []byte
	reading bool
	failed  bool
	// instant is the last one coded, in microseconds, and position likewise. Each is stored as a difference.
	instant, position int64
}

// Append appends the chunk's encoding, which docs/reference/format.md describes.
func (c *Chunk) Append(data []byte) []byte {
	w := coder{data: append(data, chunkVersion)}
	w.chunk(c)
	return w.data
}

// ReadChunk reads a chunk, and returns what follows it.
func ReadChunk(data []byte) (c Chunk, rest []byte, err error) {
	if len(data) == 0 || data[0] != chunkVersion {
		return c, nil, ErrChunk
	}
	r := coder{data: data[1:], reading: true}
	r.chunk(&c)
	if r.failed {
		return Chunk{}, nil, ErrChunk
	}
	return c, r.data, nil
}

func (c *coder) chunk(chunk *Chunk) {
	c.track(&chunk.Video, &chunk.Frames)
	c.track(&chunk.Audio, &chunk.Sound)
	list(c, &chunk.Trips, func(t *hindsight.Trip) {
		c.when(&t.End)
		c.length(&t.Length)
	})
	var lead int64
	list(c, &chunk.Host, func(r *model.HostReading) {
		ahead := time.Duration(r.UST) - r.Raw
		c.when(&r.Raw)
		c.micros(&ahead, &lead)
		if c.reading {
			r.UST = model.UST(r.Raw + ahead)
		}
	})
}

func (c *coder) track(t *hindsight.Track, samples *[]int64) {
	c.position = 0
	list(c, &t.Points, c.point)
	list(c, &t.Reports, func(r *hindsight.Report) {
		flaw := int64(r.Flaw)
		c.point(&r.After)
		c.difference(&r.Position, &c.position)
		c.when(&r.Arrival)
		c.length(&r.Blur)
		c.number(&r.CameraTime)
		c.number(&flaw)
		r.Flaw = hindsight.Flaw(flaw)
	})
	list(c, &t.Breaks, func(b *hindsight.Break) {
		c.difference(&b.Position, &c.position)
		c.number(&b.Gap)
		c.number(&b.Jump)
	})
	// Frames are evenly spaced, so each is stored as the change in their spacing.
	var lastStep int64
	list(c, samples, func(position *int64) {
		step := *position - c.position
		c.difference(&step, &lastStep)
		c.position += step
		*position = c.position
	})
}

func (c *coder) point(p *hindsight.Point) {
	c.difference(&p.Position, &c.position)
	c.when(&p.Arrival)
}

func list[T any](c *coder, items *[]T, item func(*T)) {
	count := int64(len(*items))
	c.number(&count)
	if c.reading && count != 0 {
		// Each item takes at least a byte.
		if c.failed || count < 0 || count > int64(len(c.data)) {
			c.failed = true
			return
		}
		*items = make([]T, count)
	}
	for i := range *items {
		item(&(*items)[i])
	}
}

func (c *coder) when(i *hindsight.Instant) { c.micros(i, &c.instant) }

func (c *coder) length(d *time.Duration) { c.micros(d, new(int64)) }

func (c *coder) micros(d *time.Duration, last *int64) {
	us := d.Round(time.Microsecond).Microseconds()
	c.difference(&us, last)
	if c.reading {
		*d = time.Duration(us) * time.Microsecond
	}
}

func (c *coder) difference(value, last *int64) {
	change := *value - *last
	c.number(&change)
	*last += change
	*value = *last
}

func (c *coder) number(value *int64) {
	if !c.reading {
		c.data = binary.AppendVarint(c.data, *value)
		return
	}
	read, size := binary.Varint(c.data)
	c.failed = c.failed || size <= 0
	*value, c.data = read, c.data[max(size, 0):]
}
