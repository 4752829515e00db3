package admit_test

import (
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"genlock/internal/admit"
)

// pipes is a listener in memory.
type pipes struct {
	net.Listener
	waiting chan net.Conn
}

func (p pipes) Accept() (net.Conn, error) {
	if c, ok := <-p.waiting; ok {
		return c, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) Close() error {
	close(p.waiting)
	return nil
}

func TestSilentConnectionsMakeWayAndOthersAreWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		queue := pipes{waiting: make(chan net.Conn, 8)}
		l := admit.Limit(queue, 2)
		go func() {
			for c, err := l.Accept(); err == nil; c, err = l.Accept() {
				go func() {
					_, _ = io.Copy(c, c)
					_ = c.Close()
				}()
			}
		}()
		dial := func() net.Conn {
			client, server := net.Pipe()
			queue.waiting <- server
			t.Cleanup(func() { _ = client.Close() })
			return client
		}
		served := func(c net.Conn) bool {
			_ = c.SetDeadline(time.Now().Add(time.Minute))
			_, err := c.Write([]byte{1})
			if err == nil {
				_, err = c.Read(make([]byte, 1))
			}
			return err == nil
		}
		first, silent, second := dial(), dial(), dial()
		if !served(first) || !served(second) || served(silent) {
			t.Error("the silent connection has not made way")
		}
		third := dial()
		if served(third) {
			t.Error("there are more connections than the limit")
		}
		if _ = first.Close(); !served(third) || !served(second) {
			t.Error("a free place is not given to the one that waits")
		}
		_ = l.Close()
	})
}
