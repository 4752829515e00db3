package rtsp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"genlock/internal/clock"
	"genlock/internal/depay"
	"genlock/internal/hostclock"
	"genlock/internal/receiver"
	"genlock/internal/sdp"
	"genlock/internal/sock"
)

// track is one that has been set up.
type track struct {
	receiver.Handler
	receiver  *receiver.Track
	video     bool
	transport Transport
	udp       *sock.Pair
	// peer is the address that UDP packets must come from.
	peer netip.Addr

	lastPacket, lastFrame, lastUsable clock.UST
	// longestPause between frames lets time-lapse cameras take their time.
	longestPause time.Duration
	// lag is how long after its arrival the last frame had been passed on.
	lag time.Duration
}

func (t *track) rtp(data []byte, arrival clock.UST) error {
	t.lastPacket = arrival
	return t.receiver.RTP(data, arrival)
}

// Frame notes that the track is alive. It goes by the latest packet, since a
// frame may come out only when the next begins.
func (t *track) Frame(f depay.Frame) {
	t.longestPause = max(t.longestPause-t.longestPause/16, t.lastPacket.Sub(cmp.Or(t.lastFrame, f.Arrival)))
	if t.lastFrame = t.lastPacket; !f.Undecodable || t.lastUsable == 0 {
		t.lastUsable = t.lastPacket
	}
	t.Handler.Frame(f)
	t.lag = hostclock.Now().Sub(t.lastFrame)
}

func (t *track) close() {
	if t.udp != nil {
		t.udp.Close()
	}
}

// Setup asks for a track. It returns the track's receiver, whose counters may be
// read from the handler or after Play.
func (s *Session) Setup(ctx context.Context, description sdp.Track, handler receiver.Handler) (*receiver.Track, error) {
	t := &track{Handler: handler, video: description.Format.Codec.IsVideo()}
	var err error
	if t.receiver, err = receiver.New(description, s.options.UDP, t); err != nil {
		return nil, err
	}
	channel := 2 * len(s.tracks)
	offer := fmt.Sprintf("RTP/AVP/TCP;unicast;interleaved=%d-%d", channel, channel+1)
	if s.options.UDP {
		if t.udp, err = sock.ListenPair(s.conn.LocalAddr().(*net.TCPAddr).AddrPort().Addr()); err != nil {
			return nil, err
		}
		offer = fmt.Sprintf("RTP/AVP;unicast;client_port=%d-%d", t.udp.Port(), t.udp.Port()+1)
	}

	reply, err := s.exchange(ctx, "SETUP", ControlURL(s.base, description.Control), "Transport", offer)
	if err == nil {
		err = s.refusal("SETUP", reply)
	}
	if err == nil {
		err = s.accept(t, reply, channel)
	}
	if err != nil {
		t.close()
		return nil, err
	}
	s.tracks = append(s.tracks, t)
	return t.receiver, nil
}

func (s *Session) accept(t *track, reply *Message, channel int) error {
	// H264DVR firmware hands out a new id with each track, and wants the last.
	id, timeout := parseSession(reply.Header.Get("Session"))
	s.id = cmp.Or(id, s.id)
	s.limitTimeout(timeout)
	t.transport = ParseTransport(reply.Header.Get("Transport"))
	if t.transport.SSRC != 0 {
		t.receiver.Expect(t.transport.SSRC)
	}
	switch {
	case s.options.UDP && t.transport.Interleaved:
		t.close()
		t.udp = nil
	case s.options.UDP:
		t.peer = s.conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	case t.transport.Interleaved:
	case t.transport.ServerPorts[0] != 0:
		return errors.New("the camera offers UDP only; set transport = 'udp'")
	default:
		t.transport.Channels, t.transport.Interleaved = [2]int{channel, channel + 1}, true
	}
	return nil
}

func (s *Session) limitTimeout(timeout time.Duration) {
	if timeout > 0 && (s.timeout == 0 || timeout < s.timeout) {
		s.timeout = timeout
	}
}

// interleaved passes a packet from the connection to its track.
func (s *Session) interleaved(item Item, arrival clock.UST) error {
	for _, t := range s.tracks {
		switch {
		case !t.transport.Interleaved:
		case item.Channel == t.transport.Channels[0]:
			return t.rtp(item.Packet, arrival)
		case item.Channel == t.transport.Channels[1]:
			t.receiver.RTCP(item.Packet, arrival)
		}
	}
	return nil
}

// noteEarly remembers a packet that may come before its channel has a track.
func (s *Session) noteEarly(item Item) {
	const rtpHeader = 12
	if s.early == nil {
		s.early = map[int][]byte{}
	}
	s.early[item.Channel] = append(s.early[item.Channel][:0], item.Packet[:min(len(item.Packet), rtpHeader)]...)
}

// prepare readies a track for PLAY.
func (s *Session) prepare(t *track) {
	if t.udp == nil {
		t.receiver.Stale(s.early[t.transport.Channels[0]])
	} else if port := t.transport.ServerPorts[0]; port != 0 {
		// An empty RTP packet opens the way back through a NAT or stateful firewall.
		_, _ = t.udp[0].WriteToUDPAddrPort([]byte{0: 0x80, 11: 0}, netip.AddrPortFrom(t.peer, uint16(port)))
	}
}
