package pipeline

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/go-gst/go-gst/gst"

	"genlock/config"
	"genlock/internal/caps"
	"genlock/internal/gstc"
	"genlock/internal/media"
	"genlock/internal/segment"
	"genlock/internal/share"
	"genlock/pipeline/internal/graph"
)

// attempt is one pipeline, which lives as long as one connection.
type attempt struct {
	*stream
	graph        *graph.Graph
	source, sink *gst.Element
}

// attempt records until the stream fails or the context ends.
func (s *stream) attempt(ctx context.Context) error {
	a := &attempt{stream: s}
	var err error
	if a.graph, err = graph.New(a.intercept); err != nil {
		return err
	}
	pipeline := graph.Raw(a.graph.Pipeline.Element)
	_, release := share.Acquire(share.Key{Scope: pipeline.Root(), Name: s.camera.Name}, s.shared)
	defer a.graph.Close()
	defer release()
	pipeline.RunOnUST()

	if err := a.build(); err != nil {
		return err
	}
	if err := a.graph.SetState(gst.StatePlaying); err != nil {
		return err
	}
	select {
	case <-a.graph.Ended():
		return a.explain(a.graph.Err())
	case <-ctx.Done():
		a.stopping.Store(true)
		return a.graph.Drain()
	}
}

// intercept logs warnings. It passes over the EOS that comes before a source's
// error, so that the error is what ends the pipeline.
func (a *attempt) intercept(m gstc.Message) bool {
	if m.Kind == gstc.MessageWarning {
		a.warnOnce(m.Text)
	}
	return m.Kind == gstc.MessageEOS && !a.stopping.Load()
}

// explain gives up the sound if it is what failed, so that the video goes on.
func (a *attempt) explain(err error) error {
	var posted *graph.Error
	if errors.As(err, &posted) && (strings.HasPrefix(posted.Element, "audio-") || strings.HasPrefix(posted.Text, "the audio could not")) {
		a.audioFailed = true
		return fmt.Errorf("the audio track failed and is left out of the next attempt: %w", err)
	}
	return err
}

func (a *attempt) build() error {
	c := a.camera
	url, username, password := c.URL, c.Username, c.Password
	if a.name == segment.Sub {
		url, username, password = c.SubURL, c.SubUsername, c.SubPassword
	}
	var err error
	a.source, err = a.graph.Add("genlocksrc", "source", graph.Props{
		"location": url, "username": username, "password": password.Reveal(), "camera": c.Name,
		"transport": string(c.Transport), "tls-fingerprint": c.TLSFingerprint,
		"audio": a.name == segment.Main && c.Audio != config.AudioOff && !a.audioFailed,
	})
	if err != nil {
		return err
	}
	a.audioFailed = false
	graph.Raw(a.source).WatchPads(a.padAdded)
	a.sink, err = a.graph.Add("genlocksink", "sink", graph.Props{
		"dir": a.storage.Dir, "camera": c.Name, "stream": a.name, "segment-length": uint64(a.storage.Segment),
	})
	return err
}

// padAdded runs on the source's goroutine, before the pad has data.
func (a *attempt) padAdded(kind string, outline gstc.Structure) {
	format := media.Format{
		Codec: caps.Codec(outline.Name), SampleRate: gstc.Get[int](outline, "rate"), Channels: gstc.Get[int](outline, "channels"),
	}
	switch err := a.connect(kind, format); {
	case err == nil:
		a.expectsAudio.CompareAndSwap(false, kind == "audio")
	case kind == "audio":
		a.warnOnce(fmt.Sprintf("the audio track is skipped: %v", err))
	default:
		a.graph.End(err)
	}
}

func (a *attempt) connect(kind string, format media.Format) error {
	delay := a.camera.VideoLatency
	var steps []graph.Step
	if kind == "audio" {
		delay, steps = a.camera.AudioLatency, audioSteps(a.camera.Audio, format)
		if a.camera.Audio == config.AudioCopy && len(steps) > 0 {
			a.warnOnce(fmt.Sprintf("MP4 cannot hold %s, so the audio is resampled to AAC, not copied", format.Codec))
		}
	}
	retime := graph.Step{Factory: "genlockretime", Props: graph.Props{
		"camera": a.camera.Name, "stream": a.name, "encoder-delay": uint64(delay), "stats-interval": uint64(0),
	}}
	chain, err := a.graph.Chain(kind, append([]graph.Step{retime}, steps...)...)
	if err != nil {
		return err
	}
	if err := graph.Activate(chain); err != nil {
		return err
	}
	if err := graph.Link(a.source, kind, chain[0], ""); err != nil {
		return err
	}
	return graph.Link(chain[len(chain)-1], "", a.sink, kind)
}
