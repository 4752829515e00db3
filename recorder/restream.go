package recorder

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"genlock/config"
	"genlock/internal/auth"
	"genlock/internal/playback/restream"
	"genlock/internal/storage/audit"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// RestreamURL is the address of the recorder's RTSP server, to which a camera's name is added, or "" if its
// configuration has no RTSP.
func (r *Recorder) RestreamURL() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.rtsp.URL()
}

// restream replaces the recorder's RTSP server with the one that a configuration asks for, if any.
func (r *Recorder) restream(cfg *config.Config) (err error) {
	r.rtsp.Close()
	var next *restream.Server
	if settings := cfg.Restream(); settings != nil {
		next, err = r.serveRTSP(settings, auth.NewGate(cfg.RestreamLogins(), time.Now))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rtsp = next
	return err
}

func (r *Recorder) serveRTSP(settings *config.RTSP, gate *auth.Gate) (server *restream.Server, err error) {
	options := restream.Options{Listen: settings.Listen, Find: r.liveSource, Log: r.log,
		Watching: func(client netip.Addr, who auth.Identity, camera string) {
			r.writer.AuditWatching(audit.Actor{User: who.Name, From: client.String()}, camera, "restream")
		}}
	if !gate.Open() {
		options.Login = func(client netip.Addr, name, password string) (auth.Identity, error) {
			who, err := gate.Check(client, name, password)
			if errors.Is(err, auth.ErrWrong) {
				by := audit.Actor{User: gate.Known(name), From: client.String()}
				r.writer.Audit(audit.Entry{Action: audit.LoginFailed, Actor: by, Text: "restream"})
			}
			return who, err
		}
	}
	if settings.TLSCert != "" {
		if options.TLS, err = auth.TLS(settings.TLSCert, settings.TLSKey); err != nil {
			return nil, fmt.Errorf("[rtsp] tls_cert and tls_key: %w", err)
		}
	}
	if server, err = restream.Serve(options); err != nil {
		return nil, fmt.Errorf("[rtsp] listen: %w", err)
	}
	r.log.Info("restreaming", "url", server.URL()+"CAMERA")
	return server, nil
}

// liveSource returns a stream of this recorder or of another node of its cluster, or nil.
func (r *Recorder) liveSource(camera, stream string) restream.Source {
	if own := r.cameras.tap(camera, stream); own != nil {
		return own
	}
	if r.node != nil {
		if relay := r.node.relays.Get(index.Stream{Camera: camera, Name: stream}); relay != nil {
			return relay
		}
	}
	return nil
}

// isElsewhere reports whether the config has a stream that this recorder does not record.
func (r *Recorder) isElsewhere(s index.Stream) bool {
	has := func(c config.Camera) bool {
		return c.Name == s.Camera && (s.Name == segment.Main || s.Name == segment.Sub && c.SubURL != "")
	}
	return r.cameras.tap(s.Camera, s.Name) == nil && slices.ContainsFunc(r.settings().Cameras, has)
}
