package replay

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"genlock/internal/storage/segment"
)

// Try decodes some packets of one format. It returns an error that wraps ErrBadData if they do not play: if the decoder
// refuses them, or gives much less than it was given. Any other error means that they could not be tried.
func Try(ctx context.Context, codecs Codecs, packets iter.Seq2[Packet, error]) (err error) {
	var decoder Coder
	var put, got int
	var video bool
	count := func(Packet) error {
		got++
		return ctx.Err()
	}
	for p, err := range packets {
		if err == nil && decoder == nil {
			const smallest = 16
			if video = p.Format.Codec.IsVideo(); video {
				decoder, err = codecs.VideoDecoder(*p.Format, smallest, smallest, count)
			} else {
				decoder, err = codecs.AudioDecoder(*p.Format, p.Format.SampleRate, 1, count)
			}
			if err != nil {
				return err
			}
			defer decoder.Close()
		}
		if put++; err == nil {
			err = decoder.Put(p)
		}
		if err != nil {
			return err
		}
	}
	if decoder == nil {
		return nil
	}
	if err := decoder.Finish(); err != nil || !video && got > 0 {
		return err
	}
	return Shortfall(got, put)
}

// Shortfall returns an error that wraps ErrBadData if a decoder has given much less than it got.
func Shortfall(given, of int) error {
	// A few frames may be shown before the key frame, and so lack what they refer to.
	const leading = 4
	if given > 0 && given >= of-leading-of/50 {
		return nil
	}
	return fmt.Errorf("%w: the decoder gives %d of %d frames", ErrBadData, given, of)
}

// TryFile is Try for the video and the sound of a segment. It leaves out the frames that are known to be damaged.
func TryFile(ctx context.Context, codecs Codecs, f *segment.File) (err error) {
	part := Part{File: f}
	for _, track := range []*segment.Track{&f.Video, &f.Audio} {
		failure := Try(ctx, codecs, func(yield func(Packet, error) bool) {
			var p Packet
			for _, e := range track.Entries {
				if e.Damaged {
					continue
				}
				var err error
				if p, err = part.Packet(track, e, f.Time(track, 0), p.Data); !yield(p, err) {
					return
				}
			}
		})
		if failure != nil {
			err = errors.Join(err, fmt.Errorf("its %s (%v): %w", track.Format.Codec.Kind(), track.Format, failure))
		}
	}
	return err
}
