package calibrate

import (
	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/storage/segment"
)

// preview dates the newest segment with hindsight. If it is still being written, its samples get the times that they
// will be settled to.
func (t *tail) preview() error {
	n := len(t.pieces)
	if n == 0 {
		return nil
	}
	p := t.pieces[n-1]
	f, err := segment.Follow(p.path, false)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	if err := t.readSegment(f, p); err != nil {
		return err
	}
	var before *segment.File
	if n > 1 {
		if before, err = segment.Follow(t.pieces[n-2].path, false); err == nil {
			defer func() { _ = before.Close() }()
		}
	}
	record, result, err := f.Preview(before)
	if err != nil && !f.Record.Complete {
		return err
	}
	if !f.Record.Complete {
		t.date(&record, p, video, func(i int) model.Wall { return result.Frames[i] })
		t.date(&record, p, audio, func(i int) model.Wall {
			return f.Time(&f.Audio, f.Audio.Entries[i].PTS).Add(result.SoundShift)
		})
	}
	if result != nil {
		t.tracks[video].narrow(&f.Record, result.Video.Dating)
		t.tracks[audio].narrow(&f.Record, result.Audio.Dating)
	}
	return nil
}

// narrow gives a track the bound of a frame that came on time. A record has that of its worst frame, but the figures
// are medians, which a few late frames do not move.
func (r *joinedTrack) narrow(record *segment.Record, d *hindsight.Dating) {
	if r.track == nil || d == nil {
		return
	}
	_, usual := d.Capture(d.Sure)
	excess := max(0, r.track.Bound-usual.Max()-micros(record.Evidence.SourceBoundUS+record.ShiftBoundUS))
	r.track.Bound -= excess
	if r.track.Conditions.Reported {
		r.track.Wander = max(0, r.track.Wander-excess)
	}
}
