package rtsp

import (
	"cmp"
	"net/netip"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/receiver"
	"genlock/internal/media/drops"
	"genlock/internal/sock"
)

// track is one that has been set up.
type track struct {
	receiver.Handler
	session   *Session
	receiver  *receiver.Track
	log       drops.Log
	video     bool
	transport Transport
	udp       *sock.Pair
	// peer is the address that UDP packets must come from, and reportTo where reports go.
	peer     netip.Addr
	reportTo netip.AddrPort

	// lastMedia leaves out the packets that are not the track's own.
	lastPacket, lastMedia, lastFrame, lastUsable model.UST
	// longestPause between frames lets time-lapse cameras take their time.
	longestPause time.Duration
	// lag is how long after its arrival the last frame had been passed on.
	lag time.Duration
}

func (t *track) rtp(data []byte, arrival model.UST) error {
	t.lastPacket = arrival
	before := t.receiver.Packets
	err := t.receiver.RTP(data, arrival)
	if t.receiver.Packets > before {
		t.session.noteMedia(t, arrival)
	}
	return err
}

// Frame notes that the track is alive. It goes by the latest packet, since a
// frame may come out only when the next begins.
func (t *track) Frame(f depay.Frame) {
	t.session.noteMedia(t, t.lastPacket)
	t.longestPause = max(t.longestPause-t.longestPause/16, t.lastPacket.Sub(cmp.Or(t.lastFrame, f.Arrival)))
	t.lastFrame = t.lastPacket
	if !f.Undecodable || t.lastUsable == 0 {
		t.lastUsable = t.lastPacket
	}
	t.Handler.Frame(f)
	t.lag = host.Now().Sub(t.lastFrame)
}

// Packet shows a packet to the session's witness.
func (t *track) Packet(data []byte, isRTCP bool, arrival model.UST) {
	if w := t.session.options.Witness; w != nil {
		w.Packet(t.video, data, isRTCP, arrival)
	}
}

func (t *track) close() {
	if t.udp != nil {
		t.udp.Close()
	}
}

// interleaved passes a packet from the connection to its track.
func (s *Session) interleaved(item Item, arrival model.UST) error {
	for _, t := range s.tracks {
		if t.transport.Interleaved && item.Channel == t.transport.Channels[0] {
			return t.rtp(item.Packet, arrival)
		}
	}
	known := false
	for _, t := range s.tracks {
		if t.transport.Interleaved && item.Channel == t.transport.Channels[1] {
			t.receiver.RTCP(item.Packet, arrival)
			known = true
		}
	}
	if !known {
		s.options.Log.Drop(drops.Foreign, 1)
	}
	return nil
}

// noteEarly remembers a packet that may come before its channel has a track.
func (s *Session) noteEarly(item Item) {
	const rtpHeader = 12
	if s.early == nil {
		s.early = map[int][]byte{}
	}
	s.options.Log.Drop(drops.Foreign, 1)
	s.early[item.Channel] = append(s.early[item.Channel][:0], item.Packet[:min(len(item.Packet), rtpHeader)]...)
}

// prepare readies a track for PLAY.
func (s *Session) prepare(t *track) {
	if t.udp == nil {
		t.receiver.Stale(s.early[t.transport.Channels[0]])
	} else if port := t.transport.ServerPorts[0]; port != 0 && s.options.Route == UDP {
		// An empty RTP packet opens the way back through a NAT or stateful firewall.
		_, _ = t.udp[0].WriteToUDPAddrPort([]byte{0: 0x80, 11: 0}, netip.AddrPortFrom(t.peer, uint16(port)))
	}
}
