package rtsp

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"genlock/internal/clock"
	"genlock/internal/hostclock"
	"genlock/internal/sock"
)

// Play receives until the context ends or the stream fails, and returns why.
// Handlers are called one at a time, and not after it returns.
func (s *Session) Play(ctx context.Context) error {
	if len(s.tracks) == 0 {
		return errors.New("no track is set up")
	}
	for _, t := range s.tracks {
		s.prepare(t)
	}
	defer func() {
		for _, t := range s.tracks {
			t.receiver.Flush()
		}
	}()
	// RTP-Info is not read: cameras get it wrong, and arrivals say more.
	reply, err := s.exchange(ctx, "PLAY", s.aggregateURL(), "Range", "npt=0.000-")
	if err == nil {
		err = s.refusal("PLAY", reply)
	}
	if err == nil {
		err = s.conn.SetReadDeadline(time.Time{})
	}
	if err != nil {
		return err
	}
	_, timeout := parseSession(reply.Header.Get("Session"))
	s.limitTimeout(timeout)

	ctx, stop := context.WithCancelCause(ctx)
	var readers sync.WaitGroup
	readers.Go(func() { stop(s.readConnection()) })
	for _, t := range s.tracks {
		if t.udp != nil {
			readers.Go(func() { stop(s.readUDP(t, 0)) })
			readers.Go(func() { stop(s.readUDP(t, 1)) })
		}
	}
	stop(s.supervise(ctx))
	_ = s.conn.SetReadDeadline(time.Now())
	for _, t := range s.tracks {
		t.close()
	}
	readers.Wait()

	if err = context.Cause(ctx); errors.Is(err, errClosed) {
		s.noteHangUp()
	}
	return err
}

func (s *Session) readConnection() error {
	// The first frames are dated from few packets, so each of those is read as it comes.
	exact, exactUntil := true, hostclock.Now().Add(s.options.limits.exact)
	for {
		item, arrival, err := s.conn.next()
		if err != nil {
			return err
		}
		if exact && arrival > exactUntil && item.Packet != nil && s.options.Batch > 0 && !s.options.UDP {
			exact = false
			s.conn.reader.Batch(s.options.Batch)
		}
		s.mu.Lock()
		if item.Message != nil {
			err = s.reply(item.Message, arrival)
		} else {
			err = s.interleaved(item, arrival)
		}
		s.mu.Unlock()
		if err != nil {
			return err
		}
	}
}

func (s *Session) readUDP(t *track, which int) error {
	source, _ := netip.ParseAddr(t.transport.Source)
	return sock.Serve(t.udp[which], func(data []byte, from netip.AddrPort, arrival clock.UST) error {
		if from.Addr() != t.peer.WithZone("") && from.Addr() != source {
			return nil
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		if which == 1 {
			t.receiver.RTCP(data, arrival)
			return nil
		}
		return t.rtp(data, arrival)
	})
}

// supervise sends what is due, and notices a stream that has stopped.
func (s *Session) supervise(ctx context.Context) error {
	tick := s.options.limits.tick
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	started := hostclock.Now()
	reportDue, lastTick := started, started
	s.keepalive.due = started.Add(tick / 2)
	for {
		s.mu.Lock()
		now := hostclock.Now()
		err := s.keepAlive(now)
		if err == nil && now >= reportDue {
			reportDue, err = now.Add(s.options.limits.report), s.sendReports()
		}
		// After this process was held up, the packets still wait in the socket.
		if err == nil && now.Sub(lastTick) < 2*tick {
			// Nor is a camera silent while a busy host works through what it sent.
			err = s.checkAlive(started, now.Add(-s.watched().lag))
		}
		lastTick = now
		s.mu.Unlock()
		if err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
	}
}

func (s *Session) sendReports() error {
	for _, t := range s.tracks {
		report, err := t.receiver.ReceiverReport(hostclock.Now())
		if err != nil {
			return err
		}
		if t.udp != nil {
			if port := t.transport.ServerPorts[1]; port != 0 {
				// A camera that takes no RTCP may still send RTP.
				_, _ = t.udp[1].WriteToUDPAddrPort(report, netip.AddrPortFrom(t.peer, uint16(port)))
			}
			continue
		}
		frame := binary.BigEndian.AppendUint16([]byte{'$', byte(t.transport.Channels[1])}, uint16(len(report)))
		if err := s.conn.write(append(frame, report...)); err != nil {
			return err
		}
	}
	return nil
}

// watched is the video, or the audio if that is all there is.
func (s *Session) watched() *track {
	return s.tracks[max(0, slices.IndexFunc(s.tracks, func(t *track) bool { return t.video }))]
}

func (s *Session) checkAlive(started, now clock.UST) error {
	t, limits := s.watched(), s.options.limits
	limit := max(limits.silence, 2*t.longestPause)
	switch {
	case t.lastFrame == 0 && now.Sub(started) < limits.firstFrame:
		return nil
	case t.lastPacket == 0 && t.udp != nil:
		return fmt.Errorf("no UDP packets within %v; a firewall may block them, so try transport = 'tcp'", limits.firstFrame)
	case t.lastFrame == 0:
		return fmt.Errorf("the camera sent no frame within %v", limits.firstFrame)
	case now.Sub(t.lastFrame) > limit:
		return fmt.Errorf("the camera has sent no frame for %v", limit.Round(time.Second))
	case now.Sub(t.lastUsable) > limits.keyFrame:
		return fmt.Errorf("the camera has sent no complete key frame for %v", limits.keyFrame)
	}
	return nil
}
