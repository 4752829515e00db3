package rtsp

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"genlock/internal/clock/model"
)

// Stall is a time in which video does not come on a connection that is still open.
type Stall struct {
	// Err describes it.
	Err error
	// Ended is closed when video comes again.
	Ended chan struct{}
	// Answered is closed when the camera replies on this connection. A reply does not
	// overtake video, so from then on it is clear that none is held up on the way.
	Answered chan struct{}

	answered bool
}

// watched is the video, or the audio if that is all there is.
func (s *Session) watched() *track {
	return s.tracks[max(0, slices.IndexFunc(s.tracks, func(t *track) bool { return t.video }))]
}

func (s *Session) checkAlive(started, now model.UST) error {
	t, limits := s.watched(), s.options.limits
	limit := max(cmp.Or(s.options.Silence, limits.silence), 2*t.longestPause)
	switch {
	case t.lastFrame == 0 && now.Sub(started) < limits.firstFrame:
		return nil
	case t.lastPacket == 0 && t.udp != nil:
		return NoAnswer("no UDP packets within %v; a firewall may block them, so try transport = 'tcp'", limits.firstFrame)
	case t.lastFrame == 0:
		return NoAnswer("the camera sent no frame within %v", limits.firstFrame)
	case now.Sub(t.lastMedia) > limit:
		err := fmt.Errorf("the camera has sent no frame for %v", limit.Round(time.Second))
		if s.options.Stalled == nil || now.Sub(t.lastMedia) > limit+limits.stall {
			return err
		}
		return s.beginStall(err)
	case t.lastMedia.Sub(t.lastUsable) > limits.keyFrame:
		return fmt.Errorf("the camera has sent no complete key frame for %v", limits.keyFrame)
	}
	return nil
}

func (s *Session) beginStall(cause error) error {
	if s.stall != nil {
		return nil
	}
	s.stall = &Stall{Err: cause, Ended: make(chan struct{}), Answered: make(chan struct{})}
	s.options.Stalled(s.stall)
	_, err := s.send("OPTIONS", s.aggregate)
	return err
}

// noteMedia is called for each packet of media on a track.
func (s *Session) noteMedia(t *track, arrival model.UST) {
	if s.stall != nil && t == s.watched() {
		close(s.stall.Ended)
		s.stall = nil
		// The stall is no pause between frames, nor a time without key frames.
		t.lastFrame, t.lastUsable = arrival, arrival
	}
	t.lastMedia = arrival
}

func (s *Session) noteReply() {
	if s.stall != nil && !s.stall.answered {
		s.stall.answered = true
		close(s.stall.Answered)
	}
}
