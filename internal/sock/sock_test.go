package sock

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func connect(t *testing.T, network string) (near, far net.Conn) {
	if network == "udp" {
		near = must(Listen(netip.MustParseAddrPort("127.0.0.1:0")))
		far = must(net.Dial("udp", near.LocalAddr().String()))
	} else {
		listener := must(net.Listen("tcp", "127.0.0.1:0"))
		far = must(net.Dial("tcp", listener.Addr().String()))
		near = must(listener.Accept())
		_ = listener.Close()
	}
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	return near, far
}

func TestReader(t *testing.T) {
	for _, network := range []string{"tcp", "udp"} {
		t.Run("gives the time of arrival, not of reading, over "+network, func(t *testing.T) {
			near, far := connect(t, network)
			r := must(NewReader(near.(syscall.Conn)))
			// Linux turns timestamps on a moment after the first socket asks.
			const late, tries = 50 * time.Millisecond, 20
			for range tries {
				before := host.Now()
				must(far.Write([]byte("x")))
				time.Sleep(late)
				reading := host.Now()
				if must(r.Read(make([]byte, 9))) == 1 && r.Arrival > before.Add(-time.Millisecond) &&
					r.Arrival < reading.Add(-late/2) {
					return
				}
			}
			t.Error("no arrival was near the time of sending")
		})
		t.Run("honours a deadline over "+network, func(t *testing.T) {
			near, _ := connect(t, network)
			_ = near.SetReadDeadline(time.Now().Add(time.Millisecond))
			if _, err := must(NewReader(near.(syscall.Conn))).Read(make([]byte, 1)); !os.IsTimeout(err) {
				t.Errorf("got %v", err)
			}
		})
	}
	t.Run("ends with the stream", func(t *testing.T) {
		near, far := connect(t, "tcp")
		_ = far.Close()
		if _, err := must(NewReader(near.(syscall.Conn))).Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("got %v", err)
		}
	})
}

func TestServePassesEvenAnEmptyDatagram(t *testing.T) {
	near, far := connect(t, "udp")
	_ = near.SetReadDeadline(time.Now().Add(20 * time.Second))
	must(far.Write(nil))
	err := Serve(near.(*net.UDPConn), func(data []byte, from netip.AddrPort, _ model.UST) error {
		if len(data) != 0 || from.String() != far.LocalAddr().String() {
			t.Errorf("%d bytes from %v", len(data), from)
		}
		return io.EOF
	})
	if !errors.Is(err, io.EOF) {
		t.Errorf("got %v, want the handler's error", err)
	}
}

func TestListenPairIsEvenThenOdd(t *testing.T) {
	for range 20 {
		p := must(ListenPair(netip.MustParseAddr("127.0.0.1")))
		if second := p[1].LocalAddr().(*net.UDPAddr).Port; p.Port()%2 != 0 || second != p.Port()+1 {
			t.Errorf("ports %d and %d", p.Port(), second)
		}
		p.Close()
	}
}
