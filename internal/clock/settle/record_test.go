package settle_test

import (
	"math"
	"slices"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/clock/settle"
	sim "genlock/internal/sim/clocksim"
)

const (
	ms     = time.Millisecond
	second = time.Second
)

var noon = model.WallOf(time.Date(2026, 12, 20, 12, 0, 0, 0, time.UTC))

// scene is a camera, the host that records it, and how.
type scene struct {
	camera          sim.Camera
	hostSlew        sim.Slew
	length, segment time.Duration
	config          func(*model.TrackConfig)
}

// file is a segment's times, with the truth about them.
type file struct {
	settle.Segment
	captured, heard []model.Wall
	// closed is the outcome of settling it as it closed, and last that of the last time.
	closed, last outcome
	// rewrites counts the times that it has moved.
	rewrites int

	correction, soundShift time.Duration
	start                  model.Steady
	chunk                  settle.Chunk
}

// outcome is how far a segment's times are from the truth, and how far it says that they can be.
type outcome struct {
	video, audio, lips time.Duration
	// The errors of its frames lie between least and most. Positive is late.
	least, most time.Duration
	// soundLeast and soundMost are the same for its sound, but are never on one side of zero.
	soundLeast, soundMost time.Duration
	settle.Result
}

func (o *outcome) error() time.Duration { return max(o.video, o.audio) }
func (o *outcome) bound() time.Duration { return o.Video.Bound.Union(o.Audio.Bound).Max() }

type held struct {
	mark     model.Mark
	captured model.Wall
}

// recording drives a clock as the elements do, and settles segments as the archive does, with no media and no files.
type recording struct {
	scene
	clock   *live.Clock
	witness *live.Witness
	// raw is the simulation's own time, which is that of the host's oscillator.
	raw    model.UST
	logs   [2]*model.Log
	files  []*file
	events []quality.Event
	err    error
}

func (r *recording) ust(raw model.UST) model.UST { return raw.Add(r.hostSlew.By(raw.Sub(sim.Start))) }

func (r *recording) wall(raw model.UST) model.Wall { return noon.Add(r.ust(raw).Sub(sim.Start)) }

func record(s scene) *recording {
	r := &recording{scene: s, raw: sim.Start}
	r.clock = live.New(live.Options{
		Host: func() host.State {
			return host.State{At: r.ust(r.raw), Wall: r.wall(r.raw), RawOffset: r.raw.Sub(r.ust(r.raw))}
		},
		OnEvent: func(e quality.Event) { r.events = append(r.events, e) },
	})
	r.witness = r.clock.Witness("main")
	tracks, queues := make([]*live.Track, len(s.camera.Tracks)), make([][]held, len(s.camera.Tracks))
	for i, t := range s.camera.Tracks {
		config := model.TrackConfig{ClockRate: t.ClockRate, Draft: true}
		if t.Audio {
			config.SampleRate = t.ClockRate
		}
		if s.config != nil {
			s.config(&config)
		}
		tracks[i] = r.clock.Connect("main", config)
	}
	release := func(i int, all bool) {
		for ; len(queues[i]) > 0; queues[i] = queues[i][1:] {
			stamp, _, ready := tracks[i].Release(queues[i][0].mark, r.ust(r.raw), all)
			if !ready {
				return
			}
			r.add(i, stamp.Time, queues[i][0].captured)
		}
	}
	s.camera.Play(s.length, func(a sim.Arrival) {
		r.raw = a.At
		now := r.ust(a.At)
		switch {
		case a.IsFrame:
			a.Frame.Arrival = now
			queues[a.Track] = append(queues[a.Track], held{tracks[a.Track].Observe(a.Frame), r.wall(a.Captured)})
			release(a.Track, false)
		case a.IsReport:
			a.Report.Arrival = now
			tracks[a.Track].Report(a.Report)
		default:
			r.clock.RoundTrip(now.Sub(r.ust(a.At.Add(-a.RoundTrip))), model.RoundTripRTSP, now)
		}
	})
	for i := range tracks {
		release(i, true)
	}
	r.close()
	return r
}

