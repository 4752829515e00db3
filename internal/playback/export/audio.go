package export

import (
	"errors"
	"fmt"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/segment"
)

// countTolerance is how far copied sound may stray from its sample count.
const countTolerance = time.Millisecond

var errSoundStrays = errors.New("the sound does not follow its sample count")

// copiedSound takes packets as they are.
type copiedSound struct {
	movie *movie
	track *track
	// counted lays the packets back to back, and fails if that is not where they belong.
	counted bool
	buf     []byte
}

func (c *copiedSound) add(p *replay.Part, e segment.Entry, zero model.Wall) (err error) {
	format := p.Audio.Format
	if c.track == nil {
		c.track = c.movie.addTrack("soun", format.SampleRate)
	}
	t := c.track
	s := sample{piece: piece{p.Place, e.Offset, int64(e.Size)}, duration: media.AACFrameLength, key: true}
	s.pts = media.Ticks(p.Time(&p.Audio, e.PTS).Sub(zero), t.timescale)
	if format.Codec == media.Opus {
		if c.buf, err = p.Sample(e, c.buf); err != nil {
			return err
		}
		s.duration = format.PacketSamples(c.buf)
	}
	if next := t.last.pts + t.last.duration; t.count > 0 {
		switch late := s.pts - next; {
		case c.counted && (media.Span(late, t.timescale).Abs() > countTolerance || !format.Continues(*t.format)):
			return errSoundStrays
		case c.counted || late == 1 || late == -1:
			s.pts = next
		case late < -s.duration/2:
			return nil
		}
	}
	if s.description, err = t.describe(format); err != nil {
		return fmt.Errorf("the sound cannot be copied: %w", err)
	}
	s.dts = s.pts
	c.movie.add(t, s)
	return nil
}

// encodedSound is sound that is decoded, put in its place and encoded again.
type encodedSound struct {
	*replay.Sound
	encoder replay.Coder
}

func newEncodedSound(m *movie, codecs replay.Codecs, like *media.Format) (*encodedSound, error) {
	rate, channels := like.SampleRate, min(like.Channels, 2)
	t := m.addTrack("soun", rate)
	encoder, err := codecs.AudioEncoder(rate, channels, func(p replay.Packet) error {
		description, err := t.describe(p.Format)
		at := (int64(t.count) - 1) * media.AACFrameLength
		m.addData(t, sample{dts: at, pts: at, duration: media.AACFrameLength, key: true, description: description}, p.Data)
		return err
	})
	if err != nil {
		return nil, err
	}
	return &encodedSound{Sound: replay.NewSound(codecs, rate, channels, encoder.Put), encoder: encoder}, nil
}

// end fills the sound up to the length of the movie.
func (s *encodedSound) end(length time.Duration) error {
	if s == nil {
		return nil
	}
	if err := s.Silence(length); err != nil {
		return err
	}
	return s.encoder.Finish()
}

func (s *encodedSound) close() {
	if s != nil {
		s.Close()
		s.encoder.Close()
	}
}
