package retime

import (
	"errors"
	"sync/atomic"
	"time"

	"genlock/elements/internal/wire"
	"genlock/internal/clock"
	"genlock/internal/gstc"
	"genlock/internal/share"
	"genlock/internal/timing"
)

// retimer feeds a track's evidence to its camera's clock, holds frames while the
// clock asks it to, and sends them on with capture time as running time.
type retimer struct {
	element   gstc.Element
	sink, src gstc.Pad
	settings  settings

	// Set by Start.
	active  settings
	clock   *timing.Clock
	release func()

	// track is read by stats from any thread; the rest is the streaming thread's.
	track atomic.Pointer[timing.Track]
	state
}

// state is what a flush or a stop forgets.
type state struct {
	held      []item
	heldBytes int
	out       outlet
	statsDue  clock.UST
}

func newRetimer(element gstc.Element) *retimer {
	r := &retimer{element: element}
	r.sink = element.AddPad(element.NewPad("sink", gstc.PadFuncs{Chain: r.chain, Event: r.event}).Proxy())
	r.src = element.AddPad(element.NewPad("src", gstc.PadFuncs{Query: r.query}).Proxy())
	return r
}

func (r *retimer) Start() error {
	camera, release := share.Acquire(share.Key{Scope: r.element.Root(), Name: r.settings.camera}, nil)
	r.active, r.clock, r.release = r.settings, camera.Clock, release
	return nil
}

func (r *retimer) Stop() {
	r.discard()
	r.track.Store(nil)
	r.release()
}

func (r *retimer) query(q gstc.Query) bool {
	if !q.IsLatency() {
		return r.src.ForwardQuery(q)
	}
	ok := r.sink.PeerQuery(q)
	if ok {
		q.AddLatency(r.active.latency, clock.HoldLimit)
	}
	return ok
}

func (r *retimer) chain(b gstc.Buffer) gstc.Flow {
	b = b.Writable()
	frame, ok := b.TakeArrival()
	track := r.track.Load()
	if !ok || track == nil {
		b.Unref()
		r.element.Error(errors.New("genlockretime must come straight after genlocksrc"))
		return gstc.FlowNotNegotiated
	}
	r.hold(b, track.Observe(frame))
	r.postStats(frame.Arrival)
	return r.drain(frame.Arrival, false)
}

func (r *retimer) event(e gstc.Event) bool {
	switch e.Type() {
	case gstc.EventFlushStop:
		r.discard()
		return r.sink.Forward(e)
	case gstc.EventEOS:
		r.drain(0, true)
		return r.sink.Forward(e)
	case gstc.EventSegment:
		e.Unref()
		e = gstc.NewSegment()
	case gstc.EventGap:
		r.gap(r.element.Origin().Add(e.GapEnd()))
		e.Unref()
		return true
	case gstc.EventCustom, gstc.EventSticky:
		if r.evidence(e.Structure()) {
			e.Unref()
			return true
		}
	default:
	}
	if e.Serialized() && len(r.held) > 0 {
		r.held = append(r.held, item{event: &e})
		return true
	}
	return r.sink.Forward(e)
}

// evidence takes one of genlocksrc's events, and reports whether it was one.
func (r *retimer) evidence(s gstc.Structure) bool {
	switch s.Name {
	case wire.TrackName:
		r.connect(wire.ParseTrack(s))
	case wire.ReportName:
		if track := r.track.Load(); track != nil {
			track.Report(wire.ParseReport(s))
		}
	case wire.RoundTripName:
		r.clock.RoundTrip(wire.ParseRoundTrip(s))
	default:
		return false
	}
	return true
}

func (r *retimer) connect(config clock.TrackConfig) {
	r.drain(0, true)
	config.Latency = r.active.encoderDelay
	r.track.Store(r.clock.Connect(r.active.stream, config))
	r.out.audio = config.SampleRate > 0
}

func (r *retimer) postStats(now clock.UST) {
	if r.active.statsInterval > 0 && now >= r.statsDue {
		r.statsDue = now.Add(r.active.statsInterval)
		r.element.Post(r.stats())
	}
}

func (r *retimer) stats() gstc.Structure {
	s := gstc.Structure{Name: "genlock-stats"}
	if track := r.track.Load(); track != nil {
		e := track.Estimate()
		nanos := func(d time.Duration) int64 { return int64(d) }
		s.Fields = gstc.Fields{
			"track": e.Name, "ppm": e.Rate.PPM, "ppm-sigma": e.Rate.Sigma, "basis": string(e.Basis), "reports": string(e.Reports),
			"encoder-delay": nanos(e.Delay), "jitter": nanos(e.Jitter), "error-bound": nanos(e.Bound), "missing": nanos(e.Missing),
		}
	}
	return s
}
