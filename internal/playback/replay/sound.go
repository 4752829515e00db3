package replay

import (
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"math"
	"slices"
	"time"

	"genlock/internal/media"
)

// crossfade is how long one version of the sound takes to give way to another that overlaps it.
const crossfade = 10 * time.Millisecond

// Sound turns packets with gaps, overlaps and any formats into unbroken samples
// from time zero, each at its true place.
type Sound struct {
	Decoder
	rate, frameSize int
	out             func(Packet) error
	// written counts the samples so far. The last of them wait in tail, in case others overlap them.
	written int64
	tail    []byte
	// next is the end of the last packet that was put in.
	next time.Duration
}

// NewSound returns a sound that passes raw packets to out. Close it after use.
func NewSound(codecs Codecs, rate, channels int, out func(Packet) error) *Sound {
	s := &Sound{rate: rate, frameSize: 4 * channels, out: out, next: math.MinInt64}
	s.New = func(f media.Format) (Coder, error) { return codecs.AudioDecoder(f, rate, channels, s.place) }
	return s
}

// Put decodes a packet. One that overlaps the last is of another version of the sound, and gets a new decoder.
func (s *Sound) Put(p Packet) error {
	p.Fresh = p.Fresh || p.PTS+max(p.Duration/2, crossfade) < s.next
	s.next = p.PTS + p.Duration
	return s.Decoder.Put(p)
}

func (s *Sound) place(p Packet) error {
	// Timestamps are rounded, and a change of rate moves them by a sample or two.
	const rounding = 2
	at, data := media.Ticks(p.PTS, s.rate), p.Data
	if at < s.written-rounding {
		s.blend(at, data)
		data = data[min(int64(len(data)), (s.written-at)*int64(s.frameSize)):]
	} else if at > s.written+rounding {
		if err := s.pad(at); err != nil {
			return err
		}
	}
	return s.write(data)
}

// blend fades the tail over to samples that begin at a place.
func (s *Sound) blend(at int64, data []byte) {
	offset := int((s.written-at)*int64(s.frameSize)) - len(s.tail)
	for i := max(0, -offset); i < len(s.tail) && offset+i < len(data); i += 4 {
		from := math.Float32frombits(binary.LittleEndian.Uint32(s.tail[i:]))
		to := math.Float32frombits(binary.LittleEndian.Uint32(data[offset+i:]))
		binary.LittleEndian.PutUint32(s.tail[i:], math.Float32bits(from+(to-from)*float32(i)/float32(len(s.tail))))
	}
}

func (s *Sound) write(data []byte) error {
	s.tail, s.written = append(s.tail, data...), s.written+int64(len(data)/s.frameSize)
	return s.flush(media.Ticks(crossfade, s.rate))
}

// flush passes on all of the tail but some samples.
func (s *Sound) flush(keep int64) error {
	size := len(s.tail) - int(keep)*s.frameSize
	if size <= 0 {
		return nil
	}
	start := media.Span(s.written-int64(len(s.tail)/s.frameSize), s.rate)
	err := s.out(Packet{Data: s.tail[:size], PTS: start, Duration: media.Span(s.written-keep, s.rate) - start, Key: true})
	s.tail = slices.Delete(s.tail, 0, size)
	return err
}

func (s *Sound) pad(until int64) error {
	const piece = 4096
	for silence := make([]byte, max(0, min(until-s.written, piece))*int64(s.frameSize)); s.written < until; {
		if err := s.write(silence[:min(until-s.written, piece)*int64(s.frameSize)]); err != nil {
			return err
		}
	}
	return nil
}

// Finish passes on what is still inside. More packets may follow.
func (s *Sound) Finish() error {
	if err := s.Decoder.Finish(); err != nil {
		return err
	}
	return s.flush(0)
}

// Silence says that no packet comes before a time.
func (s *Sound) Silence(until time.Duration) error {
	if err := s.Finish(); err != nil {
		return err
	}
	if err := s.pad(media.Ticks(until, s.rate)); err != nil {
		return err
	}
	return s.flush(0)
}

// Track reads a selection's sound in step with something else.
type Track struct {
	next func() (Packet, error, bool)
	stop func()
	head Packet
	more bool
	err  error
}

// Sound opens the selection's sound. Close it after use.
func (s Selection) Sound(ctx context.Context) *Track {
	t := &Track{}
	t.next, t.stop = iter.Pull2(s.Packets(ctx, true, nil))
	t.head, t.err, t.more = t.next()
	return t
}

// Format is that of the next packet, or nil if there is none.
func (t *Track) Format() *media.Format { return t.head.Format }

// Feed gives a sound all up to a time, with shift added to every time.
func (t *Track) Feed(s *Sound, until, shift time.Duration) error {
	for ; t.err == nil && t.more && t.head.PTS < until; t.head, t.err, t.more = t.next() {
		t.head.PTS += shift
		if err := s.Put(t.head); errors.Is(err, ErrBadData) {
			s.Close()
		} else if err != nil {
			return err
		}
	}
	// The longest packet is 128 ms, so a later one is beyond a gap.
	if t.err == nil && (!t.more || t.head.PTS > until+200*time.Millisecond) {
		return s.Silence(until + shift)
	}
	return t.err
}

// Close closes the track's file.
func (t *Track) Close() { t.stop() }
