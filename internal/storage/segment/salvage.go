package segment

import (
	"errors"
	"math"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
)

// Salvage writes what is sound in a damaged segment as a new one, at its usual
// path under dir, and returns that path.
func (f *File) Salvage(dir string) (string, error) {
	r := NewRecorder(Options{
		Dir: dir, Camera: f.Record.Camera, Stream: f.Record.Stream, Run: f.Record.Run,
		Length: math.MaxInt64, Clock: recordedClock{&f.Record}, Patient: true,
	})
	r.recovered = &f.Record
	var data []byte
	add := func(t *Track, e Entry, to func(Sample) error) (err error) {
		if data, err = f.Sample(e, data); err != nil {
			return err
		}
		return to(Sample{
			Time: model.Steady(f.Time(t, e.PTS)), Duration: media.Span(int64(e.Duration), t.Timescale),
			Key: e.Key, Damaged: e.Damaged, Data: data, Format: t.Format,
		})
	}
	audio := f.Audio.Entries
	for i, frame := range f.Video.Entries {
		// Sound goes a little ahead, so that the file is begun with an audio track.
		until := f.Time(&f.Video, frame.PTS).Add(time.Second)
		for ; len(audio) > 0 &&
			(i == 0 && r.audio.format == nil || f.Time(&f.Audio, audio[0].PTS) < until); audio = audio[1:] {
			if err := add(&f.Audio, audio[0], r.Audio); err != nil {
				return "", errors.Join(err, r.Close())
			}
		}
		if err := add(&f.Video, frame, r.Video); err != nil {
			return "", errors.Join(err, r.Close())
		}
	}
	return Path(f.Record.Camera, f.Record.Stream, f.Time(&f.Video, f.Video.Entries[0].PTS)), r.Close()
}

// recordedClock repeats what a record says. Its steady time is wall time.
type recordedClock struct{ record *Record }

func (recordedClock) Wall(s model.Steady) model.Wall { return model.Wall(s) }

func (c recordedClock) Trust(string) quality.Time {
	t := c.record.Time
	t.Tracks = append([]quality.Track{}, t.Tracks...)
	return t
}

func (c recordedClock) Events(string, model.Steady, model.Steady, model.Wall) []quality.Event {
	return c.record.Events
}
