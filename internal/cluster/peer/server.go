package peer

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"time"

	"genlock/internal/admit"
	"genlock/internal/clock/quality"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/tap"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	maxConnections = 2048
	maxQuestion    = 4 << 10
	maxPage        = 2048
	// writeTimeout is how long another node may take over one reply, or one piece of live view.
	writeTimeout = 30 * time.Second
)

// question has the parameters of any request.
type question struct {
	Stream index.Stream `json:"stream,omitzero"`
	In     index.Range  `json:"in,omitzero"`
	Limit  int          `json:"limit,omitempty"`
	StepUS int64        `json:"step_us,omitempty"`
	// Path names a segment. In a listing, it and AfterUS are those of the last that the asker has.
	Path    string `json:"path,omitempty"`
	AfterUS int64  `json:"after_us,omitempty"`
	// Handle, Offset and Length ask for bytes of a segment that has been opened.
	Handle string       `json:"handle,omitempty"`
	Offset int64        `json:"offset,omitempty"`
	Length int64        `json:"length,omitempty"`
	Track  string       `json:"track,omitempty"`
	Events events.Query `json:"events,omitzero"`
	// SkewUS is that of the asker's clock.
	SkewUS int64 `json:"skew_us,omitempty"`
}

// Server answers other nodes.
type Server struct {
	// Secret returns "" until there is one.
	Secret func() string
	// Archive shows this node's footage alone.
	Archive *archive.Archive
	Report  func() status.Report
	Tap     func(camera, stream string) *tap.Tap
	Clock   *Clock
	Log     *slog.Logger

	files openFiles
}

// Serve answers until the context ends.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	defer s.files.closeAll()
	server := &http.Server{
		Handler: s.routes(), BaseContext: func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 5 * time.Second, ReadTimeout: writeTimeout, WriteTimeout: writeTimeout,
		IdleTimeout: 2 * idleFor, MaxHeaderBytes: maxQuestion,
		ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelDebug),
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	secure := (&trust{secret: s.Secret}).config()
	err := server.Serve(tls.NewListener(admit.Limit(listener, maxConnections), secure))
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}

func (s *Server) routes() http.Handler {
	mux, a := http.NewServeMux(), s.Archive
	mux.Handle("POST /v1/report", answer(func(context.Context, question) (status.Report, error) {
		return s.Report(), nil
	}))
	mux.Handle("POST /v1/clock", answer(func(_ context.Context, q question) (reading, error) {
		return s.Clock.answer(q.SkewUS), nil
	}))
	mux.Handle("POST /v1/streams", answerFresh(s, func(ctx context.Context, _ question) ([]index.Usage, error) {
		return a.Streams(ctx)
	}))
	mux.Handle("POST /v1/segments", answerFresh(s, s.segments))
	mux.Handle("POST /v1/pieces", answerFresh(s, func(ctx context.Context, q question) ([]index.Run, error) {
		return a.Pieces(ctx, q.Stream, q.In)
	}))
	mux.Handle("POST /v1/events", answerFresh(s, func(ctx context.Context, q question) ([]quality.Event, error) {
		return a.Events(ctx, q.Stream, q.In, min(max(q.Limit, 0), maxPage))
	}))
	mux.Handle("POST /v1/damage", answerFresh(s, func(ctx context.Context, q question) ([]segment.Span, error) {
		return a.Damage(ctx, q.Stream, q.In, q.StepUS)
	}))
	mux.Handle("POST /v1/observations", answerFresh(s, func(ctx context.Context, q question) ([]index.Observation, error) {
		return a.Observations(ctx, q.Stream, q.In, q.StepUS)
	}))
	mux.Handle("POST /v1/camera-events", answer(func(_ context.Context, q question) (events.Found, error) {
		return a.CameraEvents(q.Events)
	}))
	mux.Handle("POST /v1/open", answerFresh(s, s.open))
	mux.Handle("POST /v1/bytes", handle(s.bytes))
	mux.Handle("POST /v1/close", answer(func(_ context.Context, q question) (bool, error) {
		return s.files.close(q.Handle), nil
	}))
	mux.Handle("POST /v1/live", handle(s.live))
	mux.Handle("POST /v1/frames", handle(s.frames))
	return mux
}

// handle reads the question. The error of use, which must have written nothing, is the reply.
func handle(use func(context.Context, http.ResponseWriter, question) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var q question
		if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxQuestion)).Decode(&q); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		} else if err := use(r.Context(), w, q); errors.Is(err, fs.ErrNotExist) {
			http.Error(w, err.Error(), http.StatusGone)
		} else if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})
}

func answer[T any](find func(context.Context, question) (T, error)) http.Handler {
	return handle(func(ctx context.Context, w http.ResponseWriter, q question) error {
		value, err := find(ctx, q)
		if err == nil {
			_ = json.NewEncoder(w).Encode(value) // the asker has gone
		}
		return err
	})
}

// answerFresh brings the index up to date first.
func answerFresh[T any](s *Server, find func(context.Context, question) (T, error)) http.Handler {
	return answer(func(ctx context.Context, q question) (value T, err error) {
		// An asker that gives up does not undo a long scan.
		if err := s.Archive.Freshen(context.WithoutCancel(ctx)); err != nil {
			return value, err
		}
		return find(ctx, q)
	})
}

func (s *Server) segments(ctx context.Context, q question) (page []index.Segment, err error) {
	if q.Path != "" {
		q.In.FromUS = max(q.In.FromUS, q.AfterUS)
	}
	for found, err := range s.Archive.Segments(ctx, q.Stream, q.In) {
		if err != nil {
			return nil, err
		}
		if q.Path != "" && found.StartUS <= q.AfterUS {
			continue
		}
		// A page ends between two starts, so that the next can begin after one.
		if len(page) >= min(max(q.Limit, 1), maxPage) && found.StartUS > page[len(page)-1].StartUS {
			break
		}
		page = append(page, found)
	}
	return page, nil
}
