package cameras

import (
	"cmp"
	"context"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// fineTimer sleeps on a timerfd. Go's own timers wait in epoll, whose timeout
// is in whole milliseconds, and so fire up to 1 ms late in an idle process.
type fineTimer struct {
	file *os.File
	raw  syscall.RawConn
}

func newFineTimer(ctx context.Context) *fineTimer {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil
	}
	file := os.NewFile(uintptr(fd), "timerfd")
	context.AfterFunc(ctx, func() { _ = file.Close() })
	raw, err := file.SyscallConn()
	if err != nil {
		return nil
	}
	return &fineTimer{file: file, raw: raw}
}

func (t *fineTimer) sleep(d time.Duration) error {
	var setErr error
	err := t.raw.Control(func(fd uintptr) {
		setErr = unix.TimerfdSettime(int(fd), 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil)
	})
	if err = cmp.Or(err, setErr); err != nil {
		return err
	}
	var expirations [8]byte
	_, err = t.file.Read(expirations[:])
	return err
}
