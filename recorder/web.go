package recorder

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"time"

	"genlock/config"
	"genlock/internal/cluster/peer"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/signature"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/remote"
	"genlock/internal/volume"
	"genlock/internal/web"
	"genlock/pipeline/playback"
)

// bucketWait is how long a server waits to know the bucket's footage before it starts without.
const bucketWait = 5 * time.Second

// WebServer serves the web player, the API and the metrics.
type WebServer struct {
	url  string
	stop context.CancelFunc
	done chan struct{}
	err  error
}

// Serve serves the archive of a configuration that has Web, without recording, until the context
// ends or Close is called. It shows the state of whichever recorder uses the archive. log may be nil.
func Serve(ctx context.Context, cfg *config.Config, log *slog.Logger) (*WebServer, error) {
	if cfg.Web == nil {
		return nil, &config.Error{File: cfg.Path, Msg: "there is no [web] table to serve"}
	}
	if err := cfg.Normalize(); err != nil {
		return nil, err
	}
	stateDir := archive.StateDir(cfg.Storage.Dir)
	ask := func(ctx context.Context) (Report, error) { return status.Ask(ctx, stateDir) }
	options := web.Options{Status: ask}
	if cfg.Cluster != nil {
		peers, err := peer.Beside(cfg.Storage.Dir, cfg.Cluster.Secret)
		if err != nil {
			return nil, err
		}
		options.Peers = peers
	}
	log = cmp.Or(log, slog.Default())
	footage, err := archive.AttachWith(cfg.Storage.Dir, (*remote.Settings)(cfg.S3), log)
	if err != nil {
		return nil, err
	}
	brief, cancel := context.WithTimeout(ctx, bucketWait)
	defer cancel()
	footage.AwaitBucket(brief)
	if options.Archive = footage; options.Peers != nil {
		footage.Join(options.Peers)
	}
	server, err := serve(ctx, cfg, log, options, footage.Close)
	if err != nil {
		return nil, errors.Join(err, footage.Close())
	}
	return server, nil
}

// serve fills in the options that do not depend on a recorder. It calls finish when the server has stopped.
func serve(
	ctx context.Context, cfg *config.Config, log *slog.Logger, options web.Options, finish func() error,
) (*WebServer, error) {
	w := cfg.Web
	options.Access = web.Access{
		Listen: w.Listen, Accounts: w.Logins(), Hosts: w.Hosts, TLSCert: w.TLSCert, TLSKey: w.TLSKey,
	}
	options.DownAfter, options.Signing = cfg.Alerts.DownAfter, signature.Settings(cfg.Export)
	options.Codecs, options.Log = playback.Codecs{}, log
	options.LoginFile = filepath.Join(volume.StateDir(cfg.Storage.Dir), "logins-"+cfg.Web.Listen+".json")
	server, err := web.Listen(options)
	if err != nil {
		return nil, err
	}
	log.Info("serving the player", "url", server.URL())
	ctx, stop := context.WithCancel(ctx)
	s := &WebServer{url: server.URL(), stop: stop, done: make(chan struct{})}
	go func() {
		defer close(s.done)
		s.err = errors.Join(server.Run(ctx), finish())
	}()
	return s, nil
}

// URL is the address of the player. It is "" for a nil server.
func (s *WebServer) URL() string {
	if s == nil {
		return ""
	}
	return s.url
}

// Wait waits until the server has stopped.
func (s *WebServer) Wait() error {
	<-s.done
	return s.err
}

// Close stops the server and frees its port. It does nothing for a nil server.
func (s *WebServer) Close() error {
	if s == nil {
		return nil
	}
	s.stop()
	return s.Wait()
}

// WebURL is the address of the recorder's web player, or "" if its configuration has no Web.
func (r *Recorder) WebURL() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.web.URL()
}

// serve replaces the recorder's web server with the one that a configuration asks for, if any.
func (r *Recorder) serve(cfg *config.Config) (err error) {
	if err := r.web.Close(); err != nil {
		r.log.Warn("the web server had failed", "cause", err)
	}
	var next *WebServer
	if cfg.Web != nil {
		report := func(context.Context) (Report, error) { return r.Report(), nil }
		options := web.Options{Status: report, Tap: r.cameras.tap, Decoding: r.decoding}
		if r.node != nil {
			options.Peers = r.node.peers
		}
		if options.Archive, err = r.wholeFootage(); err == nil {
			next, err = serve(context.Background(), cfg, r.log, options, func() error { return nil })
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.web = next
	return err
}
