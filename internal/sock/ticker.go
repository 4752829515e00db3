package sock

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// ticker is a timer of the kernel's, which Go's poller waits for like a socket. A tick then wakes one thread. One of
// Go's own timers also wakes the runtime's monitor and a second thread that looks for work, which costs as much
// as a sweep.
type ticker struct {
	interval time.Duration
	// file and raw are nil if the kernel has no timer to give.
	file *os.File
	raw  syscall.RawConn
}

func newTicker(interval time.Duration) *ticker {
	t := &ticker{interval: interval}
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return t
	}
	every := unix.NsecToTimespec(int64(interval))
	t.file = os.NewFile(uintptr(fd), "ticker")
	if unix.TimerfdSettime(fd, 0, &unix.ItimerSpec{Interval: every, Value: every}, nil) == nil {
		t.raw, _ = t.file.SyscallConn() // wait does without
	}
	return t
}

func (t *ticker) wait() {
	if t.raw == nil || t.raw.Read(ticked) != nil {
		time.Sleep(t.interval)
	}
}

// ticked cannot block, so its call is made behind the scheduler's back.
func ticked(fd uintptr) bool {
	var count uint64
	_, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&count)), unsafe.Sizeof(count))
	return errno != unix.EAGAIN
}

func (t *ticker) close() {
	if t.file != nil {
		_ = t.file.Close()
	}
}
