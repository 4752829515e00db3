package pcap_test

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"genlock/internal/clock/model"
	"genlock/internal/lab"
	"genlock/internal/lab/pcap"
	"genlock/internal/sim/clocksim"
	"genlock/internal/testkit"
)

var must = testkit.Must

const description = "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:v\r\nm=audio 0 RTP/AVP " +
	"0\r\na=control:a\r\n"

// style is how a session is put into a file. The file is only ever read.
type style struct {
	link              layers.LinkType
	vlan, v6, udp     bool
	ng, noHandshake   bool
	shuffled, holes   bool
	tunnel, multicast bool
	// codec is the name of the video in the SDP, if that is not H264.
	codec string
	// change alters the camera, and heldTail holds back the second half of each video frame.
	change   func(*clocksim.Camera)
	heldTail time.Duration
}

type builder struct {
	style
	t     testing.TB
	write func(gopacket.CaptureInfo, []byte) error
	now   time.Time
	// sequence is that of the client, of the camera, and of a tunnel's POST.
	sequence [3]uint32
	count    int
}

func (b *builder) packet(fromCamera bool, transport gopacket.SerializableLayer, payload []byte) {
	ends, kind := []net.IP{net.IPv4(192, 0, 2, 1), net.IPv4(192, 0, 2, 9)}, layers.EthernetTypeIPv4
	if b.v6 {
		ends, kind = []net.IP{net.ParseIP("2001:db8::1"), net.ParseIP("2001:db8::9")}, layers.EthernetTypeIPv6
	}
	if fromCamera {
		slices.Reverse(ends)
	}
	if b.multicast && transport.LayerType() == layers.LayerTypeUDP {
		ends[1] = net.IPv4(233, 252, 0, 1)
	}
	protocol := map[bool]layers.IPProtocol{true: layers.IPProtocolUDP,
		false: layers.IPProtocolTCP}[transport.LayerType() == layers.LayerTypeUDP]
	var ip gopacket.SerializableLayer = &layers.IPv4{Version: 4, SrcIP: ends[0], DstIP: ends[1], Protocol: protocol}
	if b.v6 {
		ip = &layers.IPv6{Version: 6, SrcIP: ends[0], DstIP: ends[1], NextHeader: protocol}
	}
	buf := gopacket.NewSerializeBuffer()
	must(b.t, gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true}, ip, transport,
		gopacket.Payload(payload)))
	etherType := binary.BigEndian.AppendUint16(nil, uint16(kind))
	head := append(make([]byte, 12), etherType...)
	switch {
	case b.vlan:
		head = slices.Insert(head, 12, 0x81, 0, 0, 7)
	case b.link == layers.LinkTypeLinuxSLL:
		head = append(make([]byte, 14), etherType...)
	case b.link == layers.LinkTypeLinuxSLL2:
		head = slices.Concat(etherType, []byte{0, 0, 0, 0, 0, 1, 0, 1}, make([]byte, 10))
	}
	data := slices.Concat(head, buf.Bytes())
	must(b.t, b.write(gopacket.CaptureInfo{Timestamp: b.now, CaptureLength: len(data), Length: len(data)}, data))
}

// The senders of TCP.
const client, server, poster = 0, 1, 2

// stream sends in small segments, so that packets span several.
func (b *builder) stream(side int, data []byte) {
	var sends []func()
	for piece := range slices.Chunk(data, 90) {
		ports := [][2]layers.TCPPort{{40000, 554}, {554, 40000}, {40001, 554}}[side]
		tcp := &layers.TCP{SrcPort: ports[0], DstPort: ports[1], Seq: b.sequence[side], ACK: true}
		sends, b.sequence[side] = append(sends, func() {
			b.packet(side == server, tcp, piece)
		}), b.sequence[side]+uint32(len(piece))
	}
	b.count++
	switch {
	case b.shuffled && b.count > 20 && b.count%7 == 0:
		slices.Reverse(sends)
		sends = append(sends, sends[0])
	case b.holes && b.count%900 == 0:
		sends = sends[1:]
	}
	for _, send := range sends {
		send()
	}
}

