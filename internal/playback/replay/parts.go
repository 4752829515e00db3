// Package replay reads a stream of the archive back as one timeline, for
// exports and players.
package replay

import (
	"iter"
	"math"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	seam = index.SeamUS * time.Microsecond
	// Slack lets a frame's time, rounded to the millisecond, select that frame.
	Slack = 500 * time.Microsecond
)

// Selection is a stretch of one stream.
type Selection struct {
	Archive *archive.Archive
	index.Stream
	From, To model.Wall
	// Run, if set, picks among runs that overlap.
	Run string
	// Verify leaves out what fails its checksum, at the cost of reading it all.
	Verify bool
	// Whole lists all segments before it reads any, so that none can go without a warning. It suits a range that ends.
	Whole bool
	// Warn, if set, is told of what is left out.
	Warn func(text string)
}

// Part is what a selection uses of one segment. Its file is open until the next
// part is asked for.
type Part struct {
	*segment.File
	Camera string
	Place  index.Place
	// Frames begin with a key frame unless the part follows the one before. Only
	// those of the first part can include some that are shown before Start.
	Frames, Sound []segment.Entry
	Follows       bool
	Start, End    model.Wall

	// until is the time from which its frames are only there for others to refer to.
	until model.Wall
	// stretch is that of the sound, once it has been asked for.
	stretch float64
	// delay is how much later than their stored time the first frames come, if they are squeezed. They began at early.
	delay time.Duration
	early model.Wall
	// overlaps is set if that is because it begins before the last segment of its run ends.
	overlaps bool
}

func (p *Part) shown(e segment.Entry) model.Wall { return p.Time(&p.Video, e.PTS) }

// seek starts the part at the frame that shows at a time, or else at the next,
// together with the frames that it depends on.
func (p *Part) seek(at model.Wall) {
	var before, after *segment.Entry
	for i := range p.Frames {
		switch e := &p.Frames[i]; {
		case p.shown(*e) > at.Add(Slack):
			if after == nil || e.PTS < after.PTS {
				after = e
			}
		case before == nil || e.PTS > before.PTS:
			before = e
		}
	}
	first := after
	if before != nil && at < p.Time(&p.Video, before.PTS+2*int64(before.Duration)) {
		first = before
	}
	if first == nil {
		p.Frames = nil
		return
	}
	key := 0
	for i, e := range p.Frames {
		if e.Key && e.PTS <= first.PTS {
			key = i
		}
	}
	p.Frames = segment.FromKey(p.Frames[key:])
	if len(p.Frames) > 0 {
		p.Start = max(p.shown(*first), p.shown(p.Frames[0]))
	}
}

// cut ends the part with the last frame that starts before a time, and picks the
// sound that goes with it.
func (p *Part) cut(to model.Wall) {
	count := 0
	p.until = to.Add(-Slack)
	p.End = p.squeezed(model.WallOfMicros(p.Record.EndUS))
	if p.Damage != nil && len(p.Frames) > 0 {
		last := p.Frames[len(p.Frames)-1]
		p.End = min(p.End, p.Time(&p.Video, slices.MaxFunc(p.Frames, byPTS).PTS+int64(last.Duration)))
	}
	for i, e := range p.Frames {
		if shown := p.shown(e); shown < p.until {
			count = i + 1
		} else {
			p.End = min(p.End, shown)
		}
	}
	p.Frames = p.Frames[:count]
	// A decoder needs the packet before the first that is heard.
	from := p.Start.Add(-2 * media.Span(media.AACFrameLength, max(p.Audio.Timescale, 1)))
	// Re-dating and centring leave a segment with a little of its neighbours' sound, which is heard with them. So does a
	// change between the camera's own sound and resampled sound.
	until := p.End
	if p.Follows || p.overlaps {
		from = math.MinInt64
	}
	if (p.Record.Evidence == nil || p.Record.Evidence.EndPosition != 0) && p.End == model.WallOfMicros(p.Record.EndUS) {
		until = max(until, to)
	}
	for _, e := range p.Audio.Entries {
		at := p.Time(&p.Audio, e.PTS)
		if at > from && at < until {
			p.Sound = append(p.Sound, e)
		}
	}
}

// Damaged returns where, between the part's start and end, lost packets have damaged the picture.
func (p *Part) Damaged() (spans []segment.Span) {
	for _, s := range p.Record.Damaged {
		s.StartUS, s.EndUS = max(s.StartUS, p.Start.Micros()), min(s.EndUS, p.End.Micros())
		if s.StartUS < s.EndUS {
			spans = append(spans, s)
		}
	}
	return spans
}

func byPTS(a, b segment.Entry) int { return int(a.PTS - b.PTS) }

// Samples yields the part's frames and sound in the order they are stored.
func (p *Part) Samples() iter.Seq2[*segment.Track, segment.Entry] {
	return func(yield func(*segment.Track, segment.Entry) bool) {
		frames, sound := p.Frames, p.Sound
		for len(frames)+len(sound) > 0 {
			track, next := &p.Video, &frames
			if len(frames) == 0 || len(sound) > 0 && sound[0].Offset < frames[0].Offset {
				track, next = &p.Audio, &sound
			}
			if !yield(track, (*next)[0]) {
				return
			}
			*next = (*next)[1:]
		}
	}
}
