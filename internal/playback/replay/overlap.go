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
const mostRemembered = 512

// isRepeat reports whether the reader has had a segment before, under another name. If not, it notes it.
func (r *reader) isRepeat(record *segment.Record) bool {
	if record.Run != r.run {
		r.firstStartsUS = nil
	}
	firstUS := record.StartUS - record.RedatedUS
	if slices.Contains(r.firstStartsUS, firstUS) {
		return true
	}
	r.firstStartsUS = append(r.firstStartsUS[max(0, len(r.firstStartsUS)-mostRemembered):], firstUS)
	return false
}

// squeeze makes a part that begins too early begin at a time, and reports whether it could. Its first frames come at
// twice their pace until they have caught up, so that none is left out. The bound grows by as much as they move.
func (p *Part) squeeze(to model.Wall) bool {
	first := p.Frames[0]
	early := to.Sub(p.shown(first))
	if early <= 0 || 2*early > time.Duration(p.Record.EndUS-p.Record.StartUS)*time.Microsecond {
		return false
	}
	most := media.Ticks(early, p.Video.Timescale)
	delayed := func(ticks int64) int64 { return ticks + min(most, max(0, most-(ticks-first.PTS)/2)) }
	for i := range p.Frames {
		e := &p.Frames[i]
		end := delayed(e.DTS + int64(e.Duration))
		e.DTS, e.PTS = delayed(e.DTS), delayed(e.PTS)
		e.Duration = uint32(max(1, end-e.DTS))
	}
	p.Record.Bound = p.Record.Widen(early)
	return true
}
