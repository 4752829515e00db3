package camera

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/internal/gst/cameractx"
	"genlock/internal/gst/gstc"
	"genlock/pipeline/internal/graph"
)

const (
	hostedSilence = 30 * time.Second
	soundRetimer  = "audio-retime"
)

// attempt is one pipeline, which lives as long as one connection.
type attempt struct {
	builder
	// mend is signalled when the retimer of a camera's sound has failed.
	mend chan struct{}
}

func (s *stream) newAttempt() *attempt {
	return &attempt{builder: builder{stream: s, sound: &sound{stream: s}}, mend: make(chan struct{}, 1)}
}

// run records until the stream fails or the context ends.
func (a *attempt) run(ctx context.Context) error {
	s := a.stream
	var err error
	if a.graph, err = graph.New(a.intercept); err != nil {
		return err
	}
	pipeline := graph.Raw(a.graph.Pipeline.Element)
	_, release := cameractx.Acquire(pipeline, s.camera.Name, s.shared)
	defer a.graph.Close()
	defer release()
	defer a.sound.close()
	pipeline.RunOnUST(0)

	if err := a.build(); err != nil {
		return err
	}
	if err := a.graph.SetState(gst.StatePlaying); err != nil {
		return err
	}
	// Our own source notices a camera that falls silent; others' elements may not.
	var watchdog <-chan time.Time
	if s.camera.VideoSource+s.camera.VideoFilter != "" {
		watchdog = time.Tick(hostedSilence)
	}
	mend, due := a.mend, (<-chan time.Time)(nil)
	for frames := s.monitor.Frames(); ; {
		select {
		case <-mend:
			mend, due = nil, time.After(time.Second)
		case <-due:
			if mend = a.mend; a.restartRetimer() != nil {
				return errors.New("the sound's retimer cannot be started again")
			}
		case <-a.graph.Ended():
			return a.explain(cmp.Or(a.graph.Err(), errors.New("the source has ended")))
		case <-watchdog:
			if frames == s.monitor.Frames() {
				return fmt.Errorf("no frame has come through for %v", hostedSilence)
			}
			frames = s.monitor.Frames()
		case <-ctx.Done():
			a.stopping.Store(true)
			if s.camera.AudioSource != "" {
				// It is in the sound's pipeline, and the sink waits for it to end too.
				a.sound.end()
			}
			return a.graph.Drain()
		}
	}
}

// intercept logs warnings and stalls. It passes over the EOS that comes before genlocksrc's
// error, so that the error is what ends the pipeline.
func (a *attempt) intercept(m gstc.Message) bool {
	switch {
	case m.Kind == gstc.MessageWarning:
		a.warnOnce(m.Text)
	case m.Kind == gstc.MessageError && m.Source == soundRetimer && a.camera.VideoSource == "":
		select {
		case a.mend <- struct{}{}:
			err := errors.New(m.Text)
			a.monitor.SoundFailed(err)
			a.sound.logFailure(err, !a.sound.failureLogged.Load())
		default:
		}
		return true
	case m.Structure.Name == cameractx.StallMessage && a.sleeps.Load():
		a.monitor.Asleep()
	case m.Structure.Name == cameractx.StallMessage:
		cause := gstc.Get[string](m.Structure, "cause")
		a.monitor.Stalled(cause)
		a.log.Warn(cause + "; trying a new connection beside the old one")
	case m.Structure.Name == cameractx.TakeoverMessage:
		a.monitor.TakenOver()
	}
	return m.Kind == gstc.MessageEOS && !a.stopping.Load() && a.camera.VideoSource == ""
}

// restartRetimer starts the sound's retimer afresh, while the connection and the video go on. Linking it again makes
// the source repeat what it must know of the track.
func (a *attempt) restartRetimer() error {
	a.mu.Lock()
	source, retimer := a.source, a.retimers["audio"]
	a.mu.Unlock()
	source.Unlink(retimer)
	// What it has said since its failure is no new one.
	err := retimer.SetState(gst.StateNull)
	select {
	case <-a.mend:
	default:
	}
	return errors.Join(err, graph.Activate([]*gst.Element{retimer}), graph.Link(source, "audio", retimer, "sink"))
}

// explain gives up the sound if it has failed before it left the video's pipeline, so that the video goes on.
func (a *attempt) explain(err error) error {
	var posted *graph.Error
	if errors.As(err, &posted) && (strings.HasPrefix(posted.Element, "audio-") || posted.Cause == gstc.CauseAudio) {
		a.audioFailed = true
		a.monitor.SoundFailed(err)
		return fmt.Errorf("the audio track failed and is left out of the next attempt: %w", err)
	}
	return err
}
