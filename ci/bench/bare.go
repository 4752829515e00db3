package main

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"

	"golang.org/x/net/ipv4"

	"genlock/internal/sock"
)

// bareCopy asks each camera to play, and copies what comes to a file.
func bareCopy(urls []string, dir string, udp bool) error {
	failed := make(chan error)
	for i, url := range urls {
		conn, err := net.Dial("tcp", strings.Split(url, "/")[2])
		if err != nil {
			return err
		}
		file, err := os.Create(output(dir, i))
		if err != nil {
			return err
		}
		for track := 0; udp && track < 2; track++ {
			pair, err := sock.ListenPair(netip.MustParseAddr("127.0.0.1"))
			if err != nil {
				return err
			}
			fmt.Fprintf(conn, "SETUP %s/%d RTSP/1.0\r\nTransport: RTP/AVP;client_port=%d\r\n\r\n", url, track, pair.Port())
			go func() { failed <- copyDatagrams(file, pair[0], byte(2*track)) }()
		}
		fmt.Fprintf(conn, "PLAY %s RTSP/1.0\r\nCSeq: 1\r\n\r\n", url)
		go func() {
			_, err := io.CopyBuffer(struct{ io.Writer }{file}, struct{ io.Reader }{conn}, make([]byte, 128<<10))
			failed <- err
		}()
	}
	return <-failed
}

// copyDatagrams reads all that wait with one call, and writes them with another, framed as they would be over TCP.
func copyDatagrams(to io.Writer, from *net.UDPConn, channel byte) error {
	if err := from.SetReadBuffer(4 << 20); err != nil {
		return err
	}
	messages := make([]ipv4.Message, 64)
	for i := range messages {
		messages[i].Buffers = [][]byte{make([]byte, 1500)}
	}
	for conn, framed := ipv4.NewPacketConn(from), []byte(nil); ; framed = framed[:0] {
		n, err := conn.ReadBatch(messages, 0)
		if err != nil {
			return err
		}
		for _, m := range messages[:n] {
			framed = append(binary.BigEndian.AppendUint16(append(framed, '$', channel), uint16(m.N)), m.Buffers[0][:m.N]...)
		}
		if _, err := to.Write(framed); err != nil {
			return err
		}
	}
}

func copiedFrames(dir string, camera int) (frames int, err error) {
	file, err := os.Open(output(dir, camera))
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()
	in := bufio.NewReader(file)
	for {
		_, _ = in.ReadString('$')
		head, _ := in.Peek(5)
		if len(head) < 5 {
			return frames, nil
		}
		if head[0] == 0 && head[4]&0x80 != 0 {
			frames++
		}
		_, _ = in.Discard(3 + int(binary.BigEndian.Uint16(head[1:])))
	}
}
