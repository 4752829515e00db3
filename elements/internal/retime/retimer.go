package retime

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"genlock/elements/internal/wire"
	"genlock/internal/clock/host"
	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/gst/cameractx"
	"genlock/internal/gst/gstc"
	"genlock/internal/media/drops"
)

// retimer feeds a track's evidence to its camera's clock, holds frames while the
// clock asks it to, and sends them on with capture time as running time.
type retimer struct {
	element   gstc.Element
	sink, src gstc.Pad
	settings  settings

	// Set by Start.
	active  settings
	clock   *live.Clock
	log     drops.Log
	outbox  *outbox
	release []func()

	// track is read by stats, and reports is filled, from any thread.
	track   atomic.Pointer[live.Track]
	reports reportBox

	// The rest is the streaming thread's. input is nil behind genlocksrc, whose
	// frames carry all that is needed.
	input     input
	caps      gstc.Structure
	announced bool
	// offset turns PTS into running time.
	offset time.Duration
	state
}

// input makes frames of what a stock element sends.
type input interface {
	take(b gstc.Buffer, arrival model.UST, session uint32)
	// flush observes what it has gathered.
	flush()
}

// state is what a flush or a stop forgets.
type state struct {
	held      []item
	heldBytes int
	out       outlet
	statsDue  model.UST
}

func newRetimer(element gstc.Element) *retimer {
	r := &retimer{element: element}
	r.sink = element.AddPad(element.NewPad("sink", gstc.PadFuncs{Chain: r.chain, Event: r.event}).Proxy())
	r.src = element.AddPad(element.NewPad("src", gstc.PadFuncs{Query: r.query, Event: r.sink.PushEvent}))
	element.AddPad(element.NewPad("rtcp", gstc.PadFuncs{Chain: r.chainRTCP, Event: drop}))
	return r
}

func drop(e gstc.Event) bool {
	e.Unref()
	return true
}

func (r *retimer) Start() error {
	camera, release := cameractx.Acquire(r.element, r.settings.camera, nil)
	r.active, r.clock, r.outbox = r.settings, camera.Clock, newOutbox(r.src, r.settings.queue)
	r.log = drops.Log{Tally: camera.Tally(r.active.stream), Warn: r.element.Warning}
	r.release = []func(){release, r.element.WatchRTP(r.reports.hear)}
	return nil
}

func (r *retimer) Stop() {
	r.discard()
	r.outbox.settle(true)
	r.track.Store(nil)
	r.caps, r.announced = gstc.Structure{}, false
	for _, release := range r.release {
		release()
	}
}

// query asks the sink pad's peer alone, and not that of the RTCP pad.
func (r *retimer) query(q gstc.Query) bool {
	ok := r.sink.PeerQuery(q)
	if ok && q.IsLatency() {
		q.AddLatency(r.active.latency, model.HoldLimit)
	}
	return ok || q.IsCaps() && r.src.ForwardQuery(q)
}

func (r *retimer) chainRTCP(b gstc.Buffer) gstc.Flow {
	defer b.Unref()
	r.reports.hear(0, b.AppendTo(nil), host.Now())
	return gstc.FlowOK
}

func (r *retimer) chain(b gstc.Buffer) gstc.Flow {
	b, frame, session, known := b.TakeArrival()
	if !known {
		frame.Arrival = host.Now()
	}
	if r.announced && known {
		r.observe(frame, b)
	} else if err := r.chooseInput(); err != nil {
		b.Unref()
		r.element.Error(err)
		return gstc.FlowError
	} else {
		r.input.take(b, frame.Arrival, session)
	}
	r.postStats(frame.Arrival)
	return r.drain(frame.Arrival, false)
}

func (r *retimer) chooseInput() (err error) {
	switch {
	case r.input != nil:
	case r.announced:
		err = errors.New("genlockretime must come straight after genlocksrc")
	case r.caps.Name == "":
		err = errors.New("genlockretime needs caps; give udpsrc those of the RTP stream")
	case r.caps.Name == "application/x-rtp":
		r.input, err = newRTPInput(r, r.caps)
	default:
		r.input, err = newDeviceInput(r, r.caps)
	}
	return err
}

