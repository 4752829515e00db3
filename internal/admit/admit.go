// Package admit limits the connections of a listener, so that clients cannot take the files that recording needs.
package admit

import (
	"container/list"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// fileShare is the part of the process's open files that one listener's connections may take. A recorder has three
	// such listeners, and a request may open a file too.
	fileShare = 12
	// grace is how long a connection may be silent before a newer one can take its place.
	grace = time.Second
)

// Limit returns a listener that has at most some connections, and fewer if the process may open few files. When it is
// full, the oldest connection that has never sent a byte makes way. Otherwise newcomers wait in the kernel's queue.
func Limit(l net.Listener, ceiling int) net.Listener {
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil {
		ceiling = int(min(uint64(ceiling), max(1, files.Cur/fileShare)))
	}
	return &listener{Listener: l, places: make(chan struct{}, ceiling), closed: make(chan struct{})}
}

type listener struct {
	net.Listener
	places  chan struct{}
	closed  chan struct{}
	closing sync.Once

	mu sync.Mutex
	// silent holds the connections that have sent nothing, the oldest first.
	silent list.List
}

func (l *listener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	for {
		select {
		case l.places <- struct{}{}:
			c := &conn{Conn: accepted, listener: l, since: time.Now()}
			l.mu.Lock()
			defer l.mu.Unlock()
			c.entry = l.silent.PushBack(c)
			return c, nil
		case <-l.closed:
			_ = accepted.Close()
			return nil, net.ErrClosed
		case <-time.After(l.makeWay()):
		}
	}
}

// makeWay closes a silent connection if the listener is full, and returns when to try that again.
func (l *listener) makeWay() time.Duration {
	l.mu.Lock()
	first := l.silent.Front()
	l.mu.Unlock()
	if first == nil || len(l.places) < cap(l.places) {
		return grace
	}
	c := first.Value.(*conn)
	if left := grace - time.Since(c.since); left > 0 {
		return left
	}
	_ = c.Close()
	return grace
}

func (l *listener) Close() error {
	l.closing.Do(func() { close(l.closed) })
	return l.Listener.Close()
}

type conn struct {
	net.Conn
	listener *listener
	since    time.Time
	entry    *list.Element
	heard    atomic.Bool
	closing  sync.Once
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 && !c.heard.Swap(true) {
		c.unlist()
	}
	return n, err
}

func (c *conn) unlist() {
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	c.listener.silent.Remove(c.entry)
}

func (c *conn) Close() error {
	err := c.Conn.Close()
	c.closing.Do(func() {
		c.unlist()
		<-c.listener.places
	})
	return err
}
