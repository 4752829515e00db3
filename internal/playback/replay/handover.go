package replay

import (
	"math"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// Two nodes that record one camera store the same frames, with times that differ by their errors. The timeline goes
// from one copy to the other at a key frame, which is found in both by its size and the sizes of the frames after it.
const (
	// farthestTwin is the most by which two copies may disagree on the time of a frame that is to be found in both.
	farthestTwin = 3 * time.Second
	twinFrames   = 4
	// nearEnd is how far before a part's end a key frame may be dated, and be taken for the frame after its last.
	nearEnd = 500 * time.Millisecond
	noEnd   = model.Wall(math.MaxInt64)
)

// entry is the key frame at which a segment takes over.
type entry struct {
	place index.Place
	pts   int64
	// seamless means that no frame lies between the last part and this one, whatever their times say.
	seamless bool
}

// isCopy reports whether a run is of another node than the last part.
func (r *reader) isCopy(run string) bool { return segment.NodeOf(run) != segment.NodeOf(r.run) }

// handOver returns where a part must end so that the next excerpt can go on from it with each frame once.
func (r *reader) handOver(p *Part, s, next *index.Excerpt) model.Wall {
	if next == nil || segment.NodeOf(next.Run) == segment.NodeOf(s.Run) ||
		next.FromUS > s.ToUS+farthestTwin.Microseconds() {
		return noEnd
	}
	f := r.open(&next.Segment, false)
	if f == nil {
		return noEnd
	}
	defer func() { _ = f.Close() }()
	key, end, found := p.meet(&Part{File: f, Frames: f.Video.Entries}, model.WallOfMicros(s.ToUS))
	if !found {
		return noEnd
	}
	r.entry = &entry{next.Place(), key.PTS, end < model.WallOfMicros(p.Record.EndUS) || p.endsBeforeKey()}
	return end
}

// meet picks the key frame of another copy at which to change over, if possible the last one up to a time. It returns
// the time that this frame has in the part.
func (p *Part) meet(other *Part, by model.Wall) (key segment.Entry, at model.Wall, found bool) {
	first, half := p.shown(p.Frames[0]), p.halfFrame()
	var keys []int
	for i, e := range other.Frames {
		if !e.Key {
			continue
		}
		if other.shown(e) > by.Add(half) && len(keys) > 0 {
			break
		}
		keys = append(keys, i)
	}
	if len(keys) == 0 {
		return key, 0, false
	}
	for _, i := range slices.Backward(keys) {
		if other.shown(other.Frames[i]) < by.Add(-2*farthestTwin) && i != keys[len(keys)-1] {
			break
		}
		if at, found := p.twin(other, i); found {
			return other.Frames[i], at, true
		}
	}

	// The copies differ in their bytes, or the frame lies beyond the part. Only its time can tell.
	i := keys[len(keys)-1]
	if other.shown(other.Frames[i]) < first.Add(-half) {
		after := slices.IndexFunc(other.Frames[i+1:], func(e segment.Entry) bool { return e.Key })
		if after < 0 {
			return key, 0, false
		}
		i += 1 + after
	}
	key, at = other.Frames[i], other.shown(other.Frames[i])
	// Nodes begin their segments at the same key frame.
	if i == 0 && p.endsBeforeKey() && at > model.WallOfMicros(p.Record.EndUS).Add(-nearEnd) {
		return key, noEnd, true
	}
	return key, at.Add(-half), true
}

// endsBeforeKey reports whether the segment was closed because the next of its run began.
func (p *Part) endsBeforeKey() bool {
	return p.Record.Complete && !p.Record.Recovered && (p.Record.Evidence == nil || p.Record.Evidence.EndPosition != 0)
}

// twin finds a key frame of another copy among the part's frames. The key frames of a still scene look alike, so it
// looks only half of the way to the next.
func (p *Part) twin(other *Part, i int) (at model.Wall, found bool) {
	wanted := other.Frames[i:min(i+twinFrames, len(other.Frames))]
	nearest := min(farthestTwin, max(p.keyInterval(), other.keyInterval())/2)
	for j, e := range p.Frames {
		apart := p.shown(e).Sub(other.shown(wanted[0])).Abs()
		if !e.Key || apart > nearest {
			continue
		}
		n := min(len(wanted), len(p.Frames)-j)
		if slices.EqualFunc(p.Frames[j:j+n], wanted[:n], func(a, b segment.Entry) bool { return a.Size == b.Size }) {
			at, found, nearest = p.shown(e), true, apart
		}
	}
	return at, found
}

// keyInterval is the shortest time between the segment's key frames, or its length if it has only one.
func (p *Part) keyInterval() time.Duration {
	shortest := time.Duration(p.Record.EndUS-p.Record.StartUS) * time.Microsecond
	var last model.Wall
	for i, e := range p.Video.Entries {
		if e.Key && i > 0 {
			shortest = min(shortest, p.shown(e).Sub(last))
		}
		if e.Key {
			last = p.shown(e)
		}
	}
	return shortest
}

func (p *Part) halfFrame() time.Duration {
	return media.Span(int64(p.Frames[0].Duration), p.Video.Timescale) / 2
}

// enter starts a part at the key frame that the last part ended before, and reports whether there is one.
func (r *reader) enter(p *Part) bool {
	e := r.entry
	r.entry = nil
	i := slices.IndexFunc(p.Frames, func(f segment.Entry) bool {
		if e != nil && e.place == p.Place {
			return f.Key && f.PTS == e.pts
		}
		return f.Key && r.isCopy(p.Record.Run) && p.shown(f) > r.until.Add(-p.halfFrame())
	})
	if i < 0 {
		return false
	}
	whole := p.Frames
	p.Frames = segment.FromKey(p.Frames[i:])
	if p.shown(p.Frames[0]) < r.until {
		if !p.catchesUp(r.until) {
			p.Frames = whole
			return false
		}
		p.squeeze(r.until)
	}
	// What the two clocks disagree by is no gap in the footage.
	p.Start = p.shown(p.Frames[0])
	if late := p.Start.Sub(r.until); late < p.halfFrame() || e != nil && e.seamless && late < nearEnd {
		p.Start = r.until
	}
	return true
}
