package replay

import (
	"context"
	"errors"
	"iter"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/storage/segment"
)

// Packet is a frame or some sound, coded or raw. Its data is valid only until
// the call that it was passed to returns.
type Packet struct {
	Data          []byte
	PTS, Duration time.Duration
	Key           bool
	// Format is nil for raw data: I420 pictures, or interleaved 32-bit floats.
	Format *media.Format
	// Fresh marks a packet that does not go on from the one before.
	Fresh bool
	// Stretch is how much longer coded sound lasts than its sample count says. It is 0 for anything else.
	Stretch float64
}

// ErrBadData is wrapped by the error of a decoder that cannot use its input.
var ErrBadData = errors.New("cannot decode")

// Coder decodes or encodes. What comes out is passed on during its calls.
type Coder interface {
	Put(Packet) error
	// Finish passes on what is still inside.
	Finish() error
	Close()
}

// Codecs makes coders that pass their output to out.
type Codecs interface {
	// VideoDecoder fits pictures into a size. If its sides are multiples of 8, the rows have no padding.
	VideoDecoder(in media.Format, width, height int, out func(Packet) error) (Coder, error)
	// LiveDecoder is VideoDecoder on one thread, since each further one would hold a frame back.
	LiveDecoder(in media.Format, width, height int, out func(Packet) error) (Coder, error)
	// VideoEncoder does not reorder frames.
	VideoEncoder(width, height int, out func(Packet) error) (Coder, error)
	// FixedRateEncoder is VideoEncoder for a constant rate, at a quality that is x264's constant rate factor.
	FixedRateEncoder(width, height int, rate media.FrameRate, quality int, out func(Packet) error) (Coder, error)
	// ClipEncoder gives H.264 or VP9 at little cost, on one thread, and does not reorder frames.
	ClipEncoder(codec media.Codec, width, height int, out func(Packet) error) (Coder, error)
	// AudioDecoder gives sound whose sample count follows the timestamps put in.
	AudioDecoder(in media.Format, rate, channels int, out func(Packet) error) (Coder, error)
	// AudioEncoder gives AAC that is media.AACFrameLength samples late.
	AudioEncoder(rate, channels int, out func(Packet) error) (Coder, error)
}

// Packet reads a sample, into buf if that is large enough. Its time counts from zero.
func (p *Part) Packet(track *segment.Track, e segment.Entry, zero model.Wall, buf []byte) (Packet, error) {
	data, err := p.Sample(e, buf)
	packet := Packet{
		Data: data, PTS: p.Time(track, e.PTS).Sub(zero), Duration: media.Span(int64(e.Duration), track.Timescale),
		Key: e.Key, Format: track.Format,
	}
	if track == &p.Audio {
		if p.stretch == 0 {
			p.stretch = stretchOf(track)
		}
		packet.Stretch = p.stretch
	}
	return packet, err
}

// Packets yields the selection's video or its sound, with times that count from its start.
func (s Selection) Packets(ctx context.Context, audio bool, visit func(*Part)) iter.Seq2[Packet, error] {
	return func(yield func(Packet, error) bool) {
		var packet Packet
		for p, err := range s.Parts(ctx) {
			if err != nil {
				yield(Packet{}, err)
				return
			}
			if visit != nil {
				visit(p)
			}
			track, entries := &p.Video, p.Frames
			if audio {
				track, entries = &p.Audio, p.Sound
			}
			for i, e := range entries {
				packet, err = p.Packet(track, e, s.From, packet.Data)
				packet.Fresh = i == 0 && !p.Follows
				if !yield(packet, err) || err != nil {
					return
				}
			}
		}
	}
}

// Decoder starts a new coder whenever the packets need one.
type Decoder struct {
	New    func(media.Format) (Coder, error)
	coder  Coder
	format *media.Format
}

// Put decodes a packet.
func (d *Decoder) Put(p Packet) (err error) {
	if d.coder != nil && (p.Fresh || p.Format != d.format && !p.Format.Continues(*d.format)) {
		err = d.Finish()
	}
	d.format = p.Format
	if err == nil && d.coder == nil {
		d.coder, err = d.New(*p.Format)
	}
	if err != nil {
		return err
	}
	return d.coder.Put(p)
}

// Finish passes on what is still inside. More packets may follow.
func (d *Decoder) Finish() error {
	if d.coder == nil {
		return nil
	}
	defer d.Close()
	return d.coder.Finish()
}

// Close drops what is still inside.
func (d *Decoder) Close() {
	if d.coder != nil {
		d.coder.Close()
		d.coder = nil
	}
}
