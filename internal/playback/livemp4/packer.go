// Package livemp4 packs live frames as fragmented MP4 for a browser's Media Source.
//
// A browser stops at a hole in its buffer, and drops frames whose times run backward. So the MP4's own time never
// jumps, whatever the capture times do, and each piece says how the two relate.
package livemp4

import (
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/playback/tap"
	"genlock/internal/storage/segment"
)

const (
	// longestFrame is the longest that a picture lasts. A longer wait for the next one is cut out of the MP4's time.
	longestFrame = 5 * time.Second
	// longestStep is the same where the camera has reconnected, or its times have been corrected.
	longestStep = 500 * time.Millisecond
	// usualFrame is the length in ticks of a picture that has none after it.
	usualFrame = segment.VideoTimescale / 25
	// firstTick leaves room for frames that follow the first key frame and are shown before it.
	firstTick = segment.VideoTimescale
	// maxReordered is the most frames that wait for their place in the order of showing.
	maxReordered = 32
	// soundEntryEvery is how often sound repeats its header.
	soundEntryEvery = time.Second
)

// Piece is one fragment of one track.
type Piece struct {
	Codec string `json:"codec"`
	// HeaderSize is the size of the initialization segment at its start. A piece that has one can be played first.
	HeaderSize int `json:"header_bytes"`
	// ZeroUS is the capture time of timestamp zero, StartUS that of the piece's start, and NextUS that of its end.
	ZeroUS  int64 `json:"zero_us"`
	StartUS int64 `json:"start_us"`
	NextUS  int64 `json:"next_us"`
	// Bound is that of those times. A Track sets it.
	quality.Bound
	quality.Constant
	// Node is the node of a cluster that records, and SharedBoundUS the bound against the leader's clock.
	Node          string `json:"node,omitempty"`
	SharedBoundUS int64  `json:"shared_bound_us,omitempty"`
	// Damaged means that lost packets have damaged one of its frames.
	Damaged bool `json:"damaged,omitempty"`

	header  []byte
	video   bool
	entries []segment.Entry
	samples [][]byte
}

// Parts returns the piece's bytes, in order. The frames' data is not copied.
func (p *Piece) Parts() [][]byte {
	video, audio := p.entries, []segment.Entry(nil)
	if !p.video {
		video, audio = audio, video
	}
	return append([][]byte{p.header, segment.FragmentHeader(video, audio)}, p.samples...)
}

// Packer packs one track. Its zero value is ready for use.
type Packer struct {
	format *media.Format
	codec  string
	header []byte
	// zero is the capture time of timestamp zero, and entered that of the last sound that had a header.
	zero, entered model.Wall
	// end is the least timestamp that the next sample may have.
	end int64
	// waiting holds the frame that is shown last so far, and then those that came after it.
	waiting   []tap.Frame
	reordered bool
	pieces    []*Piece
}

// Add takes the track's next frame. A picture is packed when the next one that is shown later has come, since
// that gives its length.
func (p *Packer) Add(f tap.Frame) error {
	if !f.Format.Codec.IsVideo() {
		return p.addSound(f)
	}
	changed := p.format == nil || !f.Format.Continues(*p.format)
	if changed && !f.Key {
		return nil // nothing can decode it
	}
	switch {
	case changed || p.jumps(f):
		p.restart(f.Time)
	case f.Time > p.waiting[0].Time:
		p.packWaiting(p.ticks(f.Time))
	default:
		p.reordered = true
	}
	p.waiting = append(p.waiting, f)
	if f.Key {
		return p.describe(f)
	}
	return nil
}

// Take returns the pieces that have been packed since the last call.
func (p *Packer) Take() []*Piece {
	pieces := p.pieces
	p.pieces = nil
	return pieces
}

func (p *Packer) describe(key tap.Frame) (err error) {
	format := key.Format
	if p.codec, err = format.CodecStringAt(key.Data); err != nil || format == p.format {
		return err
	}
	p.format = format
	if format.Codec.IsVideo() {
		p.header, err = segment.Header(format, nil)
	} else {
		p.header, err = segment.Header(nil, format)
	}
	return err
}

