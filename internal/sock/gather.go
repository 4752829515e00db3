package sock

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
)

// gathering counts the calls of Gather that have begun, to put them into waves.
var gathering atomic.Int64

// Inlet is a UDP socket for Gather.
type Inlet struct {
	Conn *net.UDPConn
	// Busy has Gather close Conn and go on with a descriptor of its own, since Go's poller would wake for each datagram.
	Busy bool
	// Handle takes each datagram. The data is valid only during the call.
	Handle func(data []byte, from netip.AddrPort, arrival model.UST) error
}

// Gather passes on the datagrams of some sockets in the order of their arrival, until the context ends or something
// fails. With an interval they wait for up to that long, as in Reader.Batch, unless a busy socket's buffer is too small
// to hold them. hurry may be nil.
func Gather(ctx context.Context, inlets []Inlet, interval time.Duration, hurry func() bool) error {
	g := &gatherer{inlets: inlets}
	defer g.close()
	for _, in := range inlets {
		d, err := openDatagrams(in.Conn)
		if err != nil {
			return err
		}
		g.sockets, g.polled = append(g.sockets, d), append(g.polled, unix.PollFd{Fd: int32(d.fd), Events: unix.POLLIN})
		if in.Busy {
			_ = in.Conn.Close()
		}
		if in.Busy && !d.roomy {
			interval = 0
		}
	}
	wait := g.sleeper(interval, hurry)
	if interval == 0 {
		stop, err := g.pollUntil(ctx)
		if err != nil {
			return err
		}
		defer stop()
		wait = g.poll
	}
	for ctx.Err() == nil {
		// What has come by the end is passed on too.
		if err := errors.Join(wait(ctx), g.drain()); err != nil {
			return err
		}
	}
	return ctx.Err()
}

type gatherer struct {
	inlets  []Inlet
	sockets []*datagrams
	polled  []unix.PollFd
	arrival model.UST
}

func (g *gatherer) close() {
	for _, d := range g.sockets {
		d.close()
	}
}

// sleeper returns a function that waits until the next batch is due. Streams of one wave wake together.
func (g *gatherer) sleeper(interval time.Duration, hurry func() bool) func(context.Context) error {
	phase := time.Duration((gathering.Add(1)-1)/waveSize) * waveStep
	timer := time.NewTimer(time.Hour)
	return func(ctx context.Context) error {
		every := interval
		if hurry != nil && hurry() {
			every = min(every, sweepInterval)
		}
		timer.Reset(every - time.Duration(host.Now().Add(phase))%every)
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
		return nil
	}
}

// pollUntil makes poll return when the context ends.
func (g *gatherer) pollUntil(ctx context.Context) (stop func(), err error) {
	bell, err := unix.Eventfd(0, unix.EFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("eventfd", err)
	}
	g.polled = append(g.polled, unix.PollFd{Fd: int32(bell), Events: unix.POLLIN})
	rung := make(chan struct{})
	cancel := context.AfterFunc(ctx, func() {
		defer close(rung)
		_, _ = unix.Write(bell, binary.NativeEndian.AppendUint64(nil, 1))
	})
	return func() {
		if !cancel() {
			<-rung
		}
		_ = unix.Close(bell)
	}, nil
}

func (g *gatherer) poll(context.Context) error {
	if _, err := unix.Poll(g.polled, -1); err != nil && !errors.Is(err, unix.EINTR) {
		return os.NewSyscallError("poll", err)
	}
	return nil
}

// drain passes on all that has come so far. A flood cannot keep it from returning.
func (g *gatherer) drain() error {
	began := host.Now()
	for _, d := range g.sockets {
		if d.next == d.count {
			d.emptied = false
		}
	}
	for {
		first := -1
		for i, d := range g.sockets {
			if d.next == d.count && !d.emptied {
				if err := d.receive(); err != nil {
					return err
				}
			}
			if d.next < d.count && (first < 0 || d.arrivals[d.next] < g.sockets[first].arrivals[g.sockets[first].next]) {
				first = i
			}
		}
		if first < 0 {
			return nil
		}
		d := g.sockets[first]
		g.arrival = max(g.arrival, d.arrivals[d.next])
		data, from := d.take()
		if err := g.inlets[first].Handle(data, addressOf(from), g.arrival); err != nil {
			return err
		}
		// Once the present is reached, the other sockets must be looked at again.
		if d.next == d.count && g.arrival > began {
			d.emptied = true
		}
	}
}
