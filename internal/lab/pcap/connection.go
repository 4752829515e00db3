package pcap

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/reassembly"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/receiver"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/ingest/sdp"
	"genlock/internal/lab/trace"
	"genlock/internal/media"
	"genlock/internal/media/drops"
	"genlock/internal/rtspurl"
)

// route leads to a track that was set up, or to none if that is not measured.
type route struct {
	track *receiver.Track
	rtcp  bool
	heard *model.UST
}

func (r route) deliver(data []byte, at model.UST) {
	if r.track == nil {
		return
	}
	*r.heard = at
	if r.rtcp {
		r.track.RTCP(data, at)
	} else {
		_ = r.track.RTP(data, at) // an oversized frame ends the track, and what came before stands
	}
}

func (r route) flush() {
	if r.track != nil {
		r.track.Flush()
	}
}

type question struct {
	*rtsp.Message
	at model.UST
}

// connection is a TCP connection that may be RTSP.
type connection struct {
	*reader
	// first is the flow of the first packet seen, which may be in either direction.
	first   flow
	buffers [2][]byte
	framer  rtsp.Framer
	asked   map[string]question
	trips   []trace.Observation

	// cookie is set for a tunnel's GET. For a POST, postsTo is that GET, and posted the start of a request.
	cookie  string
	postsTo *connection
	posted  []byte

	description       *sdp.Session
	described, camera string
	heard             *model.UST
	kinds             []string
	own               []flow
}

// New is part of reassembly.StreamFactory.
func (r *reader) New(_, _ gopacket.Flow, _ *layers.TCP, _ reassembly.AssemblerContext) reassembly.Stream {
	return &connection{reader: r, first: r.current, asked: map[string]question{}}
}

// Accept takes up a connection that began before the capture.
func (*connection) Accept(
	_ *layers.TCP, _ gopacket.CaptureInfo, _ reassembly.TCPFlowDirection, _ reassembly.Sequence, start *bool,
	_ reassembly.AssemblerContext,
) bool {
	*start = true
	return true
}

func (c *connection) ReassemblyComplete(reassembly.AssemblerContext) bool {
	if c.tunnels[c.cookie] == c {
		delete(c.tunnels, c.cookie)
	}
	if len(c.own) > 0 && c.own[0].channel > 0 {
		*c.heard = 0
		for _, f := range c.own {
			c.routes[f].flush()
			delete(c.routes, f)
		}
		c.own = nil
	}
	return true
}

// ReassembledSG is given data when the packet in hand has completed it, which is
// when a receiver's socket would have had it.
func (c *connection) ReassembledSG(sg reassembly.ScatterGather, _ reassembly.AssemblerContext) {
	direction, _, _, skipped := sg.Info()
	f, buffer := c.first, &c.buffers[0]
	if direction == reassembly.TCPDirServerToClient {
		f, buffer = flow{from: f.to, to: f.from}, &c.buffers[1]
	}
	if skipped > 0 {
		*buffer = nil
		if c.camera != "" {
			c.note("the capture lacks some of a TCP stream, which shows as loss that may not have happened")
		}
	}
	length, _ := sg.Lengths()
	data, incomplete := append(*buffer, sg.Fetch(length)...), false
	if c.postsTo == nil {
		data, incomplete = c.openTunnel(data)
	}
	switch {
	case incomplete:
	case c.postsTo != nil:
		data = c.post(data, f)
	default:
		data = c.read(data, f)
	}
	*buffer = append((*buffer)[:0], data...)
}

// read takes the messages and packets that are whole, and returns the rest.
func (c *connection) read(data []byte, f flow) []byte {
	for {
		item, size, err := c.framer.Next(data)
		if err != nil {
			size = len(data)
		}
		// After a hole, a dollar sign in the media can look like the start of a packet.
		if len(data) > 4 && data[0] == '$' && (data[4]>>6 != 2 || data[1] > 63) {
			item, size = rtsp.Item{}, 1
		}
		if size == 0 {
			return data
		}
		data = data[size:]
		if item.Message != nil {
			c.message(item.Message, f)
		} else if item.Packet != nil {
			c.interleaved(flow{f.from, f.to, item.Channel + 1}, item.Packet)
		}
	}
}

func (c *connection) interleaved(f flow, packet []byte) {
	if route, ok := c.routes[f]; ok {
		route.deliver(packet, c.now)
	} else if c.camera == "" {
		c.guess(f, packet)
	}
}

