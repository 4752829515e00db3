package replay

import (
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/storage/segment"
)

// The segments of a run are re-dated one at a time, so a reader can find one with its old times and the next with its
// new ones. Only the reach of a re-dating is remembered.
const maxRemembered = 512

// isRepeat reports whether the reader has had a segment before, under another name. If not, it notes it.
func (r *reader) isRepeat(id segment.ID) bool {
	if id.Run != r.run {
		r.seen = nil
	}
	if slices.Contains(r.seen, id) {
		return true
	}
	r.seen = append(r.seen[max(0, len(r.seen)-maxRemembered):], id)
	return false
}

// catchesUp reports whether a part that is squeezed to begin at a time is back at its stored times by its end.
func (p *Part) catchesUp(to model.Wall) bool {
	return 2*to.Sub(p.shown(p.Frames[0])) <= time.Duration(p.Record.EndUS-p.Record.StartUS)*time.Microsecond
}

// squeezed returns where a stored time of the part has come to lie.
func (p *Part) squeezed(at model.Wall) model.Wall {
	if at <= p.early {
		return at
	}
	return at.Add(max(0, p.delay-at.Sub(p.early)/2))
}

// squeeze makes a part that begins too early begin at a time. Its first frames come at twice their pace until they have
// caught up, so that none is left out. The bound grows by as much as they move.
func (p *Part) squeeze(to model.Wall) {
	first := p.Frames[0]
	early := to.Sub(p.shown(first))
	p.early, p.delay = p.shown(first), early
	ceiling := media.Ticks(early, p.Video.Timescale)
	delayed := func(ticks int64) int64 { return ticks + min(ceiling, max(0, ceiling-(ticks-first.PTS)/2)) }
	for i := range p.Frames {
		e := &p.Frames[i]
		end := delayed(e.DTS + int64(e.Duration))
		e.DTS, e.PTS = delayed(e.DTS), delayed(e.PTS)
		e.Duration = uint32(max(1, end-e.DTS))
	}
	p.Record.Bound = p.Record.Widen(early)
}
