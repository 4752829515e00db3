package restream

import (
	"context"
	"errors"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/pion/rtp"

	"genlock/internal/ingest/receiver"
	"genlock/internal/playback/tap"
)

const (
	reportInterval = time.Second
	// Over UDP, a large frame leaves in bursts of this many packets, which a receiver's default buffer can hold.
	burstPackets = 32
	burstPause   = time.Millisecond
)

// sender sends one track to one client.
type sender struct {
	*client
	*track
	frames *tap.Subscription
	pacer  pacer
}

// run returns the reason for which it has stopped.
func (s *sender) run() error {
	defer s.frames.Close()
	for s.ctx.Err() == nil {
		if err := s.sendFor(reportInterval); err != nil {
			return err
		}
		if err := s.sendReport(); err != nil {
			return err
		}
	}
	return s.ctx.Err()
}

func (s *sender) sendFor(interval time.Duration) error {
	ctx, cancel := context.WithTimeout(s.ctx, interval)
	defer cancel()
	for ctx.Err() == nil {
		f, err := s.frames.Next(ctx)
		if err == nil && f.Format.Codec.Kind() == s.format.Codec.Kind() {
			err = s.send(f)
		}
		s.frames.Sent()
		if err != nil && !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
	}
	return nil
}

func (s *sender) send(f tap.Frame) error {
	knew := s.line.known
	timestamp, send := s.line.follow(f)
	// With a report ahead of the first frame, a player has sound and picture together from the start.
	if !knew {
		if err := s.sendReport(); err != nil {
			return err
		}
	}
	if !send {
		return nil
	}
	if !f.Format.Codec.IsVideo() {
		now, _ := s.source.Now()
		time.Sleep(s.pacer.wait(time.Duration(now-s.line.place(f)), f.Duration))
	} else if f.Key {
		s.showing.Store(true)
	}
	if !s.showing.Load() {
		return nil
	}
	packets, err := s.packetize(f, timestamp)
	if err == nil && len(packets) > 0 {
		err = s.date(packets[0], f)
	}
	for i := 0; i < len(packets) && err == nil; i++ {
		if i%burstPackets == burstPackets-1 && s.session.Transport().Protocol == gortsplib.ProtocolUDP {
			time.Sleep(burstPause)
		}
		err = s.queue(func() error { return s.session.WritePacketRTP(s.media, packets[i]) })
	}
	return err
}

// date puts a frame's capture time into its first packet. ONVIF asks for that in every frame. Otherwise it waits, as
// the reports do, for a time to stand by.
func (s *sender) date(p *rtp.Packet, f tap.Frame) error {
	now, wall := s.source.Now()
	captured := wall.Add(time.Duration(s.line.place(f)-now) + s.line.shift).NTP()
	switch {
	case s.replay:
		return receiver.SetReplay(p, captured, f.Key || !f.Format.Codec.IsVideo(), f.Break, s.playCSeq)
	case s.line.known:
		return receiver.SetNTP64(p, captured)
	}
	return nil
}

// sendReport sends a sender report, once there is a time to stand by. Reports go on while the camera is away, which
// tells the client that the server is not.
func (s *sender) sendReport() error {
	if !s.line.known {
		return nil
	}
	bound, _ := s.source.Quality()
	return s.queue(func() error {
		now, wall := s.source.Now()
		return s.session.WritePacketRTCP(s.media, s.report(now, wall, bound))
	})
}

// queue waits for room in the library's queue. Meanwhile frames gather in the subscription, which has the limits.
func (s *sender) queue(write func() error) error {
	const poll = 2 * time.Millisecond
	for {
		err := write()
		if !errors.Is(err, liberrors.ErrServerWriteQueueFull{}) {
			return err
		}
		if err := errors.Join(s.frames.Err(), s.ctx.Err()); err != nil {
			return err
		}
		time.Sleep(poll)
	}
}
