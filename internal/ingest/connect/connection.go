package connect

import (
	"bytes"
	"context"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/httpcam"
	"genlock/internal/ingest/receiver"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
)

// maxEarly bounds the sound, reports and round trips that wait for a connection to be chosen.
const maxEarly = 1024

// session is set up track by track, played once, and closed.
type session interface {
	Setup(context.Context, sdp.Track, receiver.Handler) (*receiver.Track, error)
	Play(context.Context) error
	Close()
}

// connection is one session, played by a goroutine of its own. The viewer sees
// nothing of it until it is chosen.
type connection struct {
	camera Camera
	viewer Viewer
	ctx    context.Context
	cancel context.CancelFunc
	stalls chan *rtsp.Stall
	// These are closed as it gets on: its tracks are set up, its first frame waits, the viewer is to have it.
	setUp, delivered, chosen chan struct{}
	// err is set when done is closed.
	done chan struct{}
	err  error

	tracks   []sdp.Track
	handlers []receiver.Handler
	early    []func()
	// withMetadata is set if it has asked for the metadata track.
	withMetadata bool
}

func start(ctx context.Context, camera Camera, viewer Viewer) *connection {
	c := &connection{
		camera: camera, viewer: viewer, stalls: make(chan *rtsp.Stall, 1), done: make(chan struct{}),
		setUp: make(chan struct{}), delivered: make(chan struct{}), chosen: make(chan struct{}),
	}
	c.ctx, c.cancel = context.WithCancel(ctx)
	go func() {
		defer close(c.done)
		defer c.cancel()
		c.err = c.play()
	}()
	return c
}

func (c *connection) stop() {
	c.cancel()
	<-c.done
}

func (c *connection) stopped() bool { return closed(c.done) }

func (c *connection) open() (session, *sdp.Session, error) {
	if c.camera.SDP != "" {
		plain, err := openPlain(c.camera.SDP, c.camera.Log)
		if err != nil {
			return nil, nil, err
		}
		return plain, plain.Description, nil
	}
	options := c.camera.Options
	if httpcam.Takes(options.URL) {
		camera, err := httpcam.Dial(c.ctx, options)
		if err != nil {
			return nil, nil, err
		}
		return camera, camera.Description, nil
	}
	options.RoundTrip = func(value time.Duration, at model.UST) { relay{c, 0}.RoundTrip(value, model.RoundTripRTSP, at) }
	options.Stalled = func(stall *rtsp.Stall) {
		select {
		case <-c.stalls: // it has ended, unseen
		default:
		}
		c.stalls <- stall
	}
	camera, err := rtsp.Dial(c.ctx, options)
	if err != nil {
		return nil, nil, err
	}
	return camera, camera.Description, nil
}

func (c *connection) play() error {
	session, description, err := c.open()
	if err != nil {
		return err
	}
	defer session.Close()
	wanted, err := c.viewer.Choose(description)
	if err != nil {
		return err
	}
	for _, warning := range description.Warnings {
		c.camera.Log.Assume("%s", warning)
	}
	if wanted[0].Format.Codec == media.Multiplex {
		if _, err := session.Setup(c.ctx, wanted[0], &multiplex{relay: relay{c, 0}}); err != nil {
			return err
		}
		c.setUpMetadata(session, nil)
		close(c.setUp)
		return session.Play(c.ctx)
	}
	for _, track := range wanted {
		_, err := session.Setup(c.ctx, track, relay{c, len(c.tracks)})
		switch {
		case err == nil:
			c.tracks = append(c.tracks, track)
		case len(c.tracks) == 0 || c.ctx.Err() != nil:
			return err
		default:
			c.camera.Log.Assume("the %s track is skipped: %v", track.Format.Codec.Kind(), err)
		}
	}
	c.setUpMetadata(session, description.Metadata)
	close(c.setUp)
	if closed(c.chosen) {
		c.begin()
	}
	err = session.Play(c.ctx)
	c.blameMetadata(err)
	return err
}

func (c *connection) begin() {
	c.handlers = c.viewer.Begin(c.tracks)
	for _, pass := range c.early {
		pass()
	}
	c.early = nil
}

func (c *connection) keep(pass func()) {
	if len(c.early) < maxEarly {
		c.early = append(c.early, pass)
	}
}

// relay is the handler of a connection's track.
type relay struct {
	*connection
	track int
}

func (r relay) Frame(f depay.Frame) {
	if r.withMetadata && r.track == 0 {
		r.camera.Metadata.harmless.Store(true)
	}
	switch {
	case r.handlers != nil:
		r.handlers[r.track].Frame(f)
	case r.track > 0:
		kept := f
		kept.Data = bytes.Clone(f.Data)
		r.keep(func() { r.Frame(kept) })
	case !closed(r.delivered):
		close(r.delivered)
		select {
		case <-r.chosen:
			r.begin()
			r.Frame(f)
		case <-r.ctx.Done():
		}
	}
}

func (r relay) Report(report model.SenderReport) {
	if r.handlers == nil {
		r.keep(func() { r.Report(report) })
		return
	}
	r.handlers[r.track].Report(report)
}

func (r relay) RoundTrip(value time.Duration, source model.RoundTripSource, at model.UST) {
	if r.handlers == nil {
		r.keep(func() { r.RoundTrip(value, source, at) })
		return
	}
	r.handlers[r.track].RoundTrip(value, source, at)
}
