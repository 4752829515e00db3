package sock_test

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/sock"
	"genlock/internal/testkit"
)

func TestGatherKeepsTheOrderAndTimeOfArrival(t *testing.T) {
	const count = 150
	for _, interval := range []time.Duration{0, 50 * time.Millisecond} {
		pair, err := sock.ListenPair(netip.MustParseAddr("127.0.0.1"))
		testkit.Must(t, err)
		t.Cleanup(pair.Close)
		sender, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		testkit.Must(t, err)
		t.Cleanup(func() { _ = sender.Close() })
		time.Sleep(20 * time.Millisecond) // the kernel turns its stamps on in the background
		size := func(i int) int { return map[int]int{7: 60_000}[i] + 1 + i }
		var sent [count]model.UST
		for i := range count {
			sent[i] = host.Now()
			_, err := sender.WriteTo(make([]byte, size(i)), pair[min(i%5, 1)^1].LocalAddr())
			testkit.Must(t, err)
		}
		allSent := host.Now()
		time.Sleep(30 * time.Millisecond)

		got, enough := 0, errors.New("enough")
		handle := func(data []byte, from netip.AddrPort, arrival model.UST) error {
			if len(data) != size(got) || from.String() != sender.LocalAddr().String() ||
				arrival < sent[got].Add(-time.Millisecond) || arrival > allSent.Add(20*time.Millisecond) {
				t.Errorf("datagram %d has %d bytes from %v, and took %v", got, len(data), from, arrival.Sub(sent[got]))
			}
			if got++; got == count {
				return enough
			}
			return nil
		}
		ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
		err = sock.Gather(ctx, []sock.Inlet{{Conn: pair[0], Busy: true, Handle: handle}, {Conn: pair[1], Handle: handle}},
			interval, nil)
		if cancel(); !errors.Is(err, enough) {
			t.Errorf("with an interval of %v, got %d datagrams: %v", interval, got, err)
		}
	}
}

func TestGatherEndsWithItsContext(t *testing.T) {
	for _, interval := range []time.Duration{0, time.Hour} {
		conn, err := sock.Listen(netip.MustParseAddrPort("127.0.0.1:0"))
		testkit.Must(t, err)
		address := conn.LocalAddr().(*net.UDPAddr).AddrPort()
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		err = sock.Gather(ctx, []sock.Inlet{{Conn: conn, Busy: true}}, interval, nil)
		if cancel(); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		conn, err = sock.Listen(address)
		testkit.Must(t, err)
		testkit.Must(t, conn.Close())
	}
}