func (b *builder) handshake() {
	if b.tunnel {
		const rest = " /main HTTP/1.0\r\nx-sessioncookie: a7\r\nContent-Type: application/x-rtsp-tunnelled\r\n"
		b.stream(client, []byte("GET"+rest+"\r\n"))
		b.stream(server, []byte("HTTP/1.0 200 OK\r\n\r\n"))
		b.stream(poster, []byte("POST"+rest+"Content-Length: 32767\r\n\r\n"))
	}
	exchange := func(request, reply string) {
		if text := fmt.Appendf(nil, "%s RTSP/1.0\r\nCSeq: 1\r\n\r\n", request); b.tunnel {
			b.stream(poster, base64.StdEncoding.AppendEncode(nil, text))
		} else {
			b.stream(client, text)
		}
		b.now = b.now.Add(time.Millisecond)
		b.stream(server, fmt.Appendf(nil, "RTSP/1.0 200 OK\r\nCSeq: 1\r\n%s", reply))
	}
	const url = "rtsp://admin:hunter2@camera.example/main"
	description := strings.Replace(description, "H264", cmp.Or(b.codec, "H264"), 1)
	exchange("DESCRIBE "+url, fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(description), description))
	for i, control := range []string{"v", "a"} {
		transport := fmt.Sprintf("RTP/AVP/TCP;interleaved=%d-%d", 2*i, 2*i+1)
		if b.udp {
			transport = fmt.Sprintf("RTP/AVP;client_port=%d-%d", 5000+2*i, 5001+2*i)
		}
		if b.multicast {
			transport = fmt.Sprintf("RTP/AVP;multicast;destination=233.252.0.1;port=%d-%d", 5000+2*i, 5001+2*i)
		}
		exchange("SETUP "+url+"/"+control, "Transport: "+transport+"\r\n\r\n")
	}
}

func build(t testing.TB, s style, length time.Duration) []byte {
	var file bytes.Buffer
	camera := clocksim.Wired(1, clocksim.Video(150), clocksim.Audio(-60))
	camera.FirstReport, camera.ReportInterval = time.Second, 2*time.Second
	if s.change != nil {
		s.change(&camera)
	}
	b := &builder{style: s, t: t, now: camera.Clock.Time().Add(-10 * time.Millisecond),
		sequence: [3]uint32{7, 1<<32 - 9000}}
	link, flush := cmp.Or(s.link, layers.LinkTypeEthernet), func() error { return nil }
	if s.ng {
		w, err := pcapgo.NewNgWriter(&file, link)
		must(t, err)
		b.write, flush = w.WritePacket, w.Flush
	} else {
		w := pcapgo.NewWriter(&file)
		must(t, w.WriteFileHeader(65535, link))
		b.write = w.WritePacket
	}
	if !s.noHandshake {
		b.handshake()
	}
	type sending struct {
		at      model.UST
		channel int
		packet  interface{ Marshal() ([]byte, error) }
	}
	var all []sending
	var sequence [2]uint16
	camera.Play(length, func(a clocksim.Arrival) {
		media := func(at model.UST, last bool, start ...byte) {
			sequence[a.Track]++
			all = append(all, sending{at, 2 * a.Track, &rtp.Packet{
				Payload: append(start, bytes.Repeat([]byte{'$'}, clocksim.Audio(0).Ticks-len(start))...),
				Header: rtp.Header{
					Version: 2, Marker: last, PayloadType: uint8(96 * (1 - a.Track)), SequenceNumber: sequence[a.Track],
					Timestamp: a.Frame.RTP, SSRC: uint32(a.Track + 1),
				},
			}})
		}
		switch {
		case a.IsReport:
			all = append(all, sending{a.At, 2*a.Track + 1,
				&rtcp.SenderReport{SSRC: uint32(a.Track + 1), NTPTime: uint64(a.Report.NTP), RTPTime: a.Report.RTP}})
		case a.IsFrame && a.Track == 0 && s.heldTail > 0:
			media(a.At, false, 0x5c, 0x81, 0x9a)
			media(a.At.Add(s.heldTail), true, 0x5c, 0x41)
		case a.IsFrame:
			media(a.At, true, 0x41)
		}
	})
	slices.SortStableFunc(all, func(a, b sending) int { return cmp.Compare(a.at, b.at) })
	for _, p := range all {
		data, err := p.packet.Marshal()
		must(t, err)
		b.now = camera.Clock.Add(p.at.Sub(clocksim.Start)).Time()
		if port := layers.UDPPort(p.channel); s.udp {
			b.packet(true, &layers.UDP{SrcPort: 6000 + port, DstPort: 5000 + port}, data)
		} else {
			b.stream(server, append(binary.BigEndian.AppendUint16([]byte{'$', byte(p.channel)}, uint16(len(data))), data...))
		}
	}
	must(t, flush())
	return file.Bytes()
}

func analyse(t testing.TB, file []byte) (*lab.Report, error) {
	l := lab.New(pcap.Reference)
	err := pcap.Read(t.Context(), bufio.NewReader(bytes.NewReader(file)), l.Add)
	return l.Finish(), err
}

