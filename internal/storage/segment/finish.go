package segment

import (
	"fmt"
	"slices"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/clock/settle"
)

// ending is a segment whose fragments are all on the disk.
type ending struct {
	target *target
	record Record
	// lossy says of each frame, in the order shown, whether packets were lost before the next.
	lossy []bool
	// nextStart is where the next segment of the run has begun, or 0 if the run ends here.
	nextStart model.Wall
}

// finish settles a segment's times, gives it its closing record and its name, and then re-dates the segments before
// it if the new evidence calls for that. It runs on a goroutine of its own, since it may copy whole files.
func (d *disk) finish(e ending) error {
	t := e.target
	f, err := read(t.file, false)
	if err != nil {
		return err
	}
	f.Record = e.record

	var results []settle.Result
	w, first := &d.window, 0
	closing := &member{Segment: f.evidence(), path: t.path, record: e.record, lossy: e.lossy}
	if closing.Segment != nil {
		closing.Joined, closing.NextStart = e.nextStart != 0, e.nextStart
		w.add(closing)
		first = w.recent(len(w.members) - 1)
		first -= w.forget(first)
		if results, err = w.settle(first, len(w.members)); err != nil {
			d.log.Warn(fmt.Sprintf("the times of a segment cannot be settled: %v", err))
			w.members = nil // or its evidence would spoil the next ones too
		}
	}

	path, err := d.commit(closing, f, results)
	if err != nil {
		return err
	}
	d.tell(func(o Observer) {
		if path != t.path {
			o.Redated(t.path, path, f.size, f.Record)
		}
		o.Finished(path, f.size, f.Record)
	})
	if len(results) == 0 {
		return nil
	}
	closing.take(path, f)

	for i := range results[:len(results)-1] {
		d.announce(w.update(w.members[first+i], &results[i], false))
	}
	if first > 0 && results[0].Moved {
		d.announce(w.rejoin(w.members[first-1], w.members[first].Frames[0]))
	}
	return nil
}

// awaitRound lets a sync share the next round, unless other segments wait to be finished or the recorder is closing.
func (d *disk) awaitRound() {
	if len(d.endings) == 0 {
		d.member.Await(d.closing)
	}
}

// announce passes on the outcome of a change to a finished segment.
func (d *disk) announce(done *Redating, err error) {
	if err != nil {
		d.log.Warn(err.Error() + "; `genlock retime --refit` can try again")
	} else if done != nil {
		d.tell(func(o Observer) { o.Redated(done.Old, done.Path, done.Size, done.Record) })
	}
}

// commit finishes the file. If there is no room to write it again, it keeps its first times, with the bound that
// goes with those: the footage matters more.
func (d *disk) commit(m *member, f *File, results []settle.Result) (string, error) {
	c := &change{dir: d.dir, path: m.path, file: f, step: d.window.step}
	if d.member.Joined() {
		c.pace = d.awaitRound
	}
	if len(results) == 0 {
		return c.commit(m.record, nil)
	}
	result := &results[len(results)-1]
	path, err := c.commit(m.settled(result), result)
	if err == nil || !result.Moved || !isAt(f.local, f.Name()) {
		return path, err
	}

	d.log.Warn(fmt.Sprintf("a segment keeps its first times, since it cannot be written again: %v", err))
	again, err := read(f.local, false)
	if err != nil {
		return path, err
	}
	*f = *again
	var frames hindsight.Bound
	for i, frame := range f.Video.Entries {
		frames = frames.Union(result.Video.Bound.Shift(f.Time(&f.Video, frame.PTS).Sub(result.Frames[i])))
	}
	video, sound := quality.BoundOf(frames), quality.BoundOf(result.Audio.Bound.Shift(-result.SoundShift))
	record := m.record
	record.Tracks = slices.Clone(record.Tracks)
	record.cover([3]quality.Bound{video.WithSound(sound), video, sound})
	return c.commit(record, nil)
}
