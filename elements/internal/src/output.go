package src

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"genlock/elements/internal/wire"
	"genlock/internal/clock/model"
	"genlock/internal/gst/caps"
	"genlock/internal/gst/gstc"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
)

const (
	// gapInterval is how often a silent track is declared so, for muxers that
	// would otherwise wait for it.
	gapInterval = time.Second
	// maxWaiting bounds the events that wait for a track's first frame.
	maxWaiting = 64
)

// output is a source pad. Its buffers are stamped with their time of arrival.
type output struct {
	source *source
	pad    gstc.Pad
	kind   string
	fail   context.CancelCauseFunc
	// outline answers caps queries, from any thread.
	outline atomic.Pointer[gstc.Structure]

	// format is that of the caps sent; until there are any, events wait.
	format  *media.Format
	waiting []func() gstc.Event
	// rates are the clock rate and the sample rate that the clock model has been told.
	rates   [2]int
	discont bool
	heard   model.UST
	flow    gstc.Flow
	ended   bool
}

func newOutput(s *source, format media.Format, group uint) *output {
	o := &output{source: s, kind: format.Codec.Kind()}
	o.pad = s.element.NewPad(o.kind, gstc.PadFuncs{
		Query: func(q gstc.Query) bool {
			switch {
			case q.IsLatency():
				q.SetLatency(s.camera.Batch, gstc.None)
			case q.IsCaps():
				q.SetCaps(*o.outline.Load())
			default:
				return o.pad.ForwardQuery(q)
			}
			return true
		},
	})
	o.pad.Activate()
	o.startStream(format, group)
	s.element.AddPad(o.pad)
	return o
}

func (o *output) startStream(format media.Format, group uint) {
	o.outline.Store(new(caps.Outline(format)))
	o.format, o.flow, o.ended = nil, gstc.FlowOK, false
	o.pad.PushEvent(gstc.NewStreamStart(fmt.Sprintf("genlock-%d/%s", group, o.kind), group))
}

// begin starts a connection.
func (o *output) begin(track sdp.Track, fail context.CancelCauseFunc) {
	o.fail, o.discont, o.heard = fail, true, 0
	o.waiting = nil
	o.announce(track.ClockRate, track.Format.SampleRate)
	if o.kind == "audio" {
		o.negotiate(&track.Format)
	}
}

func (o *output) announce(clockRate, sampleRate int) {
	o.rates = [2]int{clockRate, sampleRate}
	o.send(func() gstc.Event { return wire.Track(clockRate, sampleRate) })
}

func (o *output) negotiate(format *media.Format) {
	s, err := caps.Of(*format)
	if err != nil {
		o.fail(err)
		return
	}
	o.outline.Store(new(caps.Outline(*format)))
	o.pad.PushEvent(gstc.NewCaps(s))
	if o.format == nil {
		o.pad.PushEvent(gstc.NewSegment())
	}
	o.format = format
	for _, event := range o.waiting {
		o.pad.PushEvent(event())
	}
	o.waiting = nil
}

func (o *output) send(event func() gstc.Event) {
	if o.format != nil {
		o.pad.PushEvent(event())
	} else if len(o.waiting) < maxWaiting {
		o.waiting = append(o.waiting, event)
	}
}

// Report passes on a sender report.
func (o *output) Report(r model.SenderReport) { o.send(func() gstc.Event { return wire.Report(r) }) }

// RoundTrip passes on a round trip.
func (o *output) RoundTrip(value time.Duration, source model.RoundTripSource, at model.UST) {
	o.send(func() gstc.Event { return wire.RoundTrip(value, source, at) })
}

// Frame passes on a frame that a decoder could use.
func (o *output) Frame(f depay.Frame) {
	counts := &o.source.counts
	counts.lost.Add(int64(f.Lost))
	if f.Undecodable {
		counts.undecodable.Add(1)
		o.discont = true
		return
	}
	counts.frames.Add(1)
	if f.Damaged {
		counts.damaged.Add(1)
	}
	// The packets may show another format than the description did.
	if o.rates != [2]int{f.ClockRate, f.Format.SampleRate} {
		o.announce(f.ClockRate, f.Format.SampleRate)
	}
	if f.Format != o.format {
		o.negotiate(f.Format)
	}
	origin := o.source.element.Origin()
	running := max(0, f.Arrival.Sub(origin))
	buffer := gstc.NewFrame(f.Data, f.Frame)
	buffer.SetTimes(running, running, gstc.None)
	buffer.Set(gstc.DeltaUnit, !f.Key)
	buffer.Set(gstc.Corrupted, f.Damaged)
	buffer.Set(gstc.Discont, o.discont || f.Lost > 0 && o.kind == "video")
	o.discont, o.heard = false, f.Arrival
	o.checkFlow(o.pad.Push(buffer))

	for _, other := range o.source.outputs {
		if other.heard == 0 {
			other.heard = f.Arrival
		}
		if silent := f.Arrival.Sub(other.heard); other.kind == "audio" && silent >= gapInterval {
			other.pad.PushEvent(gstc.NewGap(max(0, running-silent), min(silent, running)))
			other.heard = f.Arrival
		}
	}
}

func (o *output) checkFlow(flow gstc.Flow) {
	o.flow = flow
	everywhere := !slices.ContainsFunc(o.source.outputs, func(other *output) bool { return other.flow != flow })
	switch {
	case flow == gstc.FlowEOS && everywhere:
		o.fail(errEOS)
	case flow == gstc.FlowNotLinked && everywhere:
		o.fail(errors.New("no pad of the source is linked"))
	case flow == gstc.FlowError && o.kind == "audio":
		// The element that failed has posted an error, and the application decides whether that ends the video too.
	case flow <= gstc.FlowNotNegotiated && o.kind == "audio":
		o.fail(fmt.Errorf("%w: %v", errAudio, flow))
	case flow <= gstc.FlowNotNegotiated:
		o.fail(fmt.Errorf("the video could not be passed on: %v", flow))
	}
}

func (o *output) end() {
	if !o.ended {
		o.ended = true
		o.pad.PushEvent(gstc.NewEOS())
	}
}
