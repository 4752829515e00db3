package replay

import (
	"context"
	"iter"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// Frame says when a frame was captured.
type Frame struct {
	// Number counts from 0 in the order in which a decoder of its segment shows the frames. It is negative for the
	// B-frames of an open GOP that refer to the segment before.
	Number int
	Time   model.Wall
	// Length is the usual one of the frames around it, even if the next is missing.
	Length       time.Duration
	Bound        quality.Bound
	Key, Damaged bool
}

// Shown returns the frames between the part's start and end, in the order in which they are shown.
func (p *Part) Shown() []Frame {
	order := make([]int64, len(p.Video.Entries))
	for i, e := range p.Video.Entries {
		order[i] = e.PTS
	}
	slices.Sort(order)
	first, _ := slices.BinarySearch(order, p.Video.Entries[0].PTS)
	// The segment's bound is too wide for its frames if it is the sound's.
	bound, video, sound := p.Record.Bound, p.Record.Track("video"), p.Record.Track("audio")
	if video != nil && sound != nil && sound.BoundUS == bound.BoundUS {
		bound = video.Bound
	}
	frames := make([]Frame, 0, len(p.Frames))
	for _, e := range slices.SortedFunc(slices.Values(p.Frames), byPTS) {
		if at := p.shown(e); (p.Follows || at >= p.Start) && at < p.until {
			place, _ := slices.BinarySearch(order, e.PTS)
			frames = append(frames, Frame{place - first, at, p.usualLength(order, place), bound, e.Key, e.Damaged})
		}
	}
	return frames
}

// usualLength returns the median of the intervals around a place in the rising times of the segment's frames.
func (p *Part) usualLength(order []int64, place int) time.Duration {
	const reach = 2
	intervals := make([]int64, 0, 2*reach+1)
	for i := max(0, place-reach); i <= place+reach && i+1 < len(order); i++ {
		intervals = append(intervals, order[i+1]-order[i])
	}
	if len(intervals) == 0 {
		intervals = append(intervals, int64(p.Video.Entries[0].Duration))
	}
	slices.Sort(intervals)
	return media.Span(intervals[(len(intervals)-1)/2], p.Video.Timescale)
}

// Stored is Parts for every segment that touches the selection, also where two hold the same time.
func (s Selection) Stored(ctx context.Context) iter.Seq2[*Part, error] {
	return func(yield func(*Part, error) bool) {
		r := reader{Selection: s, ctx: ctx, unreadable: map[index.Place]bool{}}
		for listed, err := range r.segments(index.Range{FromUS: s.From.Micros(), ToUS: s.To.Micros()}) {
			if err == nil {
				err = ctx.Err()
			}
			if err != nil {
				yield(nil, err)
				return
			}
			if f := r.open(&listed, false); f != nil && !r.readAlone(f, &listed, yield) {
				return
			}
		}
	}
}

func (r *reader) readAlone(f *segment.File, s *index.Segment, yield func(*Part, error) bool) bool {
	defer func() { _ = f.Close() }()
	if r.isRepeat(f.Record.ID()) {
		return true
	}
	r.run = s.Run
	p := r.newPart(f, s)
	if p.Start = p.shown(p.Frames[0]); p.Start < r.From {
		p.seek(r.From)
	} else {
		p.Follows = true
	}
	p.cut(r.To)
	return len(p.Frames) == 0 || yield(p, nil)
}
