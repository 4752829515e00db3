// Package testkit holds what tests in several packages share. It has no cgo, and
// only tests may import it.
package testkit

import (
	"net"
	"slices"
	"testing"
	"time"

	"genlock/internal/sim/cameras"
)

// Patience is how long Until waits. It is long because the machine may be busy;
// a test that passes does not wait it out.
const Patience = 60 * time.Second

// Slow skips a test under -short, which is how `make quick` runs the tests. Call it in a
// test that takes more than a few seconds. Serve and SendRTP call it themselves.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

// Until polls until ok is true, and ends the test if that takes longer than Patience.
func Until(t testing.TB, what string, ok func() bool) {
	t.Helper()
	if !Within(Patience, ok) {
		t.Fatalf("waited %v in vain for %s", Patience, what)
	}
}

// Within polls until ok is true, and reports whether that happened in time.
func Within(limit time.Duration, ok func() bool) bool {
	for deadline := time.Now().Add(limit); !ok(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// Serve runs simulated cameras on loopback until the test ends. A camera that
// names no picture size gets a small one. The cameras run in real time, so the test
// is skipped under -short.
func Serve(t testing.TB, all ...cameras.Camera) *cameras.Server {
	t.Helper()
	Slow(t)
	small := slices.Clone(all)
	for i, c := range all {
		if c.Width == 0 && c.Height == 0 {
			small[i].Width, small[i].Height = 320, 180
		}
	}
	server, err := cameras.Serve(cameras.Options{}, small...)
	Must(t, err)
	t.Cleanup(server.Close)
	return server
}

// RefusingAddress returns a loopback host:port that refuses connections until
// the test ends. The port is the near end of a connection that is kept open, so
// no other program can start listening on it.
func RefusingAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	conn, err := dialer.Dial("tcp", listener.Addr().String())
	Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn.LocalAddr().String()
}
