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
	"unsafe"

	"golang.org/x/sys/unix"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
)

// oldestStamp is the most that a kernel timestamp is believed to lie in the
// past. It is wall time, so a step of the clock can make it anything.
const oldestStamp = 10 * time.Second

// Reader reads a TCP or UDP socket. It honours the connection's deadlines.
type Reader struct {
	raw     syscall.RawConn
	control [8]uint64
	receive func(fd uintptr) bool

	buf  []byte
	n    int
	from unix.RawSockaddrInet6 // which has room for either family
	err  syscall.Errno

	batch *batch

	// Arrival is when the last of the data last read reached the host.
	Arrival model.UST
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
	if r.batch != nil {
		n, arrival, err := r.batch.read(p)
		r.Arrival = max(r.Arrival, arrival)
		return n, err
	}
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
	if r.err != 0 {
		return 0, netip.AddrPort{}, os.NewSyscallError("read", r.err)
	}
	return r.n, addressOf(&r.from), nil
}

func addressOf(raw *unix.RawSockaddrInet6) netip.AddrPort {
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&raw.Port))[:])
	switch raw.Family {
	case unix.AF_INET:
		return netip.AddrPortFrom(netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(raw)).Addr), port)
	case unix.AF_INET6:
		return netip.AddrPortFrom(netip.AddrFrom16(raw.Addr).Unmap(), port)
	default:
		return netip.AddrPort{}
	}
}

// recvmsg reports whether there was anything to read. The call cannot block, so it
// is made behind the scheduler's back, which would wake a thread to watch over it.
func (r *Reader) recvmsg(fd uintptr) bool {
	control := (*[unsafe.Sizeof(r.control)]byte)(unsafe.Pointer(&r.control))
	data := unix.Iovec{Base: unsafe.SliceData(r.buf)}
	data.SetLen(len(r.buf))
	header := unix.Msghdr{Name: (*byte)(unsafe.Pointer(&r.from)), Namelen: unix.SizeofSockaddrInet6, Iov: &data,
		Iovlen: 1, Control: &control[0]}
	header.SetControllen(len(control))
	var n uintptr
	for r.err = unix.EINTR; r.err == unix.EINTR; {
		n, _, r.err = unix.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&header)), unix.MSG_DONTWAIT)
	}
	if r.err == 0 {
		r.n = int(n)
		now := time.Now()
		r.Arrival = max(r.Arrival, host.USTOf(now).Add(-ageOf(control[:header.Controllen], now)))
	}
	return r.err != unix.EAGAIN
}

// ageOf is how long ago the kernel received some data, or 0 if that is not known.
func ageOf(control []byte, now time.Time) time.Duration {
	received, ok := receiveTime(control)
	if age := time.Duration(now.UnixNano() - received); ok && age > 0 && age < oldestStamp {
		return age
	}
	return 0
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
