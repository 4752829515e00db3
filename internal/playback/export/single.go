package export

import (
	"context"
	"errors"
	"fmt"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/segment"
	"genlock/internal/timetext"
)

// single gathers one camera's stream, with its video as it was recorded.
type single struct {
	*Export
	video   *track
	copied  copiedSound
	encode  bool
	encoded *encodedSound
	buf     []byte
	// shown counts the frames that a decoder shows.
	shown int64
	// late means that the footage begins after the file's zero.
	late bool
}

func (e *Export) gatherSingle(ctx context.Context, encodeSound bool) error {
	s := &single{Export: e, video: e.movie.addTrack("vide", segment.VideoTimescale), encode: encodeSound}
	s.copied = copiedSound{movie: e.movie, counted: e.request.Audio != AudioCopy}
	defer func() { s.encoded.close() }()
	for p, err := range e.selection(e.request.Streams[0]).Parts(ctx) {
		if err == nil {
			err = s.addPart(p)
		}
		if err != nil {
			return err
		}
	}
	switch {
	case s.encoded != nil:
		e.Record.Audio = "encoded again"
	case s.copied.track != nil:
		e.Record.Audio = "copied"
	}
	return s.encoded.end(e.movie.length)
}

func (s *single) addPart(p *replay.Part) (err error) {
	if s.video.count == 0 {
		s.Record.FirstStoredUS = p.Time(&p.Video, p.Frames[0].PTS).Micros()
	}
	for _, f := range p.Shown() {
		s.frames.add(p.Camera, s.shown, f)
		s.shown++
	}
	if s.request.synced {
		if err := s.align(p); err != nil {
			return err
		}
	}
	s.note(p)
	zero := s.cover(p.Start, p.End)
	description, err := s.video.describe(p.Video.Format)
	if err != nil {
		return fmt.Errorf("at %s %w; export the two sides apart, or use --grid",
			p.Start.Time().In(s.request.Zone).Format(timetext.Layout), err)
	}
	shift := media.Ticks(p.Time(&p.Video, 0).Sub(zero), segment.VideoTimescale)
	for track, e := range p.Samples() {
		if track == &p.Video {
			s.movie.add(s.video, sample{
				piece: piece{p.Place, e.Offset, int64(e.Size)}, dts: e.DTS + shift, pts: e.PTS + shift,
				duration: int64(e.Duration), key: e.Key, description: description,
			})
		} else if err := s.addSound(p, e, zero); err != nil {
			return err
		}
	}
	return nil
}

func (s *single) addSound(p *replay.Part, e segment.Entry, zero model.Wall) (err error) {
	switch {
	case s.request.Audio == AudioOff:
		return nil
	case !s.encode && s.late && s.copied.counted:
		// Silence from the file's zero holds its place even where empty time is skipped.
		return errSoundStrays
	case !s.encode:
		return s.copied.add(p, e, zero)
	case s.encoded == nil:
		if s.encoded, err = newEncodedSound(s.movie, s.request.Codecs, p.Audio.Format); err != nil {
			return err
		}
	}
	packet, err := p.Packet(&p.Audio, e, zero, s.buf)
	if err != nil {
		return err
	}
	s.buf, packet.Fresh = packet.Data, !p.Follows && e == p.Sound[0]
	err = s.encoded.Put(packet)
	if errors.Is(err, replay.ErrBadData) {
		s.warn("some sound in " + p.Name() + " cannot be decoded")
		s.encoded.Close()
		return nil
	}
	return err
}
