// Package sock reads sockets along with the time at which the kernel received
// the data, so that a busy or sleeping process does not make packets look late.
package sock

import (
	"encoding/binary"
	"io"
	"net/netip"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/clock"
	"genlock/internal/hostclock"
)

// oldestStamp is the most that a kernel timestamp is believed to lie in the
// past. It is wall time, so a step of the clock can make it anything.
const oldestStamp = 10 * time.Second

// Reader reads a TCP or UDP socket. It honours the connection's deadlines.
type Reader struct {
	raw     syscall.RawConn
	control [64]byte
	receive func(fd uintptr) bool

	buf  []byte
	n    int
	from unix.Sockaddr
	err  error

	// Arrival is when the last of the data last read reached the host.
	Arrival clock.UST
}

// NewReader turns on receive timestamps. Where the kernel gives none, the time
// of reading stands in.
func NewReader(conn syscall.Conn) (*Reader, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	r := &Reader{raw: raw}
	r.receive = r.recvmsg
	return r, raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	})
}

// Read reads from a stream.
func (r *Reader) Read(p []byte) (int, error) {
	n, _, err := r.ReadFrom(p)
	if n == 0 && err == nil && len(p) > 0 {
		err = io.EOF
	}
	return n, err
}

// ReadFrom reads one datagram.
func (r *Reader) ReadFrom(p []byte) (int, netip.AddrPort, error) {
	r.buf = p
	if err := r.raw.Read(r.receive); err != nil {
		return 0, netip.AddrPort{}, err
	}
	if r.err != nil {
		return 0, netip.AddrPort{}, os.NewSyscallError("read", r.err)
	}
	switch from := r.from.(type) {
	case *unix.SockaddrInet4:
		return r.n, netip.AddrPortFrom(netip.AddrFrom4(from.Addr), uint16(from.Port)), nil
	case *unix.SockaddrInet6:
		return r.n, netip.AddrPortFrom(netip.AddrFrom16(from.Addr).Unmap(), uint16(from.Port)), nil
	default:
		return r.n, netip.AddrPort{}, nil
	}
}

func (r *Reader) recvmsg(fd uintptr) bool {
	var controlSize int
	for r.err = unix.EINTR; r.err == unix.EINTR; { //nolint:errorlint // a bare errno
		r.n, controlSize, _, r.from, r.err = unix.Recvmsg(int(fd), r.buf, r.control[:], 0)
	}
	if r.err == nil {
		r.stamp(r.control[:controlSize])
	}
	return r.err != unix.EAGAIN //nolint:errorlint // a bare errno
}

func (r *Reader) stamp(control []byte) {
	now := time.Now()
	arrival := hostclock.USTOf(now)
	if received, ok := receiveTime(control); ok {
		if age := time.Duration(now.UnixNano() - received); age > 0 && age < oldestStamp {
			arrival = arrival.Add(-age)
		}
	}
	r.Arrival = max(r.Arrival, arrival)
}

// receiveTime reads the one control message that was asked for: a timespec.
func receiveTime(control []byte) (unixNanos int64, ok bool) {
	if len(control) < unix.SizeofCmsghdr {
		return 0, false
	}
	switch data := control[unix.CmsgLen(0):]; len(data) {
	case 16:
		return int64(binary.NativeEndian.Uint64(data))*1e9 + int64(binary.NativeEndian.Uint64(data[8:])), true
	case 8:
		return int64(binary.NativeEndian.Uint32(data))*1e9 + int64(binary.NativeEndian.Uint32(data[4:])), true
	default:
		return 0, false
	}
}
