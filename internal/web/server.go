package web

import (
	"context"
	"crypto/tls"
	"embed"
	"errors"
	"fmt"
	"hash/crc32"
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
	"genlock/internal/playback/signature"
	"genlock/internal/playback/tap"
	"genlock/internal/storage/archive"
)

//go:embed static openapi.yaml
var files embed.FS

const (
	maxConnections = 512
	maxExports     = 2
	// writeTimeout is how long a client may take no data.
	writeTimeout = 30 * time.Second
)

// Access says where the server listens, and who may use it. config.Web describes it.
type Access struct {
	Listen          string
	Accounts        []auth.Account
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
	// Signing has a key if exports are to be signed.
	Signing signature.Settings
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
	// cookie names the session. Browsers send a cookie to every port of a host, so each server has a name of its own.
	cookie  string
	signer  *signature.Signer
	exports exportJobs
	viewers atomic.Int64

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
	signer, err := o.Signing.Load()
	if err != nil {
		return nil, fmt.Errorf("[export]: %w", err)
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
	gate := auth.NewGate(o.Access.Accounts, time.Now)
	if o.LoginFile != "" && !gate.Open() {
		gate.Remember(o.LoginFile, o.Log)
	}
	return &Server{
		Options: o, listener: listener, gate: gate, signer: signer,
		cookie:      fmt.Sprintf("%s_%08x", plainCookie, crc32.ChecksumIEEE([]byte(listener.Addr().String()+o.Archive.Dir))),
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
	requests := &underWay{next: s.guard(s.mux())}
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
