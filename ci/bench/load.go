package main

import (
	"bufio"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/textproto"
	"os/exec"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/pion/rtcp"

	"genlock/internal/clock/model"
)

const (
	fps       = 25
	audioRate = 16000
	// encoderDelay is the time from capture to sending.
	encoderDelay = 60 * time.Millisecond
)

// fleet is a kind of camera, and the first element of such a camera's path.
type fleet string

const (
	// ordinary cameras send AAC, and their crystals are spread over ±50 ppm.
	ordinary fleet = "ordinary"
	// drifting cameras are 200 to 300 ppm off.
	drifting fleet = "drifting"
	// g711 cameras are ordinary ones that send PCMU, in packets of 20 ms.
	g711 fleet = "g711"
)

func (f fleet) urls(server net.Addr) (urls []string) {
	for i := range *cameras {
		urls = append(urls, fmt.Sprintf("rtsp://%s/%s/cam%d", server, f, i))
	}
	return urls
}

// ppm returns how fast the crystal of one of some cameras is.
func (f fleet) ppm(camera, of int) float64 {
	spread := 100*float64(camera)/float64(max(of-1, 1)) - 50
	if f == drifting {
		return (250 + spread) * float64(1-camera%2*2)
	}
	return spread
}

// loop is a track's RTP payloads, frame by frame, to be sent over and over.
type loop struct {
	frames      [][][]byte
	rate, ticks int
	// media is its part of the description.
	media       string
	payloadType byte
}

// load is an RTSP server for any number of cameras, over TCP or UDP. The simulator would
// spend on making pictures the processor that the recorders are measured on.
type load struct {
	video, aac, pcmu loop
	// sessions holds the connections that are open.
	sessions sync.Map
}

func encode(arguments string) ([]byte, error) {
	return exec.Command("ffmpeg", strings.Fields("-v error -f lavfi -i "+arguments+" -")...).Output()
}

func newLoad(size string, bitrate int) (*load, error) {
	video, err := encode(fmt.Sprintf(
		"testsrc2=size=%s:rate=%d:duration=2,noise=alls=6:allf=t -c:v libx264 -preset veryfast -bf 0 -g 50 "+
			"-b:v %d -maxrate %[3]d -bufsize %d -x264-params aud=1:nal-hrd=cbr -f h264", size, fps, bitrate, bitrate/2))
	if err != nil {
		return nil, err
	}
	audio, err := encode(fmt.Sprintf(
		"anoisesrc=color=pink:amplitude=0.1:sample_rate=%d:duration=4 -c:a aac -b:a 32k -f adts", audioRate))
	if err != nil {
		return nil, err
	}
	pcmu, err := encode("anoisesrc=color=pink:amplitude=0.1:sample_rate=8000:duration=4 -f mulaw")
	if err != nil {
		return nil, err
	}
	l := &load{
		video: loop{rate: 90000, ticks: 90000 / fps, payloadType: 96},
		aac: loop{rate: audioRate, ticks: 1024, payloadType: 97, media: fmt.Sprintf("m=audio 0 RTP/AVP 97\r\n"+
			"a=rtpmap:97 MPEG4-GENERIC/%d/1\r\na=fmtp:97 streamtype=5;profile-level-id=1;mode=AAC-hbr;"+
			"sizelength=13;indexlength=3;indexdeltalength=3;config=1408\r\n", audioRate)},
		pcmu: loop{rate: 8000, ticks: 160, media: "m=audio 0 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000\r\n"},
	}
	for packet := range slices.Chunk(pcmu, l.pcmu.ticks) {
		l.pcmu.frames = append(l.pcmu.frames, [][]byte{packet})
	}
	packer := rtph264.Encoder{PacketizationMode: 1}
	if err := packer.Init(); err != nil {
		return nil, err
	}
	sets := map[h264.NALUType]string{}
	for _, unit := range strings.Split(string(video), "\x00\x00\x00\x01\x09")[1:] {
		var nalus h264.AnnexB
		if err := nalus.Unmarshal([]byte(unit[1:])); err != nil {
			return nil, err
		}
		for _, nalu := range nalus {
			sets[h264.NALUType(nalu[0]&31)] = base64.StdEncoding.EncodeToString(nalu)
		}
		packets, err := packer.Encode(nalus)
		if err != nil {
			return nil, err
		}
		var payloads [][]byte
		for _, p := range packets {
			payloads = append(payloads, p.Payload)
		}
		l.video.frames = append(l.video.frames, payloads)
	}
	var packets mpeg4audio.ADTSPackets
	err = packets.Unmarshal(audio)
	for _, p := range packets {
		l.aac.frames = append(l.aac.frames,
			[][]byte{append(binary.BigEndian.AppendUint16([]byte{0, 16}, uint16(len(p.AU)<<3)), p.AU...)})
	}
	l.video.media = fmt.Sprintf("m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n"+
		"a=fmtp:96 packetization-mode=1;sprop-parameter-sets=%s,%s\r\n", sets[h264.NALUTypeSPS], sets[h264.NALUTypePPS])
	return l, err
}