func TestCaptures(t *testing.T) {
	for name, c := range map[string]struct {
		style
		cut  int
		note string
	}{
		"Ethernet, TCP":                        {},
		"VLAN, UDP":                            {style: style{vlan: true, udp: true}},
		"Linux cooked, IPv6, pcapng":           {style: style{link: layers.LinkTypeLinuxSLL, v6: true, ng: true}},
		"Linux cooked v2, IPv6, UDP":           {style: style{link: layers.LinkTypeLinuxSLL2, v6: true, udp: true}},
		"segments out of order and sent twice": {style: style{shuffled: true}},
		"segments that were not captured":      {style: style{holes: true}, note: "lacks some of a TCP stream"},
		"an HTTP tunnel":                       {style: style{tunnel: true}},
		"multicast":                            {style: style{udp: true, multicast: true}},
		"MPEG-2 video":                         {style: style{codec: "MPV"}, note: "video, which is MPEG-1 or MPEG-2"},
		"an odd clock rate": {style: style{noHandshake: true, udp: true, change: func(c *clocksim.Camera) {
			c.Tracks[0].ClockRate, c.Tracks[0].Ticks = 1_000_000, 40_000
		}}, note: "odd clock rate, of about 1000000 Hz"},
		"no SDP, TCP":                 {style: style{noHandshake: true}, note: "lacks the SDP"},
		"no SDP, UDP":                 {style: style{noHandshake: true, udp: true}, note: "lacks the SDP"},
		"pcap that ends mid-packet":   {cut: 13, note: "cut short"},
		"pcapng that ends mid-packet": {style: style{ng: true}, cut: 33, note: "cut short"},
	} {
		t.Run(name, func(t *testing.T) {
			file := build(t, c.style, 40*time.Second)
			r, err := analyse(t, file[:len(file)-c.cut])
			must(t, err)
			camera := r.Cameras[0]
			video, audio := camera.Track("video"), camera.Track("audio")
			if len(r.Cameras) != 1 || video == nil || audio == nil {
				t.Fatalf("got %+v", camera)
			}
			if math.Abs(video.PPM-150) > 1 || math.Abs(audio.PPM+60) > 1 || !video.Reports.Honest ||
				math.Abs(camera.WallClock.Offset) > 0.01 {
				t.Errorf("got %+v, %+v and %+v", video.Drift, audio.Drift, video.Reports)
			}
			notes := strings.Join(slices.Concat(r.Notes, camera.Notes), "; ")
			if !strings.Contains(notes, c.note) || (notes == "") != (c.note == "") ||
				!c.noHandshake && camera.Name != "camera.example-main" {
				t.Errorf("%s has the notes %q", camera.Name, notes)
			}
		})
	}
}

func TestAShortCaptureIsReadOrCalledShort(t *testing.T) {
	videoOnly := func(c *clocksim.Camera) { c.Tracks = c.Tracks[:1] }
	bare := style{noHandshake: true, udp: true, change: videoOnly}
	if r, err := analyse(t, build(t, bare, 2*time.Second)); err != nil || r.Cameras[0].Tracks[0].Frames < 45 {
		t.Errorf("2 s give %+v, %v", r.Cameras, err)
	}
	if _, err := analyse(t, build(t, bare, 250*time.Millisecond)); err == nil ||
		!strings.Contains(err.Error(), "holds RTP from 192.0.2.9, but too little") {
		t.Errorf("a few frames give %v", err)
	}
	r, err := analyse(t, build(t, style{change: videoOnly}, 250*time.Millisecond))
	must(t, err)
	if verdict := strings.Join(r.Cameras[0].Verdict, " "); !strings.Contains(verdict, "The capture is too short") {
		t.Errorf("a few frames and an SDP give %q", verdict)
	}
}

func TestAHeldLastPacketIsNoEncoderDelay(t *testing.T) {
	for _, noHandshake := range []bool{false, true} {
		r, err := analyse(t, build(t, style{noHandshake: noHandshake, heldTail: 35 * time.Millisecond,
			change: func(c *clocksim.Camera) {
				c.Tracks = c.Tracks[:1]
				c.Tracks[0].Reports, c.Tracks[0].SendLag = clocksim.AtSend, 5*time.Millisecond
			}}, 40*time.Second))
		must(t, err)
		camera := r.Cameras[0]
		if got := camera.Track("video").Reports; got.Honest || got.Verdict != "at-send" ||
			strings.Contains(strings.Join(camera.Verdict, " "), "straight from") {
			t.Errorf("got %+v and %q", got, camera.Verdict)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, s := range []style{{}, {udp: true, ng: true}, {noHandshake: true, v6: true}, {tunnel: true}} {
		f.Add(build(f, s, 200*time.Millisecond))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		if r, err := analyse(t, file); err == nil && len(r.Cameras) == 0 {
			t.Error("no camera and no error")
		}
	})
}
