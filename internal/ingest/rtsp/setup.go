package rtsp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"genlock/internal/ingest/receiver"
	"genlock/internal/ingest/sdp"
	"genlock/internal/sock"
)

// Setup asks for a track. It returns the track's receiver, whose counters may be
// read from the handler or after Play.
func (s *Session) Setup(ctx context.Context, description sdp.Track, handler receiver.Handler) (*receiver.Track, error) {
	t, err := s.setup(ctx, description, handler, description.Secure)
	refused, _ := errors.AsType[*refusal](err)
	if description.Secure && (t == nil || refused != nil && refused.blamesTransport()) {
		// A server that sends SDES keys encrypts whatever is asked for. One that keys with MIKEY may
		// serve plain RTP instead, which is as safe only inside TLS.
		insideTLS := s.conn.isTLS() && !s.options.Route.overUDP()
		description.Secure = len(description.Crypto) > 0
		if description.Secure || insideTLS || description.KeyManagement == "" {
			t, err = s.setup(ctx, description, handler, false)
		}
	}
	if err != nil {
		return nil, err
	}
	s.tracks = append(s.tracks, t)
	return t.receiver, nil
}

// setup returns a nil track if it has asked the camera nothing.
func (s *Session) setup(
	ctx context.Context, description sdp.Track, handler receiver.Handler, savp bool,
) (*track, error) {
	t := &track{Handler: handler, session: s, video: description.Format.Codec.IsVideo()}
	var err error
	if t.receiver, err = receiver.New(description, s.options.Route.overUDP(), s.options.Log, t); err != nil {
		return nil, err
	}
	t.log = s.options.Log.Track(description.Kind())
	offer, err := s.offer(t, savp)
	if err != nil {
		return nil, err
	}
	_, reply, err := s.exchangeAt(ctx, "SETUP", description.Control, func(address string) []string {
		return []string{"Transport", offer, "KeyMgmt", t.receiver.Keys.Answer(address)}
	})
	if err == nil {
		err = s.refusal("SETUP", reply)
	}
	if err == nil {
		err = s.accept(t, description, reply)
	}
	if err != nil {
		t.close()
	}
	return t, err
}

// offer returns the Transport header to ask with.
func (s *Session) offer(t *track, savp bool) (header string, err error) {
	profile := "RTP/AVP"
	if savp {
		profile = "RTP/SAVP"
	}
	switch s.options.Route {
	case Multicast:
		return profile + ";multicast", nil
	case UDP:
		if t.udp, err = sock.ListenPair(addressOf(s.conn.LocalAddr())); err != nil {
			return "", err
		}
		return fmt.Sprintf("%s;unicast;client_port=%d-%d", profile, t.udp.Port(), t.udp.Port()+1), nil
	default:
		channels := s.freeChannels()
		return fmt.Sprintf("%s/TCP;unicast;interleaved=%d-%d", profile, channels[0], channels[1]), nil
	}
}

func (s *Session) freeChannels() [2]int { return [2]int{2 * len(s.tracks), 2*len(s.tracks) + 1} }

func addressOf(a net.Addr) netip.Addr { return a.(*net.TCPAddr).AddrPort().Addr().Unmap() }

func (s *Session) accept(t *track, description sdp.Track, reply *Message) error {
	// H264DVR firmware hands out a new id with each track, and wants the last.
	id, timeout := parseSession(reply.Header.Get("Session"))
	s.id = cmp.Or(id, s.id)
	s.limitTimeout(timeout)
	t.transport = ParseTransport(reply.Header.Get("Transport"))
	if t.transport.SSRC != 0 {
		t.receiver.Expect(t.transport.SSRC)
	}
	t.peer = addressOf(s.conn.RemoteAddr())
	switch {
	case t.transport.Interleaved:
		t.close()
		t.udp = nil
	case s.options.Route == Multicast:
		return s.join(t, description)
	case s.options.Route == UDP:
		t.reportTo = netip.AddrPortFrom(t.peer, uint16(t.transport.ServerPorts[1]))
		return nil
	case t.transport.ServerPorts[0] != 0:
		return errors.New("the camera offers UDP only; set transport = 'udp'")
	default:
		t.transport.Channels, t.transport.Interleaved = s.freeChannels(), true
	}
	s.conn.framer.Expect(t.transport.Channels[0], description.PayloadType)
	return nil
}

// join joins the group that the reply or else the description names, on the network of the camera.
func (s *Session) join(t *track, description sdp.Track) (err error) {
	group, _ := netip.ParseAddr(cmp.Or(t.transport.Destination, description.Address))
	ports := cmp.Or(t.transport.GroupPorts, t.transport.ClientPorts, [2]int{description.Port, description.RTCPPort})
	if !group.IsMulticast() || ports[0] == 0 {
		return errors.New("the camera names no multicast group; turn multicast on in it, or set transport = 'tcp'")
	}
	t.reportTo = netip.AddrPortFrom(group, uint16(ports[1]))
	t.udp, err = sock.JoinPair(group, ports, addressOf(s.conn.LocalAddr()))
	return err
}

func (r *refusal) blamesTransport() bool {
	return r.status == int(base.StatusUnsupportedTransport) || r.status == int(base.StatusBadRequest)
}

func (s *Session) limitTimeout(timeout time.Duration) {
	if timeout > 0 && (s.timeout == 0 || timeout < s.timeout) {
		s.timeout = timeout
	}
}
