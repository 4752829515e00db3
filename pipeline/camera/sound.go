package camera

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/internal/gst/cameractx"
	"genlock/internal/gst/caps"
	"genlock/internal/gst/gstc"
	"genlock/internal/media/drops"
	"genlock/internal/wait"
	"genlock/pipeline/internal/graph"
)

const (
	// maxUnanswered is how many packets may go into the sound's pipeline with none coming out: 30 s of the usual 20 ms.
	maxUnanswered = 1500
	// buildWait is the longest that a new connection waits for the sound's pipeline. With the segment writer's own
	// wait for sound, it stays under the 2 s that a crash may cost.
	buildWait = 1200 * time.Millisecond
)

// sound takes an attempt's audio track to its sink. It decodes, filters and encodes in a pipeline of its own, which
// is built again whenever it fails, while the connection and the video go on. While the camera's own packets are
// kept, there is no such pipeline.
type sound struct {
	*stream
	// inlet brings the sound from the video's pipeline. It is nil for an audio_source, which is in the sound's.
	inlet *inlet
	// built is called when a pipeline has been built, or has failed to be.
	built func()
	// unanswered counts the packets that have gone in since one came out.
	unanswered atomic.Int64
	// failureLogged is set from logging a failure until the sound is back.
	failureLogged atomic.Bool

	// mu guards the rest. stop is nil until the sound has begun.
	mu     sync.Mutex
	stop   func()
	done   chan struct{}
	closed bool
	// outlet is linked to the sink, and only the pipeline that is current may use it.
	outlet  gstc.Pad
	current *graph.Graph
}

// begin starts the sound, which comes from a retimer of the video's pipeline or, if that is nil, from the audio_source.
func (s *sound) begin(video *builder, retimer *gst.Element, outline gstc.Structure) {
	built := make(chan struct{})
	s.built = sync.OnceFunc(func() { close(built) })
	// The first use of a codec loads its library. If the video ran ahead meanwhile, its first segment would be mute.
	if s.start(video, retimer, outline) && retimer != nil && !keepsOriginal(s.camera, outline) {
		wait.Closed(built, buildWait)
	}
}

func (s *sound) start(video *builder, retimer *gst.Element, outline gstc.Structure) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	s.monitor.ExpectSound()
	s.awaitsAudio.Store(false)
	ctx, stop := context.WithCancel(context.Background())
	s.stop, s.done = stop, make(chan struct{})
	s.outlet = video.graph.Tap(video.sink, "audio", gstc.PadFuncs{})
	side := sidePipeline{intercept: s.intercept, starting: s.admit, feed: s.feedFromDevice, failed: s.failed,
		rest: wait.Sleep}
	if retimer != nil {
		s.inlet = newInlet(outline, drops.Log{Tally: s.shared.Tally(s.name)}.Track("audio"), stop)
		s.inlet.demand(!keepsOriginal(s.camera, outline))
		f := &fork{sound: s, original: video.graph.Tap(video.sink, "original", gstc.PadFuncs{})}
		video.graph.Tap(retimer, "src", gstc.PadFuncs{Chain: f.chain, Event: f.event})
		side.feed, side.rest = s.feedFromInlet, s.inlet.discardFor
	}
	go func() {
		defer close(s.done)
		run := func(ctx context.Context) {
			side.run(ctx)
			s.admit(nil)
		}
		if s.inlet != nil {
			s.inlet.serve(ctx, run)
		} else {
			run(ctx)
		}
		s.outlet.PushEvent(gstc.NewEOS())
	}()
	return true
}

// end makes the sound end soon.
func (s *sound) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stop != nil {
		s.stop()
	}
}

// close gives the sink the rest of the sound. Call it before the video's pipeline is closed.
func (s *sound) close() {
	s.mu.Lock()
	begun := s.stop != nil && !s.closed
	s.closed = true
	s.mu.Unlock()
	if !begun {
		return
	}
	s.stop()
	<-s.done
	if s.inlet != nil {
		s.inlet.close()
	}
}

// admit gives the outlet to a pipeline, or to none.
func (s *sound) admit(g *graph.Graph) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current = g
	s.unanswered.Store(0)
	if g == nil {
		s.beginAnew()
	}
}

// beginAnew tells the sink that the sound so far has ended. A pad would not pass on the same event twice.
func (s *sound) beginAnew() {
	s.outlet.PushEvent(gstc.NewStreamStart("genlock-sound", gstc.NewGroup()))
}

func (s *sound) heard() {
	s.monitor.Heard()
	if s.failureLogged.Swap(false) {
		s.log.Info("the sound is back")
	}
}

func (s *sound) intercept(m gstc.Message) bool {
	if m.Kind == gstc.MessageWarning {
		s.warnOnce(m.Text)
	}
	return false
}

