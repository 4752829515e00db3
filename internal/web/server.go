package web

import (
	"context"
	"crypto/tls"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"runtime"
	"sync/atomic"
	"time"

	"genlock/internal/admit"
	"genlock/internal/auth"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/budget"
	"genlock/internal/playback/replay"
	"genlock/internal/playback/tap"
	"genlock/internal/secret"
	"genlock/internal/storage/archive"
	"genlock/internal/web/metrics"
)

//go:embed static openapi.yaml
var files embed.FS

const (
	maxConnections = 512
	maxExports     = 2
	// writeTimeout is how long a client may take no data.
	writeTimeout = 30 * time.Second
)

// Access says where the server listens, and who may use it. A config.Web converts to it, and describes it.
type Access struct {
	Listen          string
	Users           []string
	Token           secret.Text
	Hosts           []string
	TLSCert, TLSKey string
}

// Options say what to serve.
type Options struct {
	Access Access
	// DownAfter is how long a stream may write nothing before /healthz fails.
	DownAfter time.Duration
	Archive   *archive.Archive
	Codecs    replay.Codecs
	// Decoding, if set, is the budget that thumbnails share with other work.
	Decoding *budget.Queue
	// LoginFile, if set, keeps logins across restarts.
	LoginFile string
	// Status returns the state of the archive's recorder, or an error if none runs.
	Status func(context.Context) (status.Report, error)
	// Tap, if set, returns the live side of a stream, or nil if this process does not record it.
	Tap func(camera, stream string) *tap.Tap
	// Peers is nil outside a cluster.
	Peers Peers
	Log   *slog.Logger
}

// Server is a web server that has its port.
type Server struct {
	Options
	listener net.Listener
	gate     *auth.Gate
	exports  chan struct{}
	viewers  atomic.Int64

	conversions conversions
	finding
}

// Listen opens the port. Call Run next.
func Listen(o Options) (*Server, error) {
	var secure *tls.Config
	if o.Access.TLSCert != "" {
		var err error
		if secure, err = auth.TLS(o.Access.TLSCert, o.Access.TLSKey); err != nil {
			return nil, fmt.Errorf("[web] tls_cert and tls_key: %w", err)
		}
		secure.NextProtos = []string{"h2", "http/1.1"}
	}
	listener, err := net.Listen("tcp", o.Access.Listen)
	if err != nil {
		return nil, fmt.Errorf("[web] listen: %w", err)
	}
	listener = admit.Limit(listener, maxConnections)
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	} else if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		o.Log.Warn("passwords and footage cross the network unencrypted; set tls_cert and tls_key in [web]")
	}
	gate := auth.NewGate(o.Access.Users, o.Access.Token.Reveal(), time.Now)
	if o.LoginFile != "" && !gate.Open() {
		gate.Remember(o.LoginFile, o.Log)
	}
	return &Server{
		Options: o, listener: listener, gate: gate, exports: make(chan struct{}, maxExports),
		conversions: newConversions(runtime.GOMAXPROCS(0)), finding: newFinding(o),
	}, nil
}

// URL is the address of the player.
func (s *Server) URL() string {
	address := *s.listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	if s.Access.TLSCert != "" {
		return "https://" + address.String() + "/"
	}
	return "http://" + address.String() + "/"
}

// Run serves until the context ends.
func (s *Server) Run(ctx context.Context) error {
	requests := &underWay{next: s.guard(s.routes())}
	defer requests.await()
	server := &http.Server{
		Handler: requests, BaseContext: func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 20 * time.Second, WriteTimeout: writeTimeout,
		IdleTimeout:    time.Minute,
		MaxHeaderBytes: 32 << 10, ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelDebug),
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// api lists the routes under /api/v1 that need a login. openapi.yaml describes them.
func (s *Server) api() map[string]handler {
	return map[string]handler{
		"/cameras":                            s.cameras,
		"/cameras/{camera}/{stream}/segments": s.segments,
		"/cameras/{camera}/{stream}/frames":   s.frames,
		"/cameras/{camera}/{stream}/clip":     s.clip,
		"/cameras/{camera}/{stream}/clock":    s.clock,
		"/cameras/{camera}/{stream}/plot":     s.plot,
		"/cameras/{camera}/thumbnail":         s.thumbnail,
		"/activity":                           s.activity,
		"/activity/search":                    s.searchActivity,
		"/timeline":                           s.timeline,
		"/media/{path...}":                    s.media,
		"/export":                             s.export,
		"/marks":                              s.listMarks,
		"/health":                             s.health,
	}
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	static, _ := fs.Sub(files, "static")
	mux.Handle("GET /", http.FileServerFS(static))
	for pattern, h := range s.api() {
		mux.Handle("GET /api/v1"+pattern, s.handle(s.private(s.fresh(h))))
	}
	mux.Handle("GET /api/", s.handle(func(http.ResponseWriter, *request) error {
		return refuse(http.StatusNotFound, "there is no such route; see /api/v1/openapi.yaml")
	}))
	mux.HandleFunc("GET /api/v1/openapi.yaml", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		http.ServeFileFS(w, r, files, "openapi.yaml")
	})
	exporter := metrics.Handler(func() (status.Report, error) { return s.Status(context.Background()) }, s.Archive.Space)
	mux.Handle("GET /metrics", s.handle(s.private(func(w http.ResponseWriter, r *request) error {
		exporter.ServeHTTP(w, r.Request)
		return nil
	})))
	mux.Handle("GET /api/v1/live", s.handle(s.private(s.live))) // it needs no disk
	mux.Handle("POST /api/v1/marks", s.handle(s.private(s.addMark)))
	mux.Handle("DELETE /api/v1/marks/{id}", s.handle(s.private(s.removeMark)))
	mux.HandleFunc("GET /healthz", s.healthz)
	mux.Handle("POST /api/v1/login", s.handle(s.login))
	mux.Handle("POST /api/v1/logout", s.handle(s.logout))
	return mux
}

// fresh brings the index up to date before a handler runs.
func (s *Server) fresh(next handler) handler {
	return func(w http.ResponseWriter, r *request) error {
		// The health page has most to say when the disk is gone.
		if err := s.Archive.Freshen(r.Context()); err != nil && r.Pattern != "GET /api/v1/health" {
			return err
		}
		return next(w, r)
	}
}
