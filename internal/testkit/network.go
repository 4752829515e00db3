package testkit

import (
	"bytes"
	"io"
	"net"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"testing"
)

// Isolated reports whether the test runs in a network namespace of its own, whose only
// interface is a loopback that carries multicast. If not, it runs the test again in one,
// fails if that fails, and returns false.
func Isolated(t *testing.T) bool {
	t.Helper()
	const inside = "GENLOCK_TEST_ISOLATED"
	if os.Getenv(inside) != "" {
		script := "ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo src 127.0.0.1"
		if out, err := exec.Command("sh", "-c", script).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return true
	}
	command := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v")
	command.Env = append(os.Environ(), inside+"=1", "PATH="+os.Getenv("PATH")+":/usr/sbin")
	command.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	if os.Geteuid() != 0 {
		command.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		command.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
	}
	out, err := command.CombinedOutput()
	if command.ProcessState == nil {
		t.Skipf("cannot make a network namespace: %v", err)
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	if bytes.Contains(out, []byte("--- SKIP")) {
		t.Skipf("%s", out)
	}
	t.Logf("%s", out)
	return false
}

// Link is a TCP proxy on loopback that can hold up what a server sends.
type Link struct {
	// Address stands in for the server's.
	Address string
	// Admit, if set, decides on each connection, given how many others are open.
	// One that it refuses is closed.
	Admit func(others func() int) bool

	mu      sync.Mutex
	changed sync.Cond
	open    map[int]bool
	next    int
	// Connections that are numbered below this one are stalled.
	stalledBelow int
}

// NewLink forwards to a server until the test ends.
func NewLink(t testing.TB, server string, admit func(others func() int) bool) *Link {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	l := &Link{Address: listener.Addr().String(), Admit: admit, open: map[int]bool{}}
	l.changed.L = &l.mu
	t.Cleanup(func() {
		_ = listener.Close()
		l.Resume()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go l.forward(client, server)
		}
	}()
	return l
}

func (l *Link) with(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
	l.changed.Broadcast()
}

// Stall holds up every connection, new ones too, until Resume.
func (l *Link) Stall() { l.with(func() { l.stalledBelow = 1 << 30 }) }

// StallOpen holds up only the connections that are open now.
func (l *Link) StallOpen() { l.with(func() { l.stalledBelow = l.next }) }

// Resume delivers all that was held up.
func (l *Link) Resume() { l.with(func() { l.stalledBelow = 0 }) }

func (l *Link) others() (n int) {
	l.with(func() { n = len(l.open) })
	return n
}

func (l *Link) forward(client net.Conn, address string) {
	defer func() { _ = client.Close() }()
	if l.Admit != nil && !l.Admit(l.others) {
		return
	}
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	var number int
	l.with(func() { number, l.open[l.next], l.next = l.next, true, l.next+1 })
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.Close()
		l.with(func() { delete(l.open, number) })
	}()
	for buf := make([]byte, 64<<10); ; {
		n, err := server.Read(buf)
		l.with(func() {
			for number < l.stalledBelow && l.open[number] {
				l.changed.Wait()
			}
		})
		if _, failed := client.Write(buf[:n]); err != nil || failed != nil {
			return
		}
	}
}
