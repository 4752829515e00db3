package connect

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/receiver"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media/drops"
	"genlock/internal/sock"
)

// silence is how long nothing may come before the session fails.
const silence = 10 * time.Second

// plainSession receives the RTP and RTCP that an SDP file describes, with no RTSP.
type plainSession struct {
	Description *sdp.Session
	log         drops.Log
	tracks      []plainTrack
}

type plainTrack struct {
	receiver *receiver.Track
	// conns are for RTP and RTCP. The second is nil if they share a port.
	conns sock.Pair
}

// openPlain reads an SDP file.
func openPlain(path string, log drops.Log) (*plainSession, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(file, sdp.MaxSize+1))
	if err != nil {
		return nil, err
	}
	description, err := sdp.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &plainSession{Description: description, log: log}, nil
}

// listen takes a port on the address if that is this host's or a group's, and else on all.
func listen(address string, port int) (conn *net.UDPConn, err error) {
	local := &net.UDPAddr{IP: net.ParseIP(address), Port: port}
	if local.IP.IsMulticast() {
		conn, err = net.ListenMulticastUDP("udp", nil, local)
	} else if conn, err = net.ListenUDP("udp", local); errors.Is(err, syscall.EADDRNOTAVAIL) {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{Port: port})
	}
	if err == nil {
		_ = conn.SetReadBuffer(4 << 20) // the kernel gives what it allows
	}
	return conn, err
}

// Setup opens a track's ports.
func (s *plainSession) Setup(
	_ context.Context, description sdp.Track, handler receiver.Handler,
) (*receiver.Track, error) {
	if description.Port == 0 {
		return nil, fmt.Errorf("the SDP gives no port for the %s", description.Format.Codec.Kind())
	}
	var t plainTrack
	var err error
	if t.receiver, err = receiver.New(description, true, s.log, handler); err != nil {
		return nil, err
	}
	if t.conns[0], err = listen(description.Address, description.Port); err != nil {
		return nil, err
	}
	if description.RTCPPort != description.Port {
		if t.conns[1], err = listen(description.Address, description.RTCPPort); err != nil {
			return nil, errors.Join(err, t.conns[0].Close())
		}
	}
	s.tracks = append(s.tracks, t)
	return t.receiver, nil
}

// Play receives until the context ends or the first track falls silent.
func (s *plainSession) Play(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	quiet := time.AfterFunc(silence, func() {
		stop(fmt.Errorf("no RTP has come to %v for %v", s.tracks[0].conns[0].LocalAddr(), silence))
	})
	defer quiet.Stop()
	var mu sync.Mutex
	var readers sync.WaitGroup
	for i, t := range s.tracks {
		for which, conn := range t.conns {
			if conn == nil {
				continue
			}
			readers.Go(func() {
				stop(sock.Serve(conn, func(data []byte, _ netip.AddrPort, arrival model.UST) error {
					mu.Lock()
					defer mu.Unlock()
					if which == 1 {
						t.receiver.RTCP(data, arrival)
						return nil
					}
					if i == 0 {
						quiet.Reset(silence)
					}
					return t.receiver.RTP(data, arrival)
				}))
			})
		}
	}
	<-ctx.Done()
	s.Close()
	readers.Wait()
	for _, t := range s.tracks {
		t.receiver.Flush()
	}
	return context.Cause(ctx)
}

// Close frees the ports.
func (s *plainSession) Close() {
	for _, t := range s.tracks {
		t.conns.Close()
	}
}
