package sock

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"

	"genlock/internal/clock/model"
)

// receiveBuffer holds a large key frame. The kernel caps it at net.core.rmem_max.
const receiveBuffer = 4 << 20

// Pair is the UDP sockets of one track: RTP, then RTCP.
type Pair [2]*net.UDPConn

// ListenPair opens an even port and the one after it (RFC 3550, section 11).
func ListenPair(addr netip.Addr) (*Pair, error) {
	for range 100 {
		first, err := Listen(netip.AddrPortFrom(addr, 0))
		if err != nil {
			return nil, err
		}
		port := first.LocalAddr().(*net.UDPAddr).AddrPort().Port()
		second, err := Listen(netip.AddrPortFrom(addr, port^1))
		if err != nil {
			_ = first.Close()
			continue
		}
		if port%2 == 0 {
			return &Pair{first, second}, nil
		}
		return &Pair{second, first}, nil
	}
	return nil, errors.New("no pair of UDP ports is free")
}

// Listen opens a UDP socket, and joins the group if addr is a multicast one.
func Listen(addr netip.AddrPort) (conn *net.UDPConn, err error) {
	if addr.Addr().IsMulticast() {
		conn, err = net.ListenMulticastUDP("udp", nil, net.UDPAddrFromAddrPort(addr))
	} else {
		conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open a UDP port: %w", err)
	}
	_ = conn.SetReadBuffer(receiveBuffer)
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			// With CAP_NET_ADMIN, the kernel's cap does not hold.
			_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer)
			// What comes before the socket is first read needs its time too.
			_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
		})
	}
	return conn, nil
}

// Port is the RTP port.
func (p *Pair) Port() int { return p[0].LocalAddr().(*net.UDPAddr).Port }

// Close closes both sockets.
func (p *Pair) Close() {
	for _, conn := range p {
		if conn != nil {
			_ = conn.Close()
		}
	}
}

// Serve passes each datagram to handle, until either fails. The data is valid
// only during the call.
func Serve(conn *net.UDPConn, handle func(data []byte, from netip.AddrPort, arrival model.UST) error) error {
	reader, err := NewReader(conn)
	if err != nil {
		return err
	}
	buf := make([]byte, 1<<16)
	for {
		n, from, err := reader.ReadFrom(buf)
		if err == nil {
			err = handle(buf[:n], from, reader.Arrival)
		}
		if err != nil {
			return err
		}
	}
}
