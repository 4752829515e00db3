// Package settle works the times of segments out again from the evidence that they have stored, and says which
// have to move. It is pure arithmetic: package segment reads and changes the files.
package settle

import (
	"cmp"
	"slices"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
)

const (
	// Reach is how much later evidence can still re-date a segment, and how much earlier evidence it is dated with.
	Reach = 5 * time.Minute
	// minMove is the smallest error for which a file is written again. On a noisy link, that rises up to maxLeft.
	minMove, maxLeft = time.Millisecond, 3 * time.Millisecond
	// tick is a little more than one of a file's video ticks.
	tick = 12 * time.Microsecond
)

// Header is the part of a segment's evidence that stands in its record.
type Header struct {
	Video Source  `json:"video"`
	Audio *Source `json:"audio,omitempty"`
	// EndPosition is that of the frame after the last, if it is known.
	EndPosition int64 `json:"end_position,omitempty"`
	// Wall is the time source, and SourceBoundUS the most that it is misread.
	Wall          model.WallLine `json:"wall"`
	SourceBoundUS int64          `json:"source_bound_us,omitempty"`
}

// Source is where a track came from.
type Source struct {
	// Connection is the same for tracks whose positions count from the same origin.
	Connection int64 `json:"connection"`
	hindsight.Setup
}

// Continues reports whether a segment's evidence can be put together with that of the one before.
func (h *Header) Continues(before *Header) bool {
	return h.Video.Connection == before.Video.Connection &&
		(h.Audio == nil || before.Audio == nil || h.Audio.Connection == before.Audio.Connection)
}

// Segment is a segment's evidence, and its times as they stand.
type Segment struct {
	Header
	// Chunks are those of its fragments, one after another.
	Chunks []byte
	// Shift is how far the segment has been moved by hand.
	Shift time.Duration
	// Frames and Sound are the times of the samples that the chunks give positions for.
	Frames, Sound []model.Wall
	End           model.Wall
	// Joined means that the next segment begins where this one ends. If it is not among those that are settled
	// together, NextStart is where it has begun.
	Joined    bool
	NextStart model.Wall
	// Settled means that the times have been through this before.
	Settled bool
	// Adjusted means that the user has changed an offset, so that the times move however little that is.
	Adjusted bool
}

// Result is what a segment's times should be.
type Result struct {
	// Moved is false if its times are good enough as they are. Frames is then the segment's own.
	Moved  bool
	Frames []model.Wall
	// SoundShift is what to add to the times of all its sound.
	SoundShift time.Duration
	End        model.Wall
	// Audio's dating is nil if there is no sound.
	Video, Audio Track
}

// Track is the evidence for a track's new times.
type Track struct {
	*hindsight.Dating
	Bound hindsight.Bound
}

// Settle dates the segments from one index up to another, with the evidence of all. They follow each other on one
// connection.
func Settle(segments []*Segment, from, to int) ([]Result, error) {
	f, err := Fit(segments)
	if err != nil {
		return nil, err
	}
	return f.Date(from, to), nil
}

// Fitted is the evidence of some segments, ready to date any of them.
type Fitted struct {
	segments     []*Segment
	all          *evidence
	video, audio *hindsight.Dating
}

// Fit is the costly part of Settle.
func Fit(segments []*Segment) (*Fitted, error) {
	all, err := gather(segments)
	if err != nil {
		return nil, err
	}
	datings := hindsight.Fit(all.trips, &all.video, &all.audio)
	if datings[0] == nil {
		return nil, ErrChunk
	}
	return &Fitted{segments, all, datings[0], datings[1]}, nil
}

// Date dates the segments from one index up to another.
func (f *Fitted) Date(from, to int) []Result {
	segments, all := f.segments, f.all
	results := make([]Result, to-from)
	for i := range results {
		results[i] = all.date(segments[from+i], all.samples[from+i], f.video, f.audio)
	}
	for i := range results {
		s, r := segments[from+i], &results[i]
		next := s.NextStart
		if i+1 < len(results) {
			next = results[i+1].Frames[0]
		} else if to < len(segments) {
			next = segments[to].Frames[0]
		}
		// The last frame lasts until the next segment, unless that one's times are still far out.
		last := slices.Max(r.Frames)
		if s.Joined && next > last && (i+1 < len(results) || next.Sub(r.End).Abs() < r.End.Sub(last)/2) {
			r.End = next
		}
	}
	return results
}

// evidence is that of several segments together.
type evidence struct {
	video, audio hindsight.Track
	trips        []hindsight.Trip
	host         model.Oscillator
	// samples has the positions of each segment's samples.
	samples []Chunk
}

func gather(segments []*Segment) (*evidence, error) {
	e := &evidence{samples: make([]Chunk, len(segments))}
	for _, s := range slices.Backward(segments) {
		e.video.Setup = withKnowledge(s.Video.Setup, e.video.Setup)
		if s.Audio != nil {
			e.audio.Setup = withKnowledge(s.Audio.Setup, e.audio.Setup)
		}
	}
	for i, s := range segments {
		own := &e.samples[i]
		for data := s.Chunks; len(data) > 0; {
			c, rest, err := ReadChunk(data)
			if err != nil {
				return nil, err
			}
			c.Video.Stamps, data = c.Frames, rest
			e.video.Add(&c.Video)
			e.audio.Add(&c.Audio)
			e.trips, e.host.Readings = append(e.trips, c.Trips...), append(e.host.Readings, c.Host...)
			own.Frames, own.Sound = append(own.Frames, c.Frames...), append(own.Sound, c.Sound...)
		}
		if len(own.Frames) != len(s.Frames) || len(own.Sound) != len(s.Sound) || len(s.Frames) == 0 {
			return nil, ErrChunk
		}
	}
	slices.SortFunc(e.trips, func(a, b hindsight.Trip) int { return cmp.Compare(a.End, b.End) })
	slices.SortFunc(e.host.Readings, func(a, b model.HostReading) int { return cmp.Compare(a.Raw, b.Raw) })
	e.host.Readings = slices.CompactFunc(e.host.Readings, func(a, b model.HostReading) bool { return a.Raw == b.Raw })
	return e, nil
}

