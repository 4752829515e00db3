package src

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"genlock/internal/gst/cameractx"
	"genlock/internal/gst/gstc"
	"genlock/internal/ingest/camtls"
	"genlock/internal/ingest/connect"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/media/drops"
	"genlock/internal/rtspurl"
	"genlock/internal/storage/segment"
)

// The reasons for which a connection is ended from this side.
var (
	errPaused = errors.New("paused")
	errEOS    = errors.New("end of stream requested")
	errAudio  = errors.New("the audio could not be passed on")
)

// source connects when it starts playing and disconnects when it pauses. Only a
// stalled connection is replaced: any other failure ends its streams and then posts an error.
type source struct {
	element  gstc.Element
	settings settings

	// Set by Start.
	camera   connect.Camera
	useAudio bool
	release  func()

	mu     sync.Mutex // guards cancel, done and ended
	cancel context.CancelCauseFunc
	done   chan struct{}
	ended  bool

	// warned has the warnings given so far for its keys.
	warned sync.Map

	// outputs belong to the connection's goroutine until Stop has waited for it.
	outputs []*output
	// exposed is set once the pads have begun their streams, until Stop.
	exposed bool
	counts  struct{ frames, undecodable, damaged, lost atomic.Int64 }
}

func newSource(element gstc.Element) *source {
	element.MarkSource()
	return &source{element: element}
}

func (s *source) stats() gstc.Structure {
	return gstc.Structure{Name: "genlock-source-stats", Fields: gstc.Fields{
		"frames": s.counts.frames.Load(), "undecodable": s.counts.undecodable.Load(), "packets-lost": s.counts.lost.Load(),
		"damaged": s.counts.damaged.Load(),
	}}
}

func (s *source) Start() error {
	set := s.settings
	address, err := rtspurl.Parse(set.location)
	if err != nil && set.sdp == "" {
		return fmt.Errorf("location: %w", err)
	}
	address.Username, address.Password = cmp.Or(address.Username, set.username), cmp.Or(address.Password, set.password)
	route := rtsp.Route(strings.ToLower(set.transport))
	if !slices.Contains(rtsp.Routes, route) {
		return fmt.Errorf("transport must be tcp, udp, multicast or http, not %q", set.transport)
	}
	if set.sdp != "" {
		set.batch = 0 // and so no latency is declared for it
	}
	shared, release := cameractx.Acquire(s.element, set.camera, nil)
	s.camera = connect.Camera{SDP: set.sdp, OnStall: s.stalled, Options: rtsp.Options{
		URL: address.URL, Username: address.Username, Password: address.Password, Route: route,
		TLS: camtls.Policy{Fingerprint: set.fingerprint, Legacy: set.legacyTLS}, Quirks: &shared.Quirks, Batch: set.batch,
		Log: drops.Log{Tally: shared.Tally(set.stream), Warn: s.warn},
	}}
	// Unnamed sources may be different cameras, and one's challenge must not be answered to another.
	if set.camera == cameractx.Unnamed && shared.Observer == nil {
		s.camera.Quirks = new(rtsp.Quirks)
	}
	if set.stream == segment.Main {
		s.camera.Metadata = shared.Metadata
	}
	if viewer := shared.Viewers[set.stream]; viewer != nil {
		s.camera.Hurry = viewer.Watched
	}
	s.useAudio, s.release = set.audio, release
	return nil
}

func (s *source) warn(text string) {
	if _, again := s.warned.LoadOrStore(text, true); !again {
		s.element.Warning(text)
	}
}

func (s *source) stalled(cause error) {
	s.element.Post(gstc.Structure{Name: cameractx.StallMessage, Fields: gstc.Fields{"cause": cause.Error()}})
}

func (s *source) Play() {
	s.mu.Lock()
	defer s.mu.Unlock()
	ctx, cancel := context.WithCancelCause(context.Background())
	previous, done := s.done, make(chan struct{})
	s.cancel, s.done = cancel, done
	if s.ended {
		cancel(errEOS)
	}
	go func() {
		defer close(done)
		if previous != nil {
			<-previous
		}
		s.finish(ctx, connect.Play(ctx, s.camera, &viewer{source: s, fail: cancel}))
	}()
}

// Pause does not wait, because a paused sink may be blocking the connection.
func (s *source) Pause() { s.interrupt(errPaused) }

func (s *source) End() { s.interrupt(errEOS) }

func (s *source) interrupt(why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended = s.ended || errors.Is(why, errEOS)
	if s.cancel != nil {
		s.cancel(why)
	}
}

func (s *source) Stop() {
	s.Pause()
	s.mu.Lock()
	done := s.done
	s.cancel, s.done, s.ended = nil, nil, false
	s.mu.Unlock()
	if done != nil {
		<-done
	}
	// A linked pad stays, since gst_parse_launch links a new one only once.
	s.removeOutputs(func(o *output) bool { return !o.pad.Linked() })
	s.exposed = false
	s.warned.Clear()
	s.release()
}

func (s *source) removeOutputs(unwanted func(*output) bool) {
	s.outputs = slices.DeleteFunc(s.outputs, func(o *output) bool {
		if !unwanted(o) {
			return false
		}
		s.element.RemovePad(o.pad)
		return true
	})
}

// finish sends EOS before any error, so that all that is held downstream has
// been written by the time the application hears of the failure.
func (s *source) finish(ctx context.Context, err error) {
	if cause := context.Cause(ctx); cause != nil {
		err = cause
	}
	if errors.Is(err, errPaused) {
		return
	}
	if s.exposed {
		for _, o := range s.outputs {
			o.end()
		}
	}
	switch {
	case errors.Is(err, rtsp.ErrLogin):
		s.element.Fail(gstc.CauseLogin, err)
	case errors.Is(err, rtsp.ErrNotNow):
		s.element.Fail(gstc.CauseNotNow, err)
	case errors.Is(err, errAudio):
		s.element.Fail(gstc.CauseAudio, err)
	case !errors.Is(err, errEOS):
		s.element.Error(err)
	case !s.exposed:
		// With no pad, no sink would ever hear of the end.
		s.element.Error(errors.New("stopped before the camera answered"))
	}
}
