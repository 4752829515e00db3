package peer

import (
	"context"
	"io/fs"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/playback/tap"
	"genlock/internal/storage/index"
	"genlock/internal/wait"
)

// relayIdle is how long a relay goes on with no one asking for it or watching.
const relayIdle = 10 * time.Second

// relayed is a frame between nodes, or with no Format a sign of life.
type relayed struct {
	Frame tap.Frame
	// WallOffset takes the frame's stamp to wall time. Bound includes the skew of the sender's clock.
	WallOffset, Bound, Delay time.Duration
}

func (s *Server) frames(ctx context.Context, w http.ResponseWriter, q question) error {
	source := s.Tap(q.Stream.Camera, q.Stream.Name)
	if source == nil {
		return fs.ErrNotExist
	}
	frames, begun := source.SubscribeFromNow(), false
	defer frames.Close()
	sendAll(ctx, w, func(ctx context.Context) (r relayed, err error) {
		frames.Sent()
		f, err := frames.Next(ctx)
		if begun = begun || err == nil && f.Key && f.Format.Codec.IsVideo(); err != nil || !begun {
			return r, err
		}
		steady, wall := source.Now()
		bound, delay := source.Quality()
		return relayed{f, time.Duration(wall) - time.Duration(steady), bound + s.Clock.skew(), delay}, nil
	})
	return nil
}

// Relays brings the frames of other nodes' streams to this one, once for any number of viewers.
type Relays struct {
	Client *Client
	Clock  *Clock
	// WallAt is the time that this node records with.
	WallAt func(model.UST) model.Wall
	// Elsewhere reports whether the cluster has a stream that this node does not record.
	Elsewhere func(index.Stream) bool
	Log       *slog.Logger

	mu      sync.Mutex
	open    map[index.Stream]*Relay
	closed  bool
	running sync.WaitGroup
}

// Relay is a stream that another node records. Its frames keep the times that that node gives them, and it follows the
// stream from node to node.
type Relay struct {
	*tap.Tap
	relays *Relays
	stop   context.CancelFunc
	// The mutex of relays guards the rest.
	asked        time.Time
	bound, delay time.Duration
}

// Get returns nil for a stream that is not Elsewhere.
func (r *Relays) Get(s index.Stream) *Relay {
	if !r.Elsewhere(s) {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil
	}
	if r.open == nil {
		r.open = map[index.Stream]*Relay{}
	}
	if r.open[s] == nil {
		ctx, stop := context.WithCancel(context.Background())
		relay := &Relay{Tap: new(tap.Tap), relays: r, stop: stop}
		r.open[s] = relay
		r.running.Go(func() { relay.follow(ctx, s) })
		r.running.Go(func() { relay.endWhenUnwanted(ctx, s) })
	}
	r.open[s].asked = time.Now()
	return r.open[s]
}

// Close ends all relays.
func (r *Relays) Close() {
	r.mu.Lock()
	r.closed = true
	for _, relay := range r.open {
		relay.stop()
	}
	r.mu.Unlock()
	r.running.Wait()
}

// Now returns the present, on the timeline of the relayed stamps and in wall time.
func (r *Relay) Now() (model.Steady, model.Wall) {
	now := host.Now()
	return model.Steady(now), r.relays.WallAt(now)
}

// Quality is that of the stream on its own node, with the most by which that node's clock and this one's can differ.
func (r *Relay) Quality() (bound, delay time.Duration) {
	skew := r.relays.Clock.skew()
	r.relays.mu.Lock()
	defer r.relays.mu.Unlock()
	return r.bound + skew, r.delay
}

// endWhenUnwanted also ends the relay of a stream that has come to this node. Its viewers then connect again.
func (r *Relay) endWhenUnwanted(ctx context.Context, s index.Stream) {
	defer r.Close()
	for tick := time.Tick(time.Second); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-tick:
		}
		elsewhere := r.relays.Elsewhere(s)
		r.relays.mu.Lock()
		if r.Watched() {
			r.asked = time.Now()
		}
		if !elsewhere || time.Since(r.asked) > relayIdle {
			delete(r.relays.open, s)
			r.stop()
		}
		r.relays.mu.Unlock()
	}
}

func (r *Relay) follow(ctx context.Context, s index.Stream) {
	var told string
	for link := int64(1); ctx.Err() == nil; link++ {
		// lead puts the other node's stamps on this one's timeline. Any later change of a clock is a correction.
		var lead *time.Duration
		err := receiveAll(ctx, r.relays.Client, "frames", question{Stream: s}, func(got relayed) {
			f := got.Frame
			if f.Format == nil {
				return
			}
			steady, wall := r.Now()
			now := got.WallOffset - (time.Duration(wall) - time.Duration(steady))
			if lead == nil {
				lead, told = &now, ""
			}
			f.Stamp, f.Correction, f.Connection = f.Stamp+model.Steady(*lead), f.Correction+now-*lead, f.Connection^link<<48
			r.relays.mu.Lock()
			r.bound, r.delay = got.Bound, got.Delay
			r.relays.mu.Unlock()
			r.Pass(f)
		})
		if ctx.Err() == nil && err.Error() != told {
			told = err.Error()
			r.relays.Log.Info("the restream waits for another node", "camera", s.Camera, "stream", s.Name, "cause", err)
		}
		wait.Sleep(ctx, restFor/2)
	}
}
