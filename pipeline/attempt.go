package pipeline

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/go-gst/go-gst/gst"

	"genlock/internal/gstc"
	"genlock/internal/share"
	"genlock/pipeline/internal/graph"
)

// attempt is one pipeline, which lives as long as one connection.
type attempt struct {
	*stream
	graph *graph.Graph
	sink  *gst.Element
	// mu guards the rest, since each device has a thread of its own.
	mu sync.Mutex
	// retimers are those of devices, by kind.
	retimers map[string]*gst.Element
	// added are the elements that have yet to be started.
	added []*gst.Element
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
	pipeline.RunOnUST(0)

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