func (r *retimer) flushInput() {
	if r.input != nil {
		r.input.flush()
	}
}

// setCaps keeps the input if nothing has changed that it goes by.
func (r *retimer) setCaps(s gstc.Structure) {
	for _, field := range []string{"clock-rate", "encoding-name", "rate", "channels", "format", "framerate"} {
		if s.Name != r.caps.Name || s.Fields[field] != r.caps.Fields[field] {
			r.flushInput()
			r.input = nil
		}
	}
	r.caps = s
	r.describe()
}

// describe names the stream's settings by a digest of its caps, which hold the codec, the size and the parameter sets.
func (r *retimer) describe() {
	if track := r.track.Load(); track != nil {
		digest := sha256.Sum256(fmt.Append(nil, r.caps.Name, r.caps.Fields))
		track.Describe(hex.EncodeToString(digest[:8]))
	}
}

func (r *retimer) event(e gstc.Event) bool {
	switch e.Type() {
	case gstc.EventFlushStop:
		r.discard()
		r.outbox.settle(false)
		return r.src.PushEvent(e)
	case gstc.EventEOS:
		r.flushInput()
		r.drain(0, true)
	case gstc.EventCaps:
		r.setCaps(e.Structure())
	case gstc.EventSegment:
		r.offset = e.RunningOffset()
		e.Unref()
		e = gstc.NewSegment()
	case gstc.EventGap:
		r.gap(r.element.Origin().Add(e.GapEnd()))
		return drop(e)
	case gstc.EventCustom, gstc.EventSticky:
		if r.evidence(e.Structure()) {
			return drop(e)
		}
	default:
	}
	switch {
	case !e.Serialized():
		return r.src.PushEvent(e)
	case len(r.held) > 0:
		r.held = append(r.held, item{event: &e})
	default:
		r.outbox.event(e)
	}
	return true
}

// evidence takes one of genlocksrc's events, and reports whether it was one.
func (r *retimer) evidence(s gstc.Structure) bool {
	switch s.Name {
	case wire.TrackName:
		r.announced = true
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

func (r *retimer) connect(config model.TrackConfig) {
	r.drain(0, true)
	if r.track.Load() == nil {
		r.join(config.Kind())
	}
	config.Latency += r.active.encoderDelay
	config.Offset, config.Draft = r.active.offset, r.active.draft
	r.track.Store(r.clock.Connect(r.active.stream, config))
	r.describe()
	r.out.audio, r.out.packets = config.SampleRate > 0, false
	r.log = r.log.Track(config.Kind())
}

// join finds the track's clock, which has to wait until the retimer is linked and knows what it carries.
func (r *retimer) join(kind string) {
	clock, unsure, leave := cameractx.Join(cameractx.Track{
		Camera: r.active.camera, Stream: r.active.stream, Kind: kind, Retimer: r.element, Input: r.sink,
	})
	r.clock, r.release = clock, append(r.release, leave)
	if unsure {
		r.element.Warning(fmt.Sprintf("the camera %q already has %s in its %s stream, so this track gets another clock; "+
			"set the camera property to say which tracks belong together", r.active.camera, kind, r.active.stream))
	}
}

func (r *retimer) postStats(now model.UST) {
	if r.active.statsInterval > 0 && now >= r.statsDue && r.track.Load() != nil {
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
			"track": e.Name, "ppm": e.Rate.PPM, "ppm-sigma": e.Rate.Sigma, "basis": string(e.Basis),
			"reports":       string(e.Reports),
			"encoder-delay": nanos(e.Delay), "jitter": nanos(e.Jitter), "error-bound": nanos(e.Bound.Max()),
			"missing": nanos(e.Missing),
		}
	}
	return s
}
