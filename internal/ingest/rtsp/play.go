package rtsp

import (
	"context"
	"encoding/binary"
	"errors"
	"net/netip"
	"sync"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/media/drops"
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
	aggregate, reply, err := s.exchangeAt(ctx, "PLAY", s.Description.Control, func(string) []string {
		return []string{"Range", "npt=0.000-"}
	})
	if err == nil {
		s.aggregate, s.conn.playing = aggregate, true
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
	var inlets []sock.Inlet
	for _, t := range s.tracks {
		if t.udp != nil {
			inlets = append(inlets, s.inlet(t, 0), s.inlet(t, 1))
		}
	}
	if inlets != nil {
		readers.Go(func() { stop(sock.Gather(ctx, inlets, s.options.Batch, s.options.Hurry)) })
	}
	stop(s.supervise(ctx))
	_ = s.conn.SetReadDeadline(time.Now())
	readers.Wait()
	for _, t := range s.tracks {
		t.close()
	}

	err = context.Cause(ctx)
	if errors.Is(err, errClosed) {
		s.noteHangUp()
	}
	return err
}

func (s *Session) readConnection() error {
	// The first frames are dated from few packets, so each of those is read as it comes.
	exact, exactUntil := true, host.Now().Add(s.options.limits.exact)
	for {
		item, arrival, err := s.conn.next()
		if err != nil {
			return err
		}
		if exact && arrival > exactUntil && item.Packet != nil && s.options.Batch > 0 && !s.options.Route.overUDP() {
			exact = false
			s.conn.reader.Batch(s.options.Batch, s.options.Hurry)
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

// inlet is a track's socket for RTP, or with 1 for RTCP.
func (s *Session) inlet(t *track, which int) sock.Inlet {
	source, _ := netip.ParseAddr(t.transport.Source)
	handle := func(data []byte, from netip.AddrPort, arrival model.UST) error {
		if from.Addr() != t.peer.WithZone("") && from.Addr() != source {
			// Other members of a group send reports too.
			if which == 0 {
				t.log.Drop(drops.OtherHost, 1)
			}
			return nil
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		if which == 1 {
			t.receiver.RTCP(data, arrival)
			return nil
		}
		return t.rtp(data, arrival)
	}
	return sock.Inlet{Conn: t.udp[which], Busy: which == 0, Handle: handle}
}

// supervise sends what is due, and notices a stream that has stopped.
func (s *Session) supervise(ctx context.Context) error {
	tick := s.options.limits.tick
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	started := host.Now()
	reportDue, lastTick := started, started
	s.keepalive.due = started.Add(tick / 2)
	for {
		s.mu.Lock()
		now := host.Now()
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
		report, err := t.receiver.ReceiverReport(host.Now())
		if err != nil {
			return err
		}
		if t.udp != nil {
			if t.reportTo.Port() != 0 {
				// A camera that takes no RTCP may still send RTP.
				_, _ = t.udp[1].WriteToUDPAddrPort(report, t.reportTo)
			}
			continue
		}
		if s.options.Route == HTTP {
			continue // some servers take all that comes through the tunnel for requests
		}
		frame := binary.BigEndian.AppendUint16([]byte{'$', byte(t.transport.Channels[1])}, uint16(len(report)))
		if err := s.conn.write(append(frame, report...)); err != nil {
			return err
		}
	}
	return nil
}
