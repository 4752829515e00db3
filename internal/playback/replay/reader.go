package replay

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"genlock/internal/clock/model"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// Parts yields the selection in order of time, and never the same time twice. Where several nodes have recorded it, the
// best copy is read. Where one node's runs overlap, the one that began first is followed to its end.
func (s Selection) Parts(ctx context.Context) iter.Seq2[*Part, error] {
	return func(yield func(*Part, error) bool) {
		r := reader{Selection: s, ctx: ctx, yield: yield, unreadable: map[index.Place]bool{}}
		for again := true; again; {
			again = r.pass()
		}
	}
}

type reader struct {
	Selection
	ctx   context.Context
	yield func(*Part, error) bool
	// run and until are those of the last part.
	run, warned string
	until       model.Wall
	// last is the last part's segment, and seen are the run's latest.
	last segment.ID
	seen []segment.ID
	// listed is the list of a whole selection.
	listed []index.Segment

	// unreadable holds the segments that have failed. again means that one has just done so, and that another node's
	// copy may take its place.
	unreadable map[index.Place]bool
	again      bool
	// entry, if set, is where another node's copy goes on from the last part.
	entry *entry
}

// pass reads on from the last part, and reports whether another pass is needed.
func (r *reader) pass() bool {
	r.again = false
	var overlapped *index.Excerpt
	for pair, err := range r.excerpts() {
		if err != nil {
			r.yield(nil, err)
			return false
		}
		this := pair[0]
		start := model.WallOfMicros(this.FromUS)
		if r.run != "" && this.Run != r.run && !r.isCopy(this.Run) && start < r.until.Add(-seam) {
			if this.Run != r.warned {
				r.warnOfOverlap(this.Run)
			}
			if overlapped == nil || this.ToUS > overlapped.ToUS {
				overlapped = this
			}
			continue
		}
		if overlapped != nil && start > r.until.Add(seam) && !r.read(overlapped, nil) || !r.read(this, pair[1]) {
			return r.again
		}
		overlapped = nil
	}
	return overlapped != nil && !r.read(overlapped, nil) && r.again
}

// excerpts yields each excerpt that is still to be read together with the next, which is nil after the last.
func (r *reader) excerpts() iter.Seq2[[2]*index.Excerpt, error] {
	in := index.Range{FromUS: r.From.Micros(), ToUS: r.To.Micros()}
	if r.run != "" {
		in.FromUS = r.until.Add(seam).Micros()
	}
	usable := func(yield func(index.Segment, error) bool) {
		for s, err := range r.segments(in) {
			if err == nil {
				err = r.ctx.Err()
			}
			if (err != nil || !r.unreadable[s.Place()] && (r.Run == "" || s.Run == r.Run)) && !yield(s, err) {
				return
			}
		}
	}
	return func(yield func([2]*index.Excerpt, error) bool) {
		var last *index.Excerpt
		for next, err := range index.Excerpts(usable) {
			if err == nil && next.ToUS <= in.FromUS {
				continue
			}
			if (err != nil || last != nil) && !yield([2]*index.Excerpt{last, &next}, err) || err != nil {
				return
			}
			last = &next
		}
		if last != nil {
			yield([2]*index.Excerpt{last}, nil)
		}
	}
}

func (r *reader) warn(format string, args ...any) {
	if r.Warn != nil {
		r.Warn(fmt.Sprintf(format, args...))
	}
}

func (r *reader) warnOfOverlap(run string) {
	r.warned = run
	r.warn("run %s overlaps run %s, because the clock stepped back, and is left out where it does", run, r.run)
}

// open returns nil for a segment that cannot be read.
func (r *reader) open(s *index.Segment, verify bool) *segment.File {
	f, err := r.Archive.Read(r.ctx, s.Place(), verify)
	if err != nil {
		r.warn("%s is left out: %v", s.Path, err)
		r.unreadable[s.Place()], r.again = true, segment.NodeOf(s.Run) != ""
		return nil
	}
	return f
}

// newPart returns all of a segment.
func (r *reader) newPart(f *segment.File, s *index.Segment) *Part {
	// The end of a file that is being written may be in the making.
	if f.Damage != nil && !s.Open {
		r.warn("part of %s is left out: %v", s.Path, f.Damage)
	}
	return &Part{File: f, Camera: r.Camera, Place: s.Place(), Frames: f.Video.Entries}
}

// read yields the part of an excerpt, if it has one, and reports whether to go on. next may be nil.
func (r *reader) read(s, next *index.Excerpt) bool {
	if model.WallOfMicros(s.FromUS) >= r.To && r.entry == nil {
		return true
	}
	f := r.open(&s.Segment, r.Verify)
	if f == nil {
		return !r.again
	}
	defer func() { _ = f.Close() }()
	if r.entry == nil && r.isRepeat(f.Record.ID()) {
		return true
	}
	p := r.newPart(f, &s.Segment)
	if !r.begin(p, s) {
		r.passOver(p, s)
		return true
	}
	end := r.handOver(p, s, next)
	if r.again {
		r.seen = nil // the segment is read anew, and is no repeat
		return false
	}
	p.cut(min(p.squeezed(r.To), end))
	if len(p.Frames) == 0 || p.End <= p.Start {
		r.passOver(p, s)
		return true
	}
	r.run, r.until, r.last = s.Run, p.End, f.Record.ID()
	return r.yield(p, nil)
}

// passOver tells of a segment that gives no frame because it is no longer where it was listed.
func (r *reader) passOver(p *Part, s *index.Excerpt) {
	if p.Record.Complete && (p.Record.StartUS >= s.EndUS || p.Record.EndUS <= s.StartUS) {
		r.warn("%s is left out: it has been re-dated to another time", s.Path)
	}
}

// begin finds where a part goes on from the last, and reports whether it has anything new.
func (r *reader) begin(p *Part, s *index.Excerpt) bool {
	p.Follows = r.run == s.Run && p.shown(p.Frames[0]).Sub(r.until).Abs() <= seam
	switch {
	case p.Follows:
		r.entry = nil
	case r.run == "":
		r.entry = nil
		p.seek(r.From)
		return len(p.Frames) > 0
	case r.enter(p):
		return true
	case r.run == s.Run && p.Record.ID() != r.last && p.shown(p.Frames[0]) < r.until:
		if !p.catchesUp(r.until) {
			r.warn("run %s is only partly re-dated, so some of its frames are shown late and fast; "+
				"let genlock retime finish", s.Run)
		}
		p.squeeze(r.until)
		p.overlaps = true
	default:
		i := slices.IndexFunc(p.Frames, func(e segment.Entry) bool { return p.shown(e) >= r.until.Add(-seam) })
		if i != 0 && s.Run != r.run && s.Run != r.warned && !r.isCopy(s.Run) {
			r.warnOfOverlap(s.Run)
		}
		p.Frames = segment.FromKey(p.Frames[max(i, 0):])
		if i < 0 || len(p.Frames) == 0 {
			return false
		}
	}
	p.Start = p.shown(p.Frames[0])
	return true
}
