package restream

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/headers"

	"genlock/internal/clock/model"
	"genlock/internal/media"
)

var errLeft = errors.New("the client has left")

// client is one RTSP session. Each has its own packets, so that each can start at a key frame.
type client struct {
	source Source
	stream *gortsplib.ServerStream
	log    *slog.Logger
	tracks []*track

	session *gortsplib.ServerSession
	ctx     context.Context
	cancel  context.CancelCauseFunc
	senders []*sender
	// replay is set if it has asked for ONVIF's header extension, which repeats the number of its PLAY request.
	replay   bool
	playCSeq byte
	// showing is set from the first key frame on.
	showing atomic.Bool
}

// newClient takes the formats to offer. audio may be nil.
func newClient(
	server *gortsplib.Server, source Source, title string, log *slog.Logger, video, audio *media.Format,
) (*client, error) {
	c := &client{source: source, log: log}
	c.stream = &gortsplib.ServerStream{Server: server, Desc: &description.Session{Title: title}}
	for _, format := range []*media.Format{video, audio} {
		if format == nil {
			continue
		}
		t, err := newTrack(format)
		if err != nil {
			return nil, err
		}
		c.tracks, c.stream.Desc.Medias = append(c.tracks, t), append(c.stream.Desc.Medias, t.media)
	}
	if err := c.stream.Initialize(); err != nil {
		return nil, err
	}
	for _, t := range c.tracks {
		t.ssrc = c.stream.Stats().Medias[t.media].Formats[t.media.Formats[0]].LocalSSRC
	}
	return c, nil
}

func (c *client) attach(ctx context.Context, session *gortsplib.ServerSession) {
	c.session = session
	c.ctx, c.cancel = context.WithCancelCause(ctx)
}

// begin subscribes, and returns where the tracks that the client has asked for start.
func (c *client) begin(url *base.URL) (info headers.RTPInfo) {
	// margin puts the start before the capture of any frame that is still on its way.
	const margin = 300 * time.Millisecond
	now, _ := c.source.Now()
	_, delay := c.source.Quality()
	for i, t := range c.tracks {
		if !slices.Contains(c.session.Medias(), t.media) {
			c.showing.Store(t.format.Codec.IsVideo())
			continue
		}
		c.senders = append(c.senders, &sender{client: c, track: t, frames: c.source.SubscribeFromNow()})
		control, _ := description.Media{Control: fmt.Sprint("trackID=", i)}.URL(url.CloneWithoutCredentials())
		t.line.origin = now - model.Steady(delay+margin)
		info = append(info, &headers.RTPInfoEntry{
			URL: control.String(), SequenceNumber: new(t.sequence), Timestamp: new(t.line.base),
		})
	}
	return info
}

// run sends until the client leaves or has to go.
func (c *client) run() {
	defer c.session.Close()
	c.log.Info("a client is watching the restream", "transport", c.session.Transport().Protocol)
	var senders sync.WaitGroup
	for _, s := range c.senders {
		senders.Go(func() { c.cancel(s.run()) })
	}
	senders.Wait()
	switch err := context.Cause(c.ctx); {
	case errors.Is(err, os.ErrDeadlineExceeded):
		c.log.Warn("a client of the restream is dropped", "cause", "it has stopped reading or answering")
	case errors.Is(err, errLeft) || errors.Is(err, context.Canceled):
		c.log.Info("a client has left the restream")
	default:
		c.log.Warn("a client of the restream is dropped", "cause", err)
	}
}
