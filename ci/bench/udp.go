package main

import (
	"encoding/binary"
	"fmt"
	"net"

	"golang.org/x/net/ipv4"

	"genlock/internal/sock"
)

// datagrams sends interleaved packets over UDP instead, each to the port of its channel.
type datagrams struct {
	pairs [2]*sock.Pair
	to    [4]*net.UDPAddr
}

// open readies two channels, and returns the end of the reply to SETUP.
func (d *datagrams) open(channel int, clientPorts string) string {
	var port int
	_, _ = fmt.Sscanf(clientPorts, "%d", &port)
	loopback := net.IPv4(127, 0, 0, 1)
	d.to[channel], d.to[channel+1] = &net.UDPAddr{IP: loopback, Port: port}, &net.UDPAddr{IP: loopback, Port: port + 1}
	pair, err := sock.ListenPair(d.to[channel].AddrPort().Addr().Unmap())
	if err != nil {
		return "\r\n" // the recorder fails, and with it the run
	}
	d.pairs[channel/2] = pair
	return fmt.Sprintf("Transport: RTP/AVP;unicast;client_port=%d-%d;server_port=%d-%d\r\n\r\n", port, port+1,
		pair.Port(), pair.Port()+1)
}

// Write takes whole packets of one channel.
func (d *datagrams) Write(p []byte) (int, error) {
	channel := p[1]
	if d.pairs[channel/2] == nil {
		return len(p), nil
	}
	var messages []ipv4.Message
	for rest := p; len(rest) > 0; {
		end := 4 + int(binary.BigEndian.Uint16(rest[2:]))
		messages, rest = append(messages, ipv4.Message{Buffers: [][]byte{rest[4:end]}, Addr: d.to[channel]}), rest[end:]
	}
	for conn := ipv4.NewPacketConn(d.pairs[channel/2][channel%2]); len(messages) > 0; {
		n, err := conn.WriteBatch(messages, 0)
		if err != nil {
			return 0, err
		}
		messages = messages[n:]
	}
	return len(p), nil
}

func (d *datagrams) close() {
	for _, pair := range d.pairs {
		if pair != nil {
			pair.Close()
		}
	}
}