func (p *Packer) ticks(at model.Wall) int64 {
	return media.Ticks(at.Sub(p.zero), segment.VideoTimescale)
}

// jumps reports whether a picture cannot follow those before it on the present timeline.
func (p *Packer) jumps(f tap.Frame) bool {
	after := f.Time.Sub(p.waiting[0].Time)
	return after > longestFrame || f.Break && after > longestStep || f.Key && after <= 0 ||
		p.ticks(f.Time) < p.end || len(p.waiting) >= maxReordered
}

// restart ends the waiting pictures, and makes a capture time follow straight on from them.
func (p *Packer) restart(at model.Wall) {
	next := int64(firstTick)
	if len(p.waiting) > 0 {
		next = p.ticks(p.waiting[0].Time) + usualFrame
		p.packWaiting(next)
	}
	p.zero = at.Add(-media.Span(max(next, p.end), segment.VideoTimescale))
}

// packWaiting packs the waiting pictures, which last until a timestamp. RTP carries no decoding times, so they get
// their times of showing in rising order.
func (p *Packer) packWaiting(next int64) {
	decoded := make([]int64, len(p.waiting))
	for i, f := range p.waiting {
		decoded[i] = p.ticks(f.Time)
	}
	slices.Sort(decoded)
	for i := range decoded {
		decoded[i] = max(decoded[i], p.end)
		p.end = decoded[i] + 1
	}
	decoded = append(decoded, max(next, p.end))

	piece := p.piece(p.waiting[0].Key, p.zero.Add(media.Span(decoded[0], segment.VideoTimescale)))
	for i, f := range p.waiting {
		piece.add(f, segment.Entry{
			Key: f.Key, DTS: decoded[i], PTS: p.ticks(f.Time), Duration: uint32(decoded[i+1] - decoded[i]),
		})
	}
	if p.reordered {
		next = p.end // pictures that are shown before the next one may be still to come
	}
	piece.NextUS = p.zero.Add(media.Span(next, segment.VideoTimescale)).Micros()
	p.waiting = p.waiting[:0]
}

func (p *Packer) addSound(f tap.Frame) error {
	enters := f.Format != p.format || f.Time.Sub(p.entered).Abs() >= soundEntryEvery
	if enters {
		p.entered = f.Time
	}
	rate := f.Format.SampleRate
	if p.format != nil && p.format.SampleRate != rate {
		p.end = media.Ticks(media.Span(p.end, p.format.SampleRate), rate)
	}
	if err := p.describe(f); err != nil {
		return err
	}
	// A browser counts samples, so the timestamps do too.
	if zero := f.Time.Add(-media.Span(p.end, rate)); zero.Sub(p.zero).Abs() > time.Millisecond {
		p.zero = zero
	}
	length := max(media.Ticks(f.Duration, rate), 1)
	piece := p.piece(enters, f.Time)
	piece.add(f, segment.Entry{Key: true, DTS: p.end, PTS: p.end, Duration: uint32(length)})
	piece.NextUS = f.Time.Add(f.Duration).Micros()
	p.end += length
	return nil
}

// piece returns the piece for the next samples: the last one if they can join it, or else a new one.
func (p *Packer) piece(enters bool, start model.Wall) *Piece {
	// Within a fragment, only lengths give the decoding times, and those of reordered pictures overlap.
	if n := len(p.pieces); n > 0 && !enters && !p.reordered && p.pieces[n-1].ZeroUS == p.zero.Micros() {
		return p.pieces[n-1]
	}
	piece := &Piece{Codec: p.codec, ZeroUS: p.zero.Micros(), StartUS: start.Micros(), video: p.format.Codec.IsVideo()}
	if enters {
		piece.header, piece.HeaderSize = p.header, len(p.header)
	}
	p.pieces = append(p.pieces, piece)
	return piece
}

func (p *Piece) add(f tap.Frame, e segment.Entry) {
	e.Size = uint32(len(f.Data))
	p.entries = append(p.entries, e)
	p.samples = append(p.samples, f.Data)
	p.Damaged = p.Damaged || f.Damaged
}