// camera returns the tracks and the crystal of the camera at a URL.
func (l *load) camera(url string) (tracks [2]*loop, ppm float64) {
	folder, name, _ := strings.Cut(url, "/cam")
	var number int
	_, _ = fmt.Sscanf(name, "%d", &number)
	kind := fleet(path.Base(folder))
	if tracks = [2]*loop{&l.video, &l.aac}; kind == g711 {
		tracks[1] = &l.pcmu
	}
	return tracks, kind.ppm(number, *cameras)
}

func (l *load) serve(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		go l.session(conn)
	}
}

// hangUp ends all connections at once.
func (l *load) hangUp() {
	l.sessions.Range(func(conn, _ any) bool {
		_ = conn.(net.Conn).Close()
		return true
	})
}

func (l *load) session(conn net.Conn) {
	l.sessions.Store(conn, true)
	defer l.sessions.Delete(conn)
	defer func() { _ = conn.Close() }()
	var out io.Writer = conn
	udp := &datagrams{}
	defer udp.close()
	in := bufio.NewReader(conn)
	var playing sync.Once
	for {
		if head, err := in.Peek(4); err == nil && head[0] == '$' {
			_, _ = io.CopyN(io.Discard, in, 4+int64(binary.BigEndian.Uint16(head[2:])))
			continue
		}
		line, _ := textproto.NewReader(in).ReadLine()
		header, err := textproto.NewReader(in).ReadMIMEHeader()
		method, rest, _ := strings.Cut(line, " ")
		if err != nil {
			return
		}
		reply := "\r\n"
		url, _, _ := strings.Cut(rest, " ")
		tracks, ppm := l.camera(url)
		switch method {
		case "OPTIONS":
			reply = "Public: OPTIONS, DESCRIBE, SETUP, PLAY, TEARDOWN, GET_PARAMETER\r\n\r\n"
		case "DESCRIBE":
			description := "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\n" +
				tracks[0].media + "a=control:0\r\n" + tracks[1].media + "a=control:1\r\n"
			reply = fmt.Sprintf("Content-Base: %s/\r\nContent-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s", url,
				len(description), description)
		case "SETUP":
			channel := 2 * int(url[len(url)-1]-'0')
			reply = fmt.Sprintf("Transport: RTP/AVP/TCP;unicast;interleaved=%d-%d\r\n\r\n", channel, channel+1)
			if _, ports, found := strings.Cut(header.Get("Transport"), "client_port="); found {
				out, reply = udp, udp.open(channel, ports)
			}
		}
		fmt.Fprintf(conn, "RTSP/1.0 200 OK\r\nCSeq: %s\r\nSession: 1\r\n%s", header.Get("CSeq"), reply)
		if method == "PLAY" {
			playing.Do(func() { go play(out, tracks, ppm) })
		}
	}
}

// play gives each camera a phase of its own, and writes each frame at once.
func play(conn io.Writer, tracks [2]*loop, ppm float64) {
	start, pace := time.Now().Add(rand.N(time.Second)), 1+ppm*1e-6
	var count [2]int
	var sequence [2]uint16
	var reported [2]time.Time
	due := func(i int) time.Time {
		return start.Add(encoderDelay +
			time.Duration(float64((count[i]+i)*tracks[i].ticks)/float64(tracks[i].rate)/pace*1e9))
	}
	for buf := []byte(nil); ; buf = buf[:0] {
		i := map[bool]int{true: 1}[due(1).Before(due(0))]
		t := tracks[i]
		payloads := t.frames[count[i]%len(t.frames)]
		for n, payload := range payloads {
			buf = binary.BigEndian.AppendUint16(append(buf, '$', byte(2*i)), uint16(12+len(payload)))
			buf = binary.BigEndian.AppendUint16(append(buf, 0x80, t.payloadType|byte((n+1)/len(payloads)<<7)), sequence[i])
			buf = binary.BigEndian.AppendUint32(buf, uint32(count[i]*t.ticks))
			buf, sequence[i] = append(binary.BigEndian.AppendUint32(buf, uint32(i+1)), payload...), sequence[i]+1
		}
		time.Sleep(time.Until(due(i)))
		if now := time.Now(); now.Sub(reported[i]) > 5*time.Second {
			report, _ := (&rtcp.SenderReport{SSRC: uint32(i + 1), NTPTime: uint64(model.WallOf(now).NTP()),
				RTPTime: uint32(now.Sub(start).Seconds() * pace * float64(t.rate))}).Marshal()
			_, _ = conn.Write(append([]byte{'$', byte(2*i + 1), 0, byte(len(report))}, report...))
			reported[i] = now
		}
		if _, err := conn.Write(buf); err != nil {
			return
		}
		count[i]++
	}
}
