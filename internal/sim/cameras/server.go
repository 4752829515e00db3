// Package cameras simulates RTSP cameras whose clocks are wrong in known ways.
//
// True time is the host's clock. Every picture shows its true capture time and
// every second has a flash with a beep, so that a recording can be judged from
// its content alone: see package picture and [BeepOnsets].
package cameras

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/bluenviron/gortsplib/v5"

	"genlock/internal/sock"
)

// writeQueuePackets holds the burst after a stall: 45 s of 4 Mbit/s. A client
// that falls further behind loses packets.
const writeQueuePackets = 1 << 14

// Options configures a Server.
type Options struct {
	// Listen is the RTSP address, "127.0.0.1:0" by default. UDP takes a free
	// pair of ports on the same host.
	Listen string
	// TLS, if set, makes the server speak RTSPS, with SRTP.
	TLS *tls.Config
}

// Server serves simulated cameras. Its methods may be called from any goroutine.
// Those that take a name panic if it is not one of the server's cameras.
type Server struct {
	rtsp    *gortsplib.Server
	clock   trueClock
	devices map[string]*device
	cancel  context.CancelFunc
	// onvifListener is nil unless a camera has events.
	onvifListener net.Listener
	onvif         onvifService
	running       sync.WaitGroup
}

// Serve starts the cameras and listens for clients over TCP and UDP.
func Serve(opts Options, cameras ...Camera) (*Server, error) {
	s := &Server{clock: trueClock{origin: time.Now()}}
	var err error
	if s.devices, err = switchOn(cameras, s.clock.now()); err != nil {
		return nil, err
	}
	// The sockets are opened here and handed to the RTSP server, so that
	// nothing else can take a port between finding it free and using it.
	listener, err := net.Listen("tcp", cmp.Or(opts.Listen, "127.0.0.1:0"))
	if err != nil {
		return nil, err
	}
	udp, err := sock.ListenPair(listener.Addr().(*net.TCPAddr).AddrPort().Addr().Unmap())
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	listenPacket := func(_, address string) (net.PacketConn, error) {
		if address == udp[0].LocalAddr().String() {
			return udp[0], nil
		}
		return udp[1], nil
	}
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel = cancel
	s.rtsp = &gortsplib.Server{
		Handler:                  &handler{ctx: ctx, server: s},
		RTSPAddress:              listener.Addr().String(),
		UDPRTPAddress:            udp[0].LocalAddr().String(),
		UDPRTCPAddress:           udp[1].LocalAddr().String(),
		Listen:                   func(_, _ string) (net.Listener, error) { return listener, nil },
		ListenPacket:             listenPacket,
		TLSConfig:                opts.TLS,
		WriteQueueSize:           writeQueuePackets,
		DisableRTCPSenderReports: true,
	}
	if err := s.rtsp.Start(); err != nil {
		cancel()
		udp.Close()
		return nil, errors.Join(err, listener.Close())
	}
	if err := s.serveEvents(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// serveEvents starts what the cameras with events need, until the context ends.
func (s *Server) serveEvents(ctx context.Context) (err error) {
	wanted := false
	for _, d := range s.devices {
		if wanted = wanted || d.cam.Events != ""; d.cam.Events != "" && d.cam.Crossings > 0 {
			s.running.Go(func() { s.reportCrossings(ctx, d) })
		}
	}
	if !wanted {
		return nil
	}
	if s.onvifListener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
		return err
	}
	s.onvif.server, s.onvif.subscriptions = s, map[string]subscription{}
	web := &http.Server{Handler: &s.onvif, ReadHeaderTimeout: time.Minute}
	context.AfterFunc(ctx, func() { _ = web.Close() })
	s.running.Go(func() { _ = web.Serve(s.onvifListener) })
	return nil
}

func switchOn(cameras []Camera, now time.Time) (map[string]*device, error) {
	if len(cameras) == 0 {
		return nil, errors.New("no cameras to serve")
	}
	devices := map[string]*device{}
	tried := map[string]bool{"none": true}
	for _, given := range cameras {
		cam, err := given.resolved()
		if err != nil {
			return nil, err
		}
		if devices[cam.Name] != nil {
			return nil, fmt.Errorf("camera %q: name is used twice", cam.Name)
		}
		// A missing encoder is better reported now than to the first client.
		if !tried[cam.Audio] {
			m, err := newMicrophone(cam, now, now)
			if err != nil {
				return nil, fmt.Errorf("camera %q: %w", cam.Name, err)
			}
			m.close()
			tried[cam.Audio] = true
		}
		devices[cam.Name] = newDevice(cam, now)
	}
	return devices, nil
}

// URL returns the address of a camera's main stream, with its credentials if it has any.
func (s *Server) URL(name string) string {
	cam := s.device(name).cam
	addr := *s.rtsp.NetListener().Addr().(*net.TCPAddr)
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	u := url.URL{Scheme: "rtsp", Host: addr.String(), Path: "/" + name}
	if s.rtsp.TLSConfig != nil {
		u.Scheme = "rtsps"
	}
	if cam.Username != "" {
		u.User = url.UserPassword(cam.Username, cam.Password)
	}
	return u.String()
}

// SubURL returns the address of a camera's sub stream: 320x180 and silent, with
// the main stream's capture instants, wall clock and faults, and its own RTP base.
func (s *Server) SubURL(name string) string {
	return s.URL(name) + subSuffix
}

// Close hangs up on every client, and waits for all goroutines and child processes.
func (s *Server) Close() {
	s.cancel()
	s.rtsp.Close()
	s.running.Wait()
}

func (s *Server) device(name string) *device {
	d := s.devices[name]
	if d == nil {
		panic(fmt.Sprintf("sim: no camera named %q", name))
	}
	return d
}
