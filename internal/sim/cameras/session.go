package cameras

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"
)

const (
	maxPayloadBytes = 1400

	// inFlightParcels is about a minute's worth. In a longer stall the tracks
	// wait, and catch up afterwards.
	inFlightParcels = 4096
)

// parcel is what crosses the network together: a frame, an audio packet, or an RTCP packet.
type parcel struct {
	due   time.Time
	media *description.Media
	rtp   []*rtp.Packet
	rtcp  rtcp.Packet
}

// session plays a stream to one client. Each source has a goroutine that makes
// a parcel ahead of time, sleeps until the camera would send it, and queues it.
// One more stands for the network, and delivers the queue in order.
type session struct {
	*stream
	client *gortsplib.ServerSession
	clock  trueClock
	ctx    context.Context
	cancel context.CancelFunc

	sensor      *sensor
	microphone  *microphone // nil with no audio
	tracks      []*track    // those that the client set up
	wantsEvents bool
	inFlight    chan parcel
	probes      chan probe
	running     sync.WaitGroup
}

// newSession does all that is slow, so that PLAY need not.
func newSession(ctx context.Context, clock trueClock, client *gortsplib.ServerSession, st *stream) (*session, error) {
	s := &session{
		stream: st, client: client, clock: clock,
		inFlight: make(chan parcel, inFlightParcels),
		probes:   make(chan probe, pendingProbes),
	}
	var err error
	if s.sensor, err = newSensor(st.cam, st.device.start); err != nil {
		return nil, err
	}
	if st.audio != nil {
		if s.microphone, err = newMicrophone(st.cam, st.device.start, clock.now().Add(-st.cam.AudioDelay)); err != nil {
			return nil, err
		}
	}
	s.ctx, s.cancel = context.WithCancel(ctx)
	st.device.attach(client)
	return s, nil
}

// prepare must run inside the PLAY request, before the library reads RTCP.
func (s *session) prepare() {
	for _, media := range s.client.Medias() {
		if media.Type == description.MediaTypeApplication {
			s.wantsEvents = true
		} else {
			s.tracks = append(s.tracks, s.track(media))
		}
	}
	if s.cam.XR {
		s.client.OnPacketRTCPAny(s.receiveRTCP)
	}
}

func (s *session) play() {
	now := s.clock.now()
	s.spawn(s.carry)
	for _, t := range s.tracks {
		if t.isVideo() {
			s.sensor.skipTo(now.Add(-s.cam.EncoderDelay))
			s.spawn(s.sendVideo)
		} else {
			s.microphone.skipTo(now.Add(-s.cam.AudioDelay))
			s.spawn(s.sendAudio)
		}
	}
	if s.wantsEvents {
		s.spawn(s.sendMetadata)
	}
	if s.cam.Reports != ReportsNone {
		s.spawn(func(a *alarm) error { return s.sendReports(a, now.Add(s.cam.FirstReport)) })
	}
	if s.cam.XR {
		s.spawn(s.answerProbes)
	}
}

// spawn runs a part of the session, and hangs up if it fails, as a camera would.
func (s *session) spawn(part func(*alarm) error) {
	s.running.Go(func() {
		if err := part(s.clock.newAlarm(s.ctx)); err != nil {
			s.client.Close()
		}
	})
}

func (s *session) finish() {
	s.cancel()
	s.running.Wait()
	if s.microphone != nil {
		s.microphone.close()
	}
	s.device.detach(s.client)
}

// send puts a parcel on the network as of the true time at which it leaves the camera.
func (s *session) send(p parcel, leaves time.Time) {
	p.due = leaves.Add(s.device.transit())
	select {
	case s.inFlight <- p:
	case <-s.ctx.Done():
	}
}

func (s *session) carry(a *alarm) error {
	for {
		var p parcel
		select {
		case p = <-s.inFlight:
		case <-s.ctx.Done():
			return nil
		}
		if !s.device.deliver(a, p.due) {
			return nil
		}
		var err error
		for _, packet := range p.rtp {
			if !s.device.loses() {
				err = errors.Join(err, s.rtsp.WritePacketRTP(p.media, packet))
			}
		}
		if p.rtcp != nil {
			err = s.rtsp.WritePacketRTCP(p.media, p.rtcp)
		}
		if err != nil {
			return err
		}
	}
}

func (s *session) sendVideo(a *alarm) error {
	packetizer := rtph264.Encoder{PayloadType: videoPayloadType, PayloadMaxSize: maxPayloadBytes, PacketizationMode: 1}
	if err := packetizer.Init(); err != nil {
		return err
	}
	// Encoding waits a little, so as not to compete with the last frame's packets.
	lead := time.Second / time.Duration(s.cam.FPS) * 3 / 4
	for {
		leaves := s.sensor.captured(s.sensor.next).Add(s.cam.EncoderDelay)
		if !a.sleepUntil(leaves.Add(-lead)) {
			return nil
		}
		if state := s.device.condition(); s.sensor.nextIsKey() && !s.sub {
			if err := s.sensor.resize(state.width, state.height); err != nil {
				return err
			}
		}
		nalus, _, truth := s.sensor.nextFrame()
		packets, err := packetizer.Encode(nalus)
		if err != nil {
			return err
		}
		if !a.sleepUntil(leaves) {
			return nil
		}
		if s.device.condition().silenced.contain(leaves) {
			s.sensor.forceKey = true
			continue
		}
		if s.cam.Stamps == StampsRepeated && truth.Index%int64(s.cam.GOP) == 1 {
			truth.Index--
		}
		s.video.stamp(packets, s.sensor.frameTicks(truth.Index))
		s.send(parcel{media: s.video.media, rtp: packets}, leaves)
	}
}

func (s *session) sendAudio(a *alarm) error {
	m := s.microphone
	for {
		payload, firstSample, err := m.nextPacket()
		if err != nil {
			return err
		}
		packets := []*rtp.Packet{{Payload: payload}}
		if m.aac != nil {
			packets[0].Payload, packets[0].Marker = withAUHeader(payload), true
		}
		leaves := m.trueTime(firstSample + m.codec.packetSamples).Add(s.cam.AudioDelay)
		if !a.sleepUntil(leaves) {
			return nil
		}
		if state := s.device.condition(); state.muted.contain(m.trueTime(firstSample)) || state.silenced.contain(leaves) {
			continue
		}
		s.audio.stamp(packets, firstSample)
		s.send(parcel{media: s.audio.media, rtp: packets}, leaves)
	}
}