// add takes a sample. Track 0 is the video.
func (r *recording) add(track int, at model.Steady, captured model.Wall) {
	place := r.witness.Place([]string{"video", "audio"}[track], at)
	r.logs[track] = place.Log
	n := len(r.files)
	if track == 0 && (n == 0 || time.Duration(at-r.files[n-1].start) >= r.segment) {
		r.close()
		r.files, n = append(r.files, &file{start: at, correction: place.Correction}), n+1
		r.files[n-1].Video = r.witness.Source(place.Log)
	}
	if n == 0 {
		return
	}
	f := r.files[n-1]
	if track == 0 {
		if len(f.chunk.Frames) == 20 {
			r.flush(f, false)
		}
		f.Frames, f.captured = append(f.Frames, r.clock.Wall(at).Add(f.correction)), append(f.captured, captured)
		f.chunk.Frames = append(f.chunk.Frames, place.Position)
		return
	}
	if f.Audio == nil {
		f.Audio, f.soundShift = new(r.witness.Source(place.Log)), place.Correction
	}
	// The evidence names the first and the last packet of each fragment.
	if len(f.chunk.Sound) == 2 {
		f.Sound, f.heard, f.chunk.Sound = f.Sound[:len(f.Sound)-1], f.heard[:len(f.heard)-1], f.chunk.Sound[:1]
	}
	f.Sound, f.heard = append(f.Sound, r.clock.Wall(at).Add(f.soundShift)), append(f.heard, captured)
	f.chunk.Sound = append(f.chunk.Sound, place.Position)
}

func (r *recording) flush(f *file, last bool) {
	c := r.witness.NewEvidence(r.logs[0], r.logs[1], last)
	c.Frames, c.Sound = f.chunk.Frames, f.chunk.Sound
	f.Chunks, f.chunk = c.Append(f.Chunks), settle.Chunk{}
}

// close settles the newest segment, and the others again.
func (r *recording) close() {
	if len(r.files) == 0 {
		return
	}
	newest := r.files[len(r.files)-1]
	r.flush(newest, true)
	newest.Wall, newest.End = r.witness.Wall().Line, slices.Max(newest.Frames).Add(ms)
	var segments []*settle.Segment
	for _, f := range r.files {
		segments = append(segments, &f.Segment)
	}
	results, err := settle.Settle(segments, 0, len(segments))
	if err != nil {
		r.err = err
		return
	}
	for i, f := range r.files {
		f.take(results[i])
	}
	newest.closed = newest.last
}

func (f *file) take(result settle.Result) {
	f.Frames, f.End, f.Settled, f.last = result.Frames, result.End, true, outcome{Result: result}
	if result.Moved {
		f.rewrites++
	}
	var video, audio time.Duration
	f.last.least, f.last.most = math.MaxInt64, math.MinInt64
	for i, at := range f.Frames {
		f.last.least, f.last.most = min(f.last.least, at.Sub(f.captured[i])), max(f.last.most, at.Sub(f.captured[i]))
		f.last.video = max(f.last.video, at.Sub(f.captured[i]).Abs())
		video += at.Sub(f.captured[i]) / time.Duration(len(f.Frames))
	}
	for i := range f.Sound {
		f.Sound[i] = f.Sound[i].Add(result.SoundShift)
		off := f.Sound[i].Sub(f.heard[i])
		f.last.soundLeast, f.last.soundMost = min(f.last.soundLeast, off), max(f.last.soundMost, off)
		f.last.audio = max(f.last.audio, off.Abs())
		audio += f.Sound[i].Sub(f.heard[i]) / time.Duration(len(f.Sound))
	}
	if len(f.Sound) > 0 {
		f.last.lips = (video - audio).Abs()
	}
}