func (s *sound) failed(err error, news bool) {
	s.admit(nil)
	s.monitor.SoundFailed(err)
	s.logFailure(err, news)
}

func (s *sound) logFailure(err error, news bool) {
	if news {
		s.failureLogged.Store(true)
		s.log.Error("the sound failed and will be started again; the video goes on", "cause", err)
	}
}

// prepare gives a new pipeline the end that leads to the sink.
func (s *sound) prepare(g *graph.Graph) (*builder, error) {
	graph.Raw(g.Pipeline.Element).RunOnUST(0)
	fit := graph.Only(caps.MP4Audio)
	end, err := g.Add(fit.Factory, "sink", fit.Props)
	if err != nil {
		return nil, err
	}
	g.Tap(end, "src", gstc.PadFuncs{
		Chain: func(b gstc.Buffer) gstc.Flow { return s.passBuffer(g, b) },
		Event: func(e gstc.Event) bool { return s.passEvent(g, e) },
	})
	return &builder{stream: s.stream, graph: g, sink: end}, nil
}

func (s *sound) feedFromInlet(ctx context.Context, g *graph.Graph, feeder *activity) error {
	defer s.built()
	feeder.enter()
	b, err := s.prepare(g)
	if err != nil {
		return err
	}
	first, err := g.Add("identity", "audio-in", nil)
	if err == nil {
		err = b.addTrack("audio", first, s.inlet.format())
	}
	if err == nil {
		err = g.SetState(gst.StatePlaying)
	}
	if err != nil {
		return err
	}
	s.built()
	pad := graph.Raw(first).Tap("sink", gstc.PadFuncs{})
	defer pad.Untap()
	for _, e := range s.inlet.preamble() {
		pad.PushEvent(e)
	}
	for {
		feeder.leave()
		p, ok := s.inlet.next(ctx, g.Ended())
		feeder.enter()
		switch {
		case !ok:
			if ctx.Err() != nil && pad.PushEvent(gstc.NewEOS()) {
				<-g.Ended()
			}
			return nil
		case p.event != nil:
			pad.PushEvent(*p.event)
		default:
			waiting := s.unanswered.Add(1)
			if flow := pad.Push(p.buffer); flow != gstc.FlowOK {
				return fmt.Errorf("it does not take the stream: %v", flow)
			}
			if waiting > maxUnanswered {
				return errors.New("sound goes in, but none comes out")
			}
		}
	}
}

func (s *sound) feedFromDevice(ctx context.Context, g *graph.Graph, _ *activity) error {
	b, err := s.prepare(g)
	if err != nil {
		return err
	}
	_, release := cameractx.Acquire(graph.Raw(g.Pipeline.Element), s.camera.Name, s.shared)
	defer release()
	b.onCaps = b.addTrack
	if err := b.addAudioSource(); err != nil {
		return err
	}
	if err := g.SetState(gst.StatePlaying); err != nil {
		return err
	}
	for watchdog := time.Tick(hostedSilence); ; {
		if s.unanswered.Add(1) > 1 {
			return fmt.Errorf("no sound has come through for %v", hostedSilence)
		}
		select {
		case <-watchdog:
		case <-g.Ended():
			return nil
		case <-ctx.Done():
			return g.Drain()
		}
	}
}

// passBuffer and passEvent keep from the sink all that it would fail on, since that would end the video too.
func (s *sound) passBuffer(from *graph.Graph, b gstc.Buffer) gstc.Flow {
	s.mu.Lock()
	defer s.mu.Unlock()
	if b.PTS() == gstc.None {
		from.End(errors.New("a buffer of sound has no timestamp"))
	}
	if s.current != from || b.PTS() == gstc.None {
		b.Unref()
		return gstc.FlowFlushing
	}
	// The silence that fills a gap answers no packet, and is not the camera's sound.
	if s.unanswered.Swap(0) > 0 || s.inlet == nil {
		s.heard()
	}
	// If the sink fails, it ends the attempt itself.
	s.outlet.Push(b)
	return gstc.FlowOK
}

func (s *sound) passEvent(from *graph.Graph, e gstc.Event) bool {
	defer e.Unref()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current != from {
		return false
	}
	switch e.Type() {
	case gstc.EventCaps:
		if _, err := caps.Format(e.Structure()); err != nil {
			from.End(err)
			s.current = nil
			return false
		}
		s.outlet.PushEvent(e.Ref())
	case gstc.EventStreamStart:
		s.beginAnew()
	case gstc.EventSegment:
		s.outlet.PushEvent(e.Ref())
	case gstc.EventEOS:
		from.End(nil)
	default:
	}
	return true
}
