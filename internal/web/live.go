package web

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/playback/livemp4"
	"genlock/internal/playback/replay"
	"genlock/internal/playback/tap"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	maxViewers = 64
	// maxWatches is how many tracks one viewer may watch at once.
	maxWatches = 128
	// liveWriteTimeout is how long a viewer may take over one message.
	liveWriteTimeout = 10 * time.Second
	// heartbeat is how often a viewer is told the time, so that it can tell a dead connection from a quiet one.
	heartbeat = time.Second
)

var errLoggedOut = errors.New("the login has ended")

// liveOrder starts or stops the watching of one track. The viewer chooses the ID, which comes back in each message.
type liveOrder struct {
	ID     int64  `json:"id"`
	Stop   bool   `json:"stop"`
	Camera string `json:"camera"`
	Stream string `json:"stream"`
	Track  string `json:"track"`
	// Convert lists the codecs that the viewer can play, if it cannot play the camera's.
	Convert     []media.Codec `json:"convert"`
	LongestSide int           `json:"longest_side"`
}

// viewer is one WebSocket, which carries all the live tracks of one page.
type viewer struct {
	socket  *websocket.Conn
	request *request
	// end closes the connection for a cause.
	end     context.CancelCauseFunc
	writing sync.Mutex
}

func (s *Server) live(w http.ResponseWriter, r *request) error {
	if !websocket.IsWebSocketUpgrade(r.Request) {
		return refuse(http.StatusUpgradeRequired, "this route is a WebSocket; a proxy must pass the Upgrade header on")
	}
	defer s.viewers.Add(-1)
	if s.viewers.Add(1) > maxViewers {
		return refuse(http.StatusTooManyRequests, "%d pages are watching live already", maxViewers)
	}
	var refused error
	upgrader := websocket.Upgrader{
		WriteBufferSize: 32 << 10,
		Error: func(_ http.ResponseWriter, _ *http.Request, status int, reason error) {
			refused = refuse(status, "%v", reason)
		},
	}
	socket, err := upgrader.Upgrade(w, r.Request, nil)
	if err != nil {
		return refused
	}
	ctx, end := context.WithCancelCause(r.Context())
	v := &viewer{socket: socket, request: r, end: end}
	var running sync.WaitGroup
	running.Go(func() { end(s.takeOrders(ctx, v, &running)) })
	end(v.beat(ctx, s.loginCheck(r)))

	cause := context.Cause(ctx)
	if errors.Is(cause, tap.ErrSlow) {
		s.Log.Warn("a live viewer was dropped because it could not keep up", "client", r.client())
	}
	v.close(cause)
	running.Wait()
	return nil
}

// loginCheck returns a function that reports whether the login that let a request in still holds.
func (s *Server) loginCheck(r *request) func() bool {
	valid := func() bool {
		_, valid := s.gate.Session(s.sessionOf(r))
		return valid
	}
	bySession := valid()
	return func() bool { return !bySession || valid() }
}

// takeOrders carries out a viewer's orders until the connection ends.
func (s *Server) takeOrders(ctx context.Context, v *viewer, running *sync.WaitGroup) error {
	v.socket.SetReadLimit(maxBody)
	watches := map[int64]context.CancelFunc{}
	for {
		_, text, err := v.socket.ReadMessage()
		if err != nil {
			return err
		}
		order, err := readOrder(text)
		if err != nil {
			return err
		}
		if stop := watches[order.ID]; stop != nil {
			stop()
			delete(watches, order.ID)
		}
		if order.Stop {
			continue
		}
		if len(watches) >= maxWatches {
			v.tell(map[string]any{"id": order.ID, "ended": fmt.Sprintf("a page can watch %d tracks", maxWatches)})
			continue
		}
		watching, stop := context.WithCancel(ctx)
		watches[order.ID] = stop
		running.Go(func() { s.watch(watching, v, order) })
	}
}

func readOrder(text []byte) (liveOrder, error) {
	order := liveOrder{Stream: segment.Main, Track: "video", LongestSide: usualSide}
	switch {
	case json.Unmarshal(text, &order) != nil:
		return order, refuse(http.StatusBadRequest, "an order must be JSON with an id, and a camera or stop")
	case order.Stream != segment.Main && order.Stream != segment.Sub:
		return order, refuse(http.StatusBadRequest, "the stream must be main or sub")
	case order.Track != "video" && order.Track != "audio":
		return order, refuse(http.StatusBadRequest, "the track must be video or audio")
	case len(order.Convert) > 0 && (order.Track != "video" || order.LongestSide < minSide || order.LongestSide > maxSide ||
		slices.ContainsFunc(order.Convert, func(c media.Codec) bool { return !isTarget(c) })):
		return order, refuse(http.StatusBadRequest, "only video is converted, into h264 or vp9, with a longest_side "+
			"from %d to %d", minSide, maxSide)
	}
	return order, nil
}

