// Package pcap finds RTSP cameras in a pcap or pcapng file, and turns their
// packets into the lab's observations. It sends nothing anywhere.
package pcap

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/gopacket/gopacket/reassembly"

	"genlock/internal/clock/model"
	"genlock/internal/lab/trace"
)

const (
	pcapngMagic = "\n\r\r\n"
	// largestPacket is tcpdump's own limit.
	largestPacket = 256 << 10
	maxFlows      = 4096
)

// Reference describes the clock of a capture.
var Reference = trace.Reference{Clock: "capture"}

// Is reports whether a file that starts so is a capture.
func Is(start []byte) bool {
	return slices.ContainsFunc([]string{pcapngMagic, "\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d",
		"\x4d\x3c\xb2\xa1", "\x1f\x8b"},
		func(magic string) bool { return strings.HasPrefix(string(start), magic) })
}

// flow is one direction between two ports, or one channel of a connection.
type flow struct {
	from, to netip.AddrPort
	channel  int
}

func (f flow) compare(o flow) int {
	return cmp.Or(f.from.Compare(o.from), f.to.Compare(o.to), cmp.Compare(f.channel, o.channel))
}

// reader is the state of one pass over a file.
type reader struct {
	emit func(trace.Observation)
	// now is the time of the packet in hand. Capture times serve as UST.
	now model.UST
	// routes leads from where SETUP said packets would go, and guesses from the
	// flows that no SETUP explains.
	routes  map[flow]route
	guesses map[flow]*guess
	// waiting is how many bytes the guesses hold, and unread says why one of them came to nothing.
	waiting int
	unread  error
	// describers are the hosts that have sent an SDP.
	describers map[netip.Addr]bool
	// tunnels are the GET connections of HTTP tunnels, by their cookies.
	tunnels map[string]*connection
	// taken holds the cameras' names, with when each was last heard.
	taken map[string]*model.UST

	current flow
	found   bool
	notes   []string
}

func (r *reader) note(text string) {
	if !slices.Contains(r.notes, text) {
		r.notes = append(r.notes, text)
		r.emit(trace.Observation{Kind: trace.KindNote, Text: text})
	}
}

// Read passes on what a capture shows. A file that ends early gives a note.
func Read(ctx context.Context, in *bufio.Reader, emit func(trace.Observation)) error {
	next, err := open(in)
	if err != nil {
		return fmt.Errorf("the capture's header cannot be read: %w", err)
	}
	r := &reader{
		emit: emit, routes: map[flow]route{}, guesses: map[flow]*guess{}, taken: map[string]*model.UST{},
		describers: map[netip.Addr]bool{}, tunnels: map[string]*connection{},
	}
	tcp := reassembly.NewAssembler(reassembly.NewStreamPool(r))
	// After this much has waited behind a hole, the capture is taken to have lost it.
	tcp.MaxBufferedPagesPerConnection, tcp.MaxBufferedPagesTotal = 256, 16384
	for count := 1; ctx.Err() == nil; count++ {
		data, info, link, err := next()
		if err != nil {
			if !errors.Is(err, io.EOF) || info.CaptureLength > 0 {
				r.note(fmt.Sprintf("the capture is cut short or damaged at packet %d; what came before it is used", count))
			}
			break
		}
		r.now = max(r.now, model.UST(info.Timestamp.UnixNano()))
		r.packet(gopacket.NewPacket(data, link, gopacket.DecodeOptions{NoCopy: true, Lazy: true}), info, tcp)
	}
	tcp.FlushAll()
	r.endGuesses()
	for _, f := range slices.SortedFunc(maps.Keys(r.routes), flow.compare) {
		r.routes[f].flush()
	}
	if !r.found {
		return cmp.Or(r.unread, errors.New("the capture holds no RTP; it must include the camera's media, unencrypted, "+
			"and whole packets if it is over TCP"))
	}
	return nil
}

func open(in *bufio.Reader) (next func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error), err error) {
	if magic, _ := in.Peek(len(pcapngMagic)); string(magic) == pcapngMagic {
		ng, err := pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{WantMixedLinkType: true, SkipUnknownVersion: true})
		return func() (data []byte, info gopacket.CaptureInfo, link layers.LinkType, err error) {
			// The library trusts the lengths in the file.
			defer func() {
				if cause := recover(); cause != nil {
					err = fmt.Errorf("%v", cause)
				}
			}()
			data, info, err = ng.ZeroCopyReadPacketData()
			if err == nil {
				link, _ = info.AncillaryData[0].(layers.LinkType)
			}
			return data, info, link, err
		}, err
	}
	plain, err := pcapgo.NewReader(in)
	if err == nil {
		plain.SetSnaplen(largestPacket)
	}
	return func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
		data, info, err := plain.ZeroCopyReadPacketData()
		return data, info, plain.LinkType(), err
	}, err
}

type captured gopacket.CaptureInfo

func (c *captured) GetCaptureInfo() gopacket.CaptureInfo { return gopacket.CaptureInfo(*c) }

func (r *reader) packet(p gopacket.Packet, info gopacket.CaptureInfo, tcp *reassembly.Assembler) {
	network := p.NetworkLayer()
	if network == nil {
		return
	}
	if ip, ok := network.(*layers.IPv4); ok && ip.FragOffset == 0 && ip.Flags&layers.IPv4MoreFragments != 0 {
		// The first fragment has the headers, which is all that timing needs.
		p = gopacket.NewPacket(ip.Payload, ip.Protocol, gopacket.Lazy)
	}
	address := func(e gopacket.Endpoint, port uint16) netip.AddrPort {
		ip, _ := netip.AddrFromSlice(e.Raw())
		return netip.AddrPortFrom(ip.Unmap(), port)
	}
	from, to := network.NetworkFlow().Endpoints()
	if info.CaptureLength < info.Length && p.TransportLayer() != nil {
		r.note("packets were captured only in part; record with tcpdump -s 0")
	}
	switch t := p.TransportLayer().(type) {
	case *layers.TCP:
		r.current = flow{from: address(from, uint16(t.SrcPort)), to: address(to, uint16(t.DstPort))}
		tcp.AssembleWithContext(network.NetworkFlow(), t, (*captured)(&info))
	case *layers.UDP:
		f := flow{from: address(from, uint16(t.SrcPort)), to: address(to, uint16(t.DstPort))}
		if route, ok := r.routes[flow{to: f.to}]; ok {
			route.deliver(t.Payload, r.now)
		} else if _, ours := r.routes[flow{to: f.from}]; !ours {
			r.guess(f, t.Payload)
		}
	}
}

// name returns a name for a camera that no live one has, and where to note that
// it is heard. A name that has been silent is given again: that is a reconnection.
func (r *reader) name(base string) (string, *model.UST) {
	const silence = 300e6
	name := cmp.Or(base, "camera")
	for n := 2; r.taken[name] != nil && r.now-*r.taken[name] < silence; n++ {
		name = fmt.Sprintf("%s-%d", base, n)
	}
	r.taken[name] = new(r.now)
	return name, r.taken[name]
}
