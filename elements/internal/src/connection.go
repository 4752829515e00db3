package src

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock"
	"genlock/internal/connect"
	"genlock/internal/gstc"
	"genlock/internal/sdp"
)

// connect plays one session to its end. Fail ends it from a handler.
func (s *source) connect(ctx context.Context, fail context.CancelCauseFunc) error {
	// Round trips measured before there is a pad wait for the first.
	var early []func()
	var first *output
	options := s.options
	options.RoundTrip = func(value time.Duration, at clock.UST) {
		send := func() { first.RoundTrip(value, clock.RoundTripRTSP, at) }
		if first == nil {
			early = append(early, send)
		} else {
			send()
		}
	}
	session, description, err := connect.Open(ctx, s.sdp, options)
	if err != nil {
		return err
	}
	defer session.Close()

	tracks, err := s.choose(description)
	if err != nil {
		return err
	}
	var handlers []*handler
	for _, track := range tracks {
		h := &handler{track: track}
		if _, err := session.Setup(ctx, track, h); err == nil {
			handlers = append(handlers, h)
		} else if len(handlers) == 0 || ctx.Err() != nil {
			return err
		} else {
			s.element.Warning(fmt.Sprintf("the audio track is skipped: %v", err))
		}
	}
	s.expose(handlers, fail)
	first = handlers[0].output
	for _, send := range early {
		send()
	}
	return session.Play(ctx)
}

// handler receives a track that is set up before its pad exists.
type handler struct {
	*output
	track sdp.Track
}

// choose returns the tracks to play, video first.
func (s *source) choose(description *sdp.Session) ([]sdp.Track, error) {
	video, audio := description.Choose()
	if video == nil {
		return nil, errors.New(strings.Join(append([]string{"the camera offers no usable video"}, description.Warnings...), "; "))
	}
	for _, warning := range description.Warnings {
		s.element.Warning(warning)
	}
	if audio == nil || !s.useAudio {
		return []sdp.Track{*video}, nil
	}
	return []sdp.Track{*video, *audio}, nil
}

// expose gives each track a pad: the one it had before, or a new one.
func (s *source) expose(handlers []*handler, fail context.CancelCauseFunc) {
	group, fresh := gstc.NewGroup(), !s.exposed
	if fresh {
		s.removeOutputs(func(o *output) bool {
			offered := slices.ContainsFunc(handlers, func(h *handler) bool { return h.track.Format.Codec.Kind() == o.kind })
			return !offered || !o.pad.Linked()
		})
	}
	for _, h := range handlers {
		kind := h.track.Format.Codec.Kind()
		if i := slices.IndexFunc(s.outputs, func(o *output) bool { return o.kind == kind }); i < 0 {
			h.output = newOutput(s, h.track.Format, group)
			s.outputs = append(s.outputs, h.output)
		} else if h.output = s.outputs[i]; fresh {
			h.startStream(h.track.Format, group)
		}
		h.begin(h.track, fail)
	}
	if s.exposed = true; fresh {
		s.element.NoMorePads()
	}
}