// withKnowledge gives a segment's setup the delay that a later one knew, if it knew none itself.
func withKnowledge(own, later hindsight.Setup) hindsight.Setup {
	if own.KnownDelay.Slack == 0 {
		own.KnownDelay = later.KnownDelay
	}
	return own
}

// capture returns the wall time of a position, and the most that it is off.
func (e *evidence) capture(s *Segment, d *hindsight.Dating, position int64) (model.Wall, hindsight.Bound) {
	raw, bound := d.Capture(position)
	u, conversion := e.host.UST(raw)
	// While the host's clock is slewed, a constant delay is not constant on it.
	if bound.Late > minMove {
		earliest, _ := e.host.UST(raw - bound.Late)
		conversion += (u.Sub(earliest) - bound.Late).Abs()
	}
	return s.Wall.Of(u).Add(s.Shift), bound.Widen(conversion + time.Duration(s.SourceBoundUS)*time.Microsecond + tick)
}

// best is the best time for each of some samples.
type best struct {
	times  []model.Wall
	bounds []hindsight.Bound
}

func (e *evidence) bestFor(s *Segment, d *hindsight.Dating, positions []int64) best {
	b := best{make([]model.Wall, len(positions)), make([]hindsight.Bound, len(positions))}
	for i, position := range positions {
		b.times[i], b.bounds[i] = e.capture(s, d, position)
	}
	return b
}

// errors returns, in rising order, how far the best times are from some others.
func (b best) errors(times []model.Wall) []time.Duration {
	errors := make([]time.Duration, len(times))
	for i, at := range times {
		errors[i] = b.times[i].Sub(at)
	}
	slices.Sort(errors)
	return errors
}

// bound is the most that some times, with a shift, are off.
func (b best) bound(times []model.Wall, shift time.Duration) (bound hindsight.Bound) {
	for i, at := range times {
		bound = bound.Union(b.bounds[i].Shift(at.Add(shift).Sub(b.times[i])))
	}
	return bound
}

func (e *evidence) date(s *Segment, positions Chunk, video, audio *hindsight.Dating) Result {
	// Estimates wobble with the link's noise, and that alone must not have files written again and again.
	enough, apart := min(max(minMove, video.Tolerance/2), maxLeft), 2*minMove
	if s.Settled {
		enough, apart = enough+enough/2, apart+apart/2
	}
	frames := e.bestFor(s, video, positions.Frames)
	errors := frames.errors(s.Frames)
	r := Result{Frames: s.Frames, End: s.End, Moved: max(-errors[0], errors[len(errors)-1]) > enough}
	// Errors that differ within a segment spoil its intervals, however noisy the link is.
	r.Moved = r.Moved || errors[len(errors)-1]-errors[0] > apart

	var sound best
	if audio != nil && len(s.Sound) > 0 {
		sound = e.bestFor(s, audio, positions.Sound)
		r.SoundShift = centre(sound.errors(s.Sound))
		lips := r.SoundShift - errors[len(errors)/2]
		r.Moved = r.Moved || max(r.SoundShift.Abs(), lips.Abs()) > enough
	}
	r.Moved = r.Moved || s.Adjusted
	if r.Moved {
		r.Frames = inSameOrder(frames.times, s.Frames)
	} else {
		r.SoundShift = 0
	}

	// A segment that ended with its connection keeps the length of its last frame.
	last := slices.Max(r.Frames)
	r.End = last.Add(s.End.Sub(slices.Max(s.Frames)))
	if s.EndPosition != 0 && r.Moved {
		r.End, _ = e.capture(s, video, s.EndPosition)
	}
	r.End = max(r.End, last.Add(tick))

	r.Video = Track{video, frames.bound(r.Frames, 0)}
	if sound.times != nil {
		r.Audio = Track{audio, sound.bound(s.Sound, r.SoundShift)}
	}
	return r
}

// centre returns the one shift that suits some errors, which are in rising order. If they are close together it is
// the one that leaves the least, and otherwise the one that is right for most.
func centre(errors []time.Duration) time.Duration {
	const together = 10 * time.Millisecond
	lowest, highest := errors[0], errors[len(errors)-1]
	if highest-lowest < together {
		return (lowest + highest) / 2
	}
	return errors[len(errors)/2]
}

// inSameOrder returns new times that show the frames in the order that the old ones did.
func inSameOrder(times, old []model.Wall) []model.Wall {
	order := make([]int, len(old))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(old[a], old[b]) })
	times = slices.Clone(times)
	for i := 1; i < len(order); i++ {
		times[order[i]] = max(times[order[i]], times[order[i-1]].Add(tick))
	}
	return times
}
