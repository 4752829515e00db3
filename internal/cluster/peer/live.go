package peer

import (
	"context"
	"encoding/gob"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"slices"
	"time"

	"genlock/internal/clock/quality"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/livemp4"
	"genlock/internal/storage/index"
)

// liveSilence is how long a live track may bring nothing before its node is taken to be gone. The page then asks again.
const liveSilence = 5 * time.Second

// livePiece is a piece with all its bytes.
type livePiece struct {
	About description
	Data  []byte
}

// description is a livemp4.Piece between nodes. gob goes by the names of fields and does not flatten an embedded
// struct, so these stay flat and keep their names for nodes of other releases.
type description struct {
	Codec, Node                                       string
	HeaderSize                                        int
	ZeroUS, StartUS, NextUS                           int64
	BoundUS, LateUS, EarlyUS, WanderUS, SharedBoundUS int64
	Damaged                                           bool
}

func describe(p *livemp4.Piece) description {
	return description{
		Codec: p.Codec, Node: p.Node, HeaderSize: p.HeaderSize, ZeroUS: p.ZeroUS, StartUS: p.StartUS, NextUS: p.NextUS,
		BoundUS: p.BoundUS, LateUS: p.LateUS, EarlyUS: p.EarlyUS, WanderUS: p.WanderUS, SharedBoundUS: p.SharedBoundUS,
		Damaged: p.Damaged,
	}
}

func (d *description) piece() *livemp4.Piece {
	p := &livemp4.Piece{
		Codec: d.Codec, Node: d.Node, HeaderSize: d.HeaderSize, ZeroUS: d.ZeroUS, StartUS: d.StartUS, NextUS: d.NextUS,
		Bound:         quality.Bound{BoundUS: d.BoundUS, LateUS: d.LateUS, EarlyUS: d.EarlyUS, WanderUS: d.WanderUS},
		SharedBoundUS: d.SharedBoundUS, Damaged: d.Damaged,
	}
	p.FillParts()
	return p
}

func (s *Server) live(ctx context.Context, w http.ResponseWriter, q question) error {
	source := s.Tap(q.Stream.Camera, q.Stream.Name)
	if source == nil {
		return fs.ErrNotExist
	}
	track := livemp4.Follow(source, q.Track)
	defer track.Close()
	sendAll(ctx, w, func(ctx context.Context) ([]livePiece, error) {
		pieces, err := track.Next(ctx)
		whole := make([]livePiece, len(pieces))
		for i, piece := range pieces {
			whole[i] = livePiece{describe(piece), slices.Concat(piece.Parts()...)}
		}
		return whole, err
	})
	return nil
}

// sendAll sends values until there are no more. While none comes, an empty one shows that the node is there.
func sendAll[T any](ctx context.Context, w http.ResponseWriter, next func(context.Context) (T, error)) {
	control, encoder := http.NewResponseController(w), gob.NewEncoder(w)
	for sending := control.Flush() == nil; sending; {
		wait, cancel := context.WithTimeout(ctx, liveSilence/4)
		value, err := next(wait)
		cancel()
		if err != nil && !errors.Is(err, context.DeadlineExceeded) {
			break
		}
		_ = control.SetWriteDeadline(time.Now().Add(writeTimeout)) // it only stores the time
		sending = encoder.Encode(value) == nil && control.Flush() == nil
	}
}

// Live passes on the pieces of a track that another node records, until that fails or the context ends.
func (c *Client) Live(ctx context.Context, s index.Stream, track string, send func(*livemp4.Piece, ...[]byte)) error {
	return receiveAll(ctx, c, "live", question{Stream: s, Track: track}, func(pieces []livePiece) {
		for _, p := range pieces {
			send(p.About.piece(), p.Data)
		}
	})
}

// receiveAll takes what sendAll sends from the node that records a stream. It returns why that has ended.
func receiveAll[T any](ctx context.Context, c *Client, route string, q question, take func(T)) error {
	n := c.recorderOf(ctx, q.Stream)
	if n == nil {
		return errors.New("no node records that stream")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watchdog := time.AfterFunc(liveSilence, cancel)
	defer watchdog.Stop()
	body, err := n.post(ctx, route, q)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	limited := &io.LimitedReader{R: body}
	for decoder := gob.NewDecoder(limited); ; {
		var value T
		limited.N = maxAnswer
		watchdog.Reset(liveSilence)
		if decoder.Decode(&value) != nil {
			return errors.New("node " + n.name + " has stopped sending that stream")
		}
		watchdog.Stop()
		take(value)
	}
}

// recorderOf returns the node that has a stream, and of several one that is recording it.
func (c *Client) recorderOf(ctx context.Context, wanted index.Stream) (found *node) {
	for _, r := range c.reports(ctx) {
		for _, s := range r.Streams {
			if s.Camera != wanted.Camera || s.Stream != wanted.Name {
				continue
			}
			if found = c.node(r.name); s.State == status.Recording {
				return found
			}
		}
	}
	return found
}