// watch sends a track until it is stopped, or says why it cannot.
func (s *Server) watch(ctx context.Context, v *viewer, order liveOrder) {
	if v.request.hidden(order.Camera) {
		v.tell(map[string]any{"id": order.ID, "ended": noCamera().Error()})
		return
	}
	s.Archive.AuditWatching(v.request.actor(), order.Camera, "live")
	var source *tap.Tap
	if s.Tap != nil {
		source = s.Tap(order.Camera, order.Stream)
	}
	err := errors.New("this process does not record that stream")
	switch converted := len(order.Convert) > 0; {
	case source != nil && converted:
		err = s.forwardConverted(ctx, v, source, order)
	case source != nil:
		track := livemp4.Follow(source, order.Track)
		track.OnSlow(func() { v.end(tap.ErrSlow) })
		err = v.forward(ctx, track, order.ID)
	case s.Peers != nil && !converted:
		err = s.Peers.Live(ctx, index.Stream{Camera: order.Camera, Name: order.Stream}, order.Track,
			func(piece *livemp4.Piece, data ...[]byte) { v.send(order.ID, piece, data) })
	}
	if errors.Is(err, tap.ErrSlow) {
		v.end(err)
	} else if ctx.Err() == nil {
		v.tell(map[string]any{"id": order.ID, "ended": err.Error()})
	}
}

func (s *Server) forwardConverted(ctx context.Context, v *viewer, source *tap.Tap, order liveOrder) error {
	if !s.conversions.live.TryAcquire(1) {
		return fmt.Errorf("the server converts at most %d live tracks", s.conversions.ceiling*livePerTurn)
	}
	defer s.conversions.live.Release(1)
	track := livemp4.Follow(source, order.Track)
	track.Convert(replay.Conversion{Codecs: s.Codecs, Into: order.Convert, LongestSide: order.LongestSide},
		func(job func() error) error { return s.conversions.run(ctx, job) })
	if err := v.forward(ctx, track, order.ID); !errors.Is(err, tap.ErrSlow) {
		return err
	}
	return errors.New("the server is too busy to convert this track") // which is no fault of the viewer's
}

// forward sends a track, and closes it.
func (v *viewer) forward(ctx context.Context, track *livemp4.Track, id int64) error {
	defer track.Close()
	for ctx.Err() == nil {
		pieces, err := track.Next(ctx)
		if err != nil {
			return err
		}
		for _, piece := range pieces {
			v.send(id, piece, piece.Parts())
		}
	}
	return ctx.Err()
}

func (v *viewer) beat(ctx context.Context, loggedIn func() bool) error {
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for loggedIn() {
		v.tell(map[string]any{"now_us": time.Now().UnixMicro()})
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
	}
	return errLoggedOut
}

func (v *viewer) tell(notice map[string]any) {
	text, _ := json.Marshal(notice) // of numbers and strings
	v.write(websocket.TextMessage, text)
}

// send writes the length of a piece's description, the description, and the piece.
func (v *viewer) send(id int64, piece *livemp4.Piece, data [][]byte) {
	about, _ := json.Marshal(struct { // of numbers and text
		ID int64 `json:"id"`
		*livemp4.Piece
		quality.Words
	}{id, piece, piece.Words()})
	length := binary.BigEndian.AppendUint32(nil, uint32(len(about)))
	v.write(websocket.BinaryMessage, append([][]byte{length, about}, data...)...)
}

// write sends one message, and ends the connection if it cannot.
func (v *viewer) write(kind int, parts ...[]byte) {
	v.writing.Lock()
	defer v.writing.Unlock()
	_ = v.socket.SetWriteDeadline(time.Now().Add(liveWriteTimeout)) // it only stores the time
	message, err := v.socket.NextWriter(kind)
	if err == nil {
		_, err = (*net.Buffers)(&parts).WriteTo(message)
	}
	if err == nil {
		err = message.Close()
	}
	if os.IsTimeout(err) {
		err = tap.ErrSlow
	}
	if err != nil {
		v.end(err)
	}
}

// close tells the viewer why the connection ends, if it still listens.
func (v *viewer) close(cause error) {
	farewell := websocket.FormatCloseMessage(websocket.CloseGoingAway, "")
	if is[*refusal](cause) || errors.Is(cause, errLoggedOut) || errors.Is(cause, tap.ErrSlow) {
		farewell = websocket.FormatCloseMessage(websocket.ClosePolicyViolation, cause.Error())
	}
	_ = v.socket.WriteControl(websocket.CloseMessage, farewell, time.Now().Add(time.Second))
	_ = v.socket.Close()
}
