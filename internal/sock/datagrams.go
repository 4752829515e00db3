package sock

import (
	"net"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
)

const (
	// slots is how many datagrams one call reads. Each has room for the largest, but only the pages that are written
	// take memory.
	slots, slotSize = 32, 64 << 10
	// roomyBuffer takes a key frame of 2 MB on top of a batch at 25 Mbit/s. The kernel counts about 1.7 bytes for each.
	roomyBuffer = 4 << 20
)

// mmsghdr is the kernel's structure of that name.
type mmsghdr struct {
	header unix.Msghdr
	length uint32
}

// datagrams reads a UDP socket many datagrams at a time, outside Go's poller.
type datagrams struct {
	fd int
	// roomy means that the socket can hold what comes while it is not read.
	roomy bool

	memory   []byte
	messages [slots]mmsghdr
	vectors  [slots]unix.Iovec
	senders  [slots]unix.RawSockaddrInet6
	controls [slots][8]uint64

	// The datagrams from next up to count are waiting. emptied means that the socket had no more.
	arrivals    [slots]model.UST
	next, count int
	emptied     bool
	// emptyAt is when the socket was last found empty.
	emptyAt time.Time
}

func openDatagrams(conn *net.UDPConn) (d *datagrams, err error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	d = &datagrams{emptyAt: time.Now()}
	if failed := raw.Control(func(fd uintptr) { d.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) }); failed != nil {
		return nil, failed
	}
	if err != nil {
		return nil, os.NewSyscallError("dup", err)
	}
	_ = unix.SetsockoptInt(d.fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) // without, the time of reading stands in
	size, _ := unix.GetsockoptInt(d.fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	d.roomy = size >= roomyBuffer
	d.memory, err = unix.Mmap(-1, 0, slots*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		_ = unix.Close(d.fd)
		return nil, os.NewSyscallError("mmap", err)
	}
	_ = unix.Madvise(d.memory, unix.MADV_NOHUGEPAGE) // a kernel without huge pages refuses
	for i := range slots {
		d.vectors[i].Base = &d.memory[i*slotSize]
		d.vectors[i].SetLen(slotSize)
		d.messages[i].header = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&d.senders[i])), Iov: &d.vectors[i], Iovlen: 1,
			Control: (*byte)(unsafe.Pointer(&d.controls[i]))}
	}
	return d, nil
}

func (d *datagrams) close() {
	_ = unix.Close(d.fd)
	_ = unix.Munmap(d.memory)
}

// receive reads the next datagrams. The call cannot block, so it is made behind the scheduler's back.
func (d *datagrams) receive() error {
	for i := range d.messages {
		d.messages[i].header.Namelen = unix.SizeofSockaddrInet6
		d.messages[i].header.SetControllen(int(unsafe.Sizeof(d.controls[i])))
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(d.fd), uintptr(unsafe.Pointer(&d.messages)), slots,
		unix.MSG_DONTWAIT, 0, 0)
	if errno == unix.EAGAIN || errno == unix.EINTR {
		n = 0
	} else if errno != 0 {
		return os.NewSyscallError("read", errno)
	}
	now := time.Now()
	ust := host.USTOf(now)
	// The kernel's stamps are wall time. If that has stepped forward, those from before would look early.
	step := max(0, time.Duration(now.UnixNano()-d.emptyAt.UnixNano())-now.Sub(d.emptyAt))
	for i := range int(n) {
		control := (*[unsafe.Sizeof(d.controls[0])]byte)(unsafe.Pointer(&d.controls[i]))
		d.arrivals[i] = ust.Add(-max(0, ageOf(control[:d.messages[i].header.Controllen], now)-step))
	}
	if d.next, d.count, d.emptied = 0, int(n), n < slots; d.emptied {
		d.emptyAt = now
	}
	return nil
}

// take returns the next datagram that is waiting.
func (d *datagrams) take() ([]byte, *unix.RawSockaddrInet6) {
	i := d.next
	d.next++
	return d.memory[i*slotSize:][:d.messages[i].length:d.messages[i].length], &d.senders[i]
}
