// Package restream serves the recorder's streams over RTSP, on the corrected clock.
package restream

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortsplib/v5"

	"genlock/internal/admit"
	"genlock/internal/auth"
	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/playback/tap"
	"genlock/internal/sock"
)

const (
	maxConnections = 512
	// maxClients counts sessions too, because one that uses UDP outlives its connection.
	maxClients = 256
)

// Source is a live stream, with the methods of a tap.Tap.
type Source interface {
	Formats() (video, audio *media.Format, age time.Duration)
	Now() (model.Steady, model.Wall)
	Quality() (bound, delay time.Duration)
	SubscribeFromNow() *tap.Subscription
}

// Options say what to serve.
type Options struct {
	Listen string
	// TLS, if set, makes the server speak RTSPS, with SRTP.
	TLS *tls.Config
	// Login, if set, checks a client's name and password.
	Login func(client netip.Addr, name, password string) (auth.Identity, error)
	// Watching, if set, is told of each client that sets a camera up.
	Watching func(client netip.Addr, who auth.Identity, camera string)
	// Find returns a stream, or nil if there is none.
	Find func(camera, stream string) Source
	Log  *slog.Logger
}

// Server is a running RTSP server. It works only for the clients that it has.
type Server struct {
	options Options
	rtsp    *gortsplib.Server
	address net.TCPAddr
	ctx     context.Context
	cancel  context.CancelFunc
	senders sync.WaitGroup
	clients atomic.Int64
}

// Serve listens for RTSP, and for UDP on a free pair of ports of the same address.
func Serve(o Options) (*Server, error) {
	listener, err := net.Listen("tcp", o.Listen)
	if err != nil {
		return nil, err
	}
	s := &Server{options: o, address: *listener.Addr().(*net.TCPAddr)}
	udp, err := sock.ListenPair(s.address.AddrPort().Addr().Unmap())
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.rtsp = &gortsplib.Server{
		Handler: handler{s}, TLSConfig: o.TLS, DisableRTCPSenderReports: true, RTSPAddress: s.address.String(),
		UDPRTPAddress: udp[0].LocalAddr().String(), UDPRTCPAddress: udp[1].LocalAddr().String(),
		Listen: func(_, _ string) (net.Listener, error) { return admit.Limit(listener, maxConnections), nil },
		ListenPacket: func(_, address string) (net.PacketConn, error) {
			if address == udp[0].LocalAddr().String() {
				return udp[0], nil
			}
			return udp[1], nil
		},
	}
	if err := s.rtsp.Start(); err != nil {
		s.cancel()
		udp.Close()
		return nil, errors.Join(err, listener.Close())
	}
	if o.TLS == nil && !s.address.IP.IsLoopback() {
		o.Log.Warn("passwords and footage cross the network unencrypted; set tls_cert and tls_key in [rtsp]")
	}
	return s, nil
}

// URL is the address to which a camera's name is added. It is "" for a nil server.
func (s *Server) URL() string {
	if s == nil {
		return ""
	}
	address := s.address
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	if s.options.TLS != nil {
		return "rtsps://" + address.String() + "/"
	}
	return "rtsp://" + address.String() + "/"
}

// Close hangs up on every client and frees the ports. It does nothing for a nil server.
func (s *Server) Close() {
	if s != nil {
		s.cancel()
		s.rtsp.Close()
		s.senders.Wait()
	}
}
