// Package playback holds the GStreamer side of exports and of the player's
// window. It serves the genlock command, and is not a stable interface.
package playback

import (
	"fmt"
	"strings"
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/internal/gst/caps"
	"genlock/internal/gst/gstc"
	"genlock/internal/gst/stretch"
	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/pipeline/internal/graph"
)

// lead keeps timestamps above zero, as GStreamer needs them.
const lead = time.Hour

// coder is a chain of elements with no thread of its own: what is pushed in
// comes out during the same call.
type coder struct {
	graph   *graph.Graph
	in, out gstc.Pad
	pass    func(replay.Packet) error
	packet  replay.Packet
	// offset turns PTS into running time: some encoders move their timestamps.
	offset time.Duration
	// stretch is the last that the resampler was told.
	stretch float64
	err     error
}

func newCoder(in gstc.Structure, out func(replay.Packet) error, steps ...graph.Step) (replay.Coder, error) {
	g, err := graph.New(nil)
	if err != nil {
		return nil, err
	}
	chain, err := g.Chain("coder", steps...)
	if err != nil {
		g.Close()
		return nil, err
	}
	c := &coder{graph: g, pass: out}
	c.in = graph.Raw(chain[0]).Tap("sink", gstc.PadFuncs{})
	c.out = graph.Raw(chain[len(chain)-1]).Tap("src", gstc.PadFuncs{Chain: c.receive, Event: c.event})
	if err := g.SetState(gst.StatePlaying); err != nil {
		c.Close()
		return nil, err
	}
	c.in.PushEvent(gstc.NewStreamStart("genlock", gstc.NewGroup()))
	c.in.PushEvent(gstc.NewCaps(in))
	c.in.PushEvent(gstc.NewSegment())
	return c, nil
}

func (c *coder) event(e gstc.Event) bool {
	defer e.Unref()
	if e.Type() == gstc.EventSegment {
		c.offset = e.RunningOffset()
	}
	if e.Type() == gstc.EventCaps {
		if format, err := caps.Format(e.Structure()); err == nil {
			c.packet.Format = &format
		}
	}
	return true
}

func (c *coder) receive(b gstc.Buffer) gstc.Flow {
	defer b.Unref()
	p := &c.packet
	if b.PTS() == gstc.None {
		p.PTS += p.Duration
	} else {
		p.PTS, p.Duration = b.PTS()+c.offset-lead, max(b.Duration(), 0)
	}
	p.Data, p.Key = b.AppendTo(p.Data[:0]), !b.Has(gstc.DeltaUnit)
	if c.err == nil {
		c.err = c.pass(*p)
	}
	if c.err != nil {
		return gstc.FlowError
	}
	return gstc.FlowOK
}

func (c *coder) Put(p replay.Packet) error {
	if p.Stretch != 0 && p.Stretch != c.stretch {
		c.stretch = p.Stretch
		c.in.PushEvent(stretch.Event(p.Stretch))
	}
	b := gstc.NewBuffer(p.Data)
	b.SetTimes(p.PTS+lead, gstc.None, p.Duration)
	b.Set(gstc.DeltaUnit, p.Format != nil && !p.Key)
	flow := c.in.Push(b)
	if c.err != nil || flow == gstc.FlowOK {
		return c.err
	}
	c.graph.End(fmt.Errorf("the flow is %v", flow))
	if p.Format != nil {
		return fmt.Errorf("%w: %w", replay.ErrBadData, c.graph.Err())
	}
	return c.graph.Err()
}

func (c *coder) Finish() error {
	c.in.PushEvent(gstc.NewEOS())
	return c.err
}

func (c *coder) Close() {
	c.graph.Close()
	c.in.Untap()
	c.out.Untap()
}

// Codecs makes coders from stock elements.
type Codecs struct{}

func rawVideo(width, height int) gstc.Structure {
	return gstc.Structure{Name: "video/x-raw", Fields: gstc.Fields{
		"format": "I420", "width": width, "height": height, "pixel-aspect-ratio": gstc.Fraction{1, 1}, "colorimetry": "bt709",
	}}
}

func rawAudio(rate, channels int) gstc.Structure {
	return gstc.Structure{Name: "audio/x-raw",
		Fields: gstc.Fields{"format": "F32LE", "layout": "interleaved", "rate": rate, "channels": channels}}
}

func only(s gstc.Structure) graph.Step {
	_ = graph.Init() // which writing caps needs; newCoder reports its error
	return graph.Only(s.String())
}

func decoder(
	in media.Format, props graph.Props, out func(replay.Packet) error, steps ...graph.Step,
) (replay.Coder, error) {
	coded, err := caps.Of(in)
	if err != nil {
		return nil, err
	}
	return newCoder(coded, out, append([]graph.Step{{Factory: in.Codec.Traits().Decoder, Props: props}}, steps...)...)
}

// VideoDecoder is part of replay.Codecs.
func (Codecs) VideoDecoder(in media.Format, width, height int, out func(replay.Packet) error) (replay.Coder, error) {
	return decoder(in, nil, out, fitted(width, height)...)
}

// LiveDecoder is part of replay.Codecs.
func (Codecs) LiveDecoder(in media.Format, width, height int, out func(replay.Packet) error) (replay.Coder, error) {
	var props graph.Props
	if strings.HasPrefix(in.Codec.Traits().Decoder, "avdec_") {
		props = graph.Props{"max-threads": 1}
	}
	return decoder(in, props, out, fitted(width, height)...)
}

func fitted(width, height int) []graph.Step {
	return []graph.Step{{Factory: "videoscale"}, {Factory: "videoconvert"}, only(rawVideo(width, height))}
}

// VideoEncoder is part of replay.Codecs.
func (Codecs) VideoEncoder(width, height int, out func(replay.Packet) error) (replay.Coder, error) {
	in := rawVideo(width, height)
	in.Fields["framerate"] = gstc.Fraction{25, 1} // for the rate control only
	return newCoder(in, out, graph.H264Encoder(50, false)...)
}

// FixedRateEncoder is part of replay.Codecs.
func (Codecs) FixedRateEncoder(
	width, height int, rate media.FrameRate, quality int, out func(replay.Packet) error,
) (replay.Coder, error) {
	in := rawVideo(width, height)
	in.Fields["framerate"] = gstc.Fraction{rate.Frames, rate.Seconds}
	steps := graph.H264Encoder(50, false)
	// With no buffer to fill, the bit rate has no ceiling.
	steps[0].Props["quantizer"], steps[0].Props["vbv-buf-capacity"] = uint(quality), uint(0)
	return newCoder(in, out, steps...)
}

// AudioDecoder is part of replay.Codecs.
func (Codecs) AudioDecoder(in media.Format, rate, channels int, out func(replay.Packet) error) (replay.Coder, error) {
	return decoder(in, nil, out, graph.Step{Factory: "audioconvert"}, graph.Step{Factory: "genlockresample"},
		graph.Step{Factory: "audioresample"}, only(rawAudio(rate, channels)))
}

// AudioEncoder is part of replay.Codecs.
func (Codecs) AudioEncoder(rate, channels int, out func(replay.Packet) error) (replay.Coder, error) {
	return newCoder(rawAudio(rate, channels), out, graph.AACEncoder(rate, channels))
}