func (c *connection) message(m *rtsp.Message, f flow) {
	sequence := m.Header.Get("CSeq")
	if m.Method != "" {
		if len(c.asked) > 16 {
			clear(c.asked)
		}
		c.asked[sequence] = question{m, c.now}
		return
	}
	q, known := c.asked[sequence]
	delete(c.asked, sequence)
	if description, err := sdp.Parse(m.Body); err == nil {
		c.description = description
		if len(c.describers) < maxFlows {
			c.describers[f.from.Addr()] = true
		}
		if known {
			c.described = q.URL
		}
	}
	if !known {
		return
	}
	if len(c.trips) < 16 {
		c.trips = append(c.trips, trace.Observation{Kind: trace.KindRoundTrip, At: c.now, RoundTrip: c.now.Sub(q.at),
			Text: string(model.RoundTripRTSP)})
	}
	if q.Method == "SETUP" && m.Status/100 == 2 && c.description != nil {
		c.setup(q, rtsp.ParseTransport(m.Header.Get("Transport")), f)
	}
	if q.Method == "TEARDOWN" && c.heard != nil {
		*c.heard = 0
	}
	if c.camera != "" {
		for _, trip := range c.trips {
			(&trace.Tap{Camera: c.camera, Emit: c.emit}).Add(trip)
		}
		c.trips = nil
	}
}

// setup routes a track's packets. f is the flow from the camera.
func (c *connection) setup(q question, transport rtsp.Transport, f flow) {
	if len(c.routes) > maxFlows {
		return
	}
	track, host, ports := c.newTrack(q, transport), f.to.Addr(), transport.ClientPorts
	// Beside a track that is measured, this is metadata or a second stream. With none, it is worth a guess.
	if c.camera == "" {
		return
	}
	if group, err := netip.ParseAddr(transport.Destination); err == nil && group.IsMulticast() {
		host, ports = group, cmp.Or(transport.GroupPorts, ports)
	}
	ports = cmp.Or(ports, rtsp.ParseTransport(q.Header.Get("Transport")).ClientPorts)
	for which := range 2 {
		to := flow{to: netip.AddrPortFrom(host, uint16(ports[which]))}
		if transport.Interleaved {
			to = flow{f.from, f.to, transport.Channels[which] + 1}
		}
		if _, twice := c.routes[to]; !twice || !transport.Interleaved && track != nil {
			c.routes[to], c.own = route{track, which == 1, c.heard}, append(c.own, to)
		}
	}
}

// newTrack returns a receiver for what a SETUP asks for, or nil unless that is the camera's first video or sound.
func (c *connection) newTrack(q question, transport rtsp.Transport) *receiver.Track {
	tracks := slices.Concat(c.description.Tracks, c.description.Opaque)
	for i := range tracks {
		if tracks[i].Format.Codec == media.Multiplex {
			tracks[i].Opaque = "video" // a capture gives the timing of its packets
		}
	}
	i := slices.IndexFunc(tracks, func(t sdp.Track) bool {
		return strings.HasSuffix(q.URL, t.Control[strings.LastIndex(t.Control, "/")+1:]) &&
			!slices.Contains(c.kinds, t.Kind())
	})
	if i < 0 {
		return nil
	}
	t := tracks[i]
	if c.camera == "" {
		// The config's naming leaves out whatever may be a password.
		c.camera, c.heard = c.name(rtspurl.Name(cmp.Or(c.described, q.URL)))
	}
	c.kinds, c.found = append(c.kinds, t.Kind()), true
	tap := trace.NewTap(c.camera, t, c.now, c.emit)
	if t.Opaque != "" {
		tap.Add(trace.Observation{Kind: trace.KindNote, Text: fmt.Sprintf(
			"genlock cannot record this %s, which is %s; its timing is read from the RTP headers alone", t.Kind(),
			cmp.Or(codecWords[t.Format.Codec], string(t.Format.Codec)))})
	}
	track, err := receiver.New(t, !transport.Interleaved, drops.Log{}, tap)
	if err != nil {
		tap.Add(trace.Observation{Kind: trace.KindNote, Text: fmt.Sprintf("the %s cannot be read: %v", t.Kind(), err)})
		return nil
	}
	return track
}

// codecWords stand in for the names that do not explain themselves.
var codecWords = map[media.Codec]string{"mpv": "MPEG-1 or MPEG-2 video"}
