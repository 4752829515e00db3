package segment

import (
	"slices"
	"time"

	"genlock/internal/media"
	"genlock/internal/media/gaps"
)

// summarize makes the record describe the samples that were read.
func (f *File) summarize() {
	r, entries := &f.Record, f.Video.Entries
	// The first record keeps the old date of a file that was re-dated; prft does not.
	if i := slices.IndexFunc(f.fragments, func(p fragmentPlace) bool { return p.dated() }); i >= 0 {
		first := f.fragments[i]
		if i == 0 {
			r.FirstPTS = first.pts
		}
		// Nothing tells any more what the shift was for, so the evidence cannot be applied again.
		shift := first.captured.Sub(f.Time(&f.Video, first.pts))
		if shift.Abs() > 50*time.Microsecond {
			r.Shift(shift.Round(time.Microsecond))
			r.Evidence = nil
		}
	}
	last := entries[len(entries)-1]
	end := int64(0)
	for _, e := range entries {
		end = max(end, e.PTS+int64(last.Duration))
	}
	r.EndUS = f.Time(&f.Video, end).Micros()
	r.Video.Frames, r.Video.WallUS = int64(len(entries)), r.EndUS-r.StartUS
	r.Damaged, r.DamagedFrames = nil, 0
	r.noteDamage(entries, entries[0].DTS-entries[0].PTS+r.FirstPTS)
	steps := make([]gaps.Step, len(entries))
	for i, e := range entries {
		steps[i].Length = media.Span(int64(e.Duration), VideoTimescale)
	}
	r.countGaps(steps)
	if r.Audio != nil {
		var total time.Duration
		for _, e := range f.Audio.Entries {
			total += media.Span(int64(e.Duration), f.Audio.Timescale)
		}
		r.Audio.Frames, r.Audio.WallUS = int64(len(f.Audio.Entries)), total.Microseconds()
	}
	r.deriveContent()
}
