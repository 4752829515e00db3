// Package survey searches recorded footage for changes of light and sharp sounds. It decodes little: the sizes of the
// stored frames say where to look.
package survey

import (
	"cmp"
	"context"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"genlock/internal/clock/model"
	"genlock/internal/clock/settle"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/scene"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// maxEvents is how many events of a track are kept. The newest are.
const maxEvents = 128

// Effort bounds what is decoded of each camera in one search.
type Effort struct {
	Frames int
	Sound  time.Duration
	// Newest is how much of the end of the footage is looked at, whatever the sizes of its frames say.
	Newest time.Duration
}

// Thorough suits a person who waits for the result.
var Thorough = Effort{Frames: 2400, Sound: 4 * time.Minute, Newest: time.Minute}

// Survey gathers the events of some cameras, over one search or many. It is not safe for concurrent use.
type Survey struct {
	Archive *archive.Archive
	Codecs  replay.Codecs
	Log     *slog.Logger
	// Adjust, if set, puts a camera's present settings and offsets into the header of its footage.
	Adjust func(index.Stream, *settle.Header, segment.Span)
	// Turn, if set, runs each piece of the work, and the cameras are searched one by one.
	Turn func(ctx context.Context, job func() error) error
	// Progress, if set, is told how much of each stage is done, from 0 to 1.
	Progress func(stage string, done float64)

	cameras []*camera
}

// camera is what has been found of one camera.
type camera struct {
	*Survey
	stream index.Stream
	// newest is the segment that says how the camera is set up now. Its path is empty if there is none.
	newest index.Segment
	// These are of the present search. searched is where it has decoded its frames.
	candidates []candidate
	searched   []segment.Span
	frames     int
	passedOver map[segment.ID]bool
	// seen and heard are in order of time.
	seen, heard []found
}

// Search looks through a range of some cameras' footage, and returns all that this and earlier searches have found.
func (s *Survey) Search(ctx context.Context, names []string, in index.Range, effort Effort) ([]scene.Observed, error) {
	s.choose(names)
	err := s.each(ctx, "reading the sizes of frames", func(c *camera, done func(float64)) error {
		return c.scan(ctx, in, effort.Newest, done)
	})
	if err != nil {
		return nil, err
	}
	rankTogether(s.cameras)
	err = s.each(ctx, "looking for changes of light", func(c *camera, done func(float64)) error {
		return c.look(ctx, in, effort.Frames*2/3, done)
	})
	if err != nil {
		return nil, err
	}
	moments := s.moments(in)
	err = s.each(ctx, "looking where other cameras saw them", func(c *camera, done func(float64)) error {
		left := effort.Frames - c.frames
		return cmp.Or(c.hint(ctx, moments, left), c.look(ctx, in, left, done))
	})
	if err != nil {
		return nil, err
	}
	spans, observed := s.worthHearing(in, moments, effort), make([]scene.Observed, len(names))
	err = s.each(ctx, "listening for sharp sounds", func(c *camera, _ func(float64)) (err error) {
		if err = c.listen(ctx, spans); err == nil {
			observed[slices.Index(s.cameras, c)], err = c.observed(ctx)
		}
		return err
	})
	return observed, err
}

// moments returns when any camera saw the light change in a range, in order.
func (s *Survey) moments(in index.Range) (all []model.Wall) {
	for _, c := range s.cameras {
		for _, e := range c.seen {
			if at := e.Stored.Micros(); at >= in.FromUS && at < in.ToUS {
				all = append(all, e.Stored)
			}
		}
	}
	slices.Sort(all)
	return all
}

func (s *Survey) choose(names []string) {
	known := s.cameras
	s.cameras = nil
	for _, name := range names {
		c := &camera{Survey: s, stream: index.Stream{Camera: name, Name: segment.Main}}
		if i := slices.IndexFunc(known, func(k *camera) bool { return k.stream == c.stream }); i >= 0 {
			c = known[i]
		}
		c.candidates, c.searched, c.frames, c.passedOver = nil, nil, 0, map[segment.ID]bool{}
		s.cameras = append(s.cameras, c)
	}
}

// each runs a stage for every camera.
func (s *Survey) each(ctx context.Context, stage string, work func(c *camera, done func(float64)) error) error {
	var tasks errgroup.Group
	if tasks.SetLimit(1); s.Turn == nil {
		tasks.SetLimit(runtime.GOMAXPROCS(0))
	}
	var mu sync.Mutex
	total := 0.0
	for _, c := range s.cameras {
		own := 0.0
		done := func(share float64) {
			mu.Lock()
			defer mu.Unlock()
			if total, own = total+share-own, share; s.Progress != nil {
				s.Progress(stage, total/float64(len(s.cameras)))
			}
		}
		tasks.Go(func() error {
			defer done(1)
			if err := ctx.Err(); err != nil {
				return err
			}
			return work(c, done)
		})
	}
	return tasks.Wait()
}

// attempt runs a job on a segment. If the job fails, the segment is passed over, and the search goes on.
func (c *camera) attempt(ctx context.Context, p index.Place, job func() error) error {
	work := func() error {
		if err := job(); err != nil && ctx.Err() == nil && !c.passedOver[p.ID] {
			c.passedOver[p.ID] = true
			c.Log.Debug("the search of the scene passes over a segment", "path", p.Path, "cause", err)
		}
		return ctx.Err()
	}
	if c.Turn == nil {
		return work()
	}
	return c.Turn(ctx, work)
}

// found is an event, with the conditions of its track. Its times have the track's offset and delay put back.
type found struct {
	scene.Event
	settings string
	reported bool
}

// keep adds events to those that a track has, in order of time.
func keep(all []found, events []scene.Event, t optical.Track) []found {
	for _, e := range events {
		// Two searches may both reach an event.
		same := func(f found) bool { return f.Stored.Sub(e.Stored).Abs() < scene.Quiet/4 }
		if !slices.ContainsFunc(all, same) {
			all = append(all, found{e.Shift(t.Applied + assumedDelay(t)), t.Conditions.Settings, t.Conditions.Reported})
		}
	}
	slices.SortFunc(all, func(a, b found) int { return cmp.Compare(a.Earliest, b.Earliest) })
	return slices.Delete(all, 0, max(0, len(all)-maxEvents))
}

// assumedDelay is the encoder delay that was taken off without evidence. It may differ from one connection to the next.
func assumedDelay(t optical.Track) time.Duration {
	if t.Conditions.Reported {
		return 0
	}
	return t.Conditions.Delay
}

// observed returns the events from while the camera was set up as it is now.
func (c *camera) observed(ctx context.Context) (scene.Observed, error) {
	o := scene.Observed{Name: c.stream.Camera, Frames: c.frames}
	sense := func(r *segment.Record, kind string, all []found) *scene.Sense {
		s := &scene.Sense{Track: Describe(r, kind)}
		for _, f := range all {
			if f.settings == s.Conditions.Settings && f.reported == s.Conditions.Reported {
				s.Events = append(s.Events, f.Shift(-assumedDelay(s.Track)))
			}
		}
		return s
	}
	var err error
	if c.newest.Path != "" {
		err = c.attempt(ctx, c.newest.Place(), func() error {
			f, err := c.open(ctx, c.newest.Place(), c.Adjust)
			if err != nil {
				return err
			}
			if o.Video = sense(&f.record, "video", c.seen); f.record.Audio != nil {
				o.Audio = sense(&f.record, "audio", c.heard)
			}
			return f.Close()
		})
	}
	o.PassedOver = len(c.passedOver)
	return o, err
}
