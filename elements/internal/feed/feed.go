// Package feed lets a test push buffers into a pipeline by hand, with the times that it chooses. Only tests import it.
package feed

import (
	"sync"
	"testing"

	"github.com/go-gst/go-gst/gst"

	"genlock/elements/internal/define"
	"genlock/internal/gst/caps"
	"genlock/internal/gst/gstc"
	"genlock/internal/media"
	"genlock/internal/testkit"
)

// Pipeline is a playing pipeline whose element "feed" has the pads video and audio.
type Pipeline struct {
	gstc.Element
	Video, Audio gstc.Pad

	mu       sync.Mutex
	messages []gstc.Message
}

type source struct{ video, audio gstc.Pad }

func (*source) Start() error { return nil }
func (*source) Stop()        {}

var (
	making sync.Mutex
	made   *source
)

var class = &define.Class[*source]{
	Name: "feed", LongName: "Test feed", Kind: "Source", Description: "Passes on what a test pushes",
	Pads: []define.Pad{
		{Name: "video", Caps: "ANY", Direction: gst.PadDirectionSource, Presence: gst.PadPresenceAlways},
		{Name: "audio", Caps: "ANY", Direction: gst.PadDirectionSource, Presence: gst.PadPresenceAlways},
	},
	New: func(e gstc.Element) *source {
		made = &source{e.AddPad(e.NewPad("video", gstc.PadFuncs{})), e.AddPad(e.NewPad("audio", gstc.PadFuncs{}))}
		return made
	},
}

// Play plays a description until the test ends. Its error is that of the change of state.
func Play(t *testing.T, description string, classes ...define.Registrar) (*Pipeline, error) {
	t.Helper()
	making.Lock()
	defer making.Unlock()
	gst.Init(nil)
	for _, c := range append(classes, class) {
		c.Register(nil)
	}
	pipeline, err := gst.NewPipelineFromString("feed name=feed " + description)
	testkit.Must(t, err)
	p := &Pipeline{Element: gstc.ElementAt(pipeline.Unsafe()), Video: made.video, Audio: made.audio}
	p.RunOnUST(0)
	p.Watch(func(m gstc.Message) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.messages = append(p.messages, m)
	})
	t.Cleanup(func() { testkit.Must(t, pipeline.SetState(gst.StateNull)) })
	return p, pipeline.SetState(gst.StatePlaying)
}

// Begin starts a pad's stream.
func Begin(t *testing.T, pad gstc.Pad, format media.Format) {
	t.Helper()
	s, err := caps.Of(format)
	testkit.Must(t, err)
	pad.PushEvent(gstc.NewStreamStart(format.Codec.Kind(), 1))
	pad.PushEvent(gstc.NewCaps(s))
	pad.PushEvent(gstc.NewSegment())
}

// Posted returns the messages of one kind so far.
func (p *Pipeline) Posted(kind gstc.MessageKind) (found []gstc.Message) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, m := range p.messages {
		if m.Kind == kind {
			found = append(found, m)
		}
	}
	return found
}
