package cameras

import (
	"bytes"
	"time"

	"genlock/internal/sim/picture"
)

// sensor makes a camera's video frames, numbered from its start.
type sensor struct {
	shutter
	cam     Camera
	encoder *picture.Encoder
	next    int64 // frame index

	forceKey   bool
	spareBytes int // what the bit rate has allowed and frames have not used; negative after a large one
}

func newSensor(cam Camera, start time.Time) (*sensor, error) {
	encoder, err := picture.NewEncoder(cam.Name, cam.Width, cam.Height, cam.FPS)
	return &sensor{shutter: newShutter(cam, start), cam: cam, encoder: encoder}, err
}

// skipTo moves forward to the first frame captured at or after a true time.
func (s *sensor) skipTo(t time.Time) {
	s.next = max(s.next, s.firstFrameFrom(t))
}

func (s *sensor) nextIsKey() bool {
	return s.forceKey || s.next%int64(s.cam.GOP) == 0
}

// resize must come just before a key frame.
func (s *sensor) resize(width, height int) error {
	if width == s.cam.Width && height == s.cam.Height {
		return nil
	}
	encoder, err := picture.NewEncoder(s.cam.Name, width, height, s.cam.FPS)
	if err != nil {
		return err
	}
	s.encoder, s.cam.Width, s.cam.Height = encoder, width, height
	return nil
}

func (s *sensor) nextFrame() (nalus [][]byte, key bool, truth picture.Truth) {
	captured := s.captured(s.next)
	truth = picture.Truth{
		Index:    s.next,
		Captured: captured,
		Sent:     captured.Add(s.cam.EncoderDelay + s.cam.PathDelay),
		Nominal:  s.nominal(s.frameTicks(s.next)),
	}
	key = s.nextIsKey()
	if s.cam.Lamp {
		s.encoder.Light(LampShare(captured, time.Second/time.Duration(s.cam.FPS)))
	}
	if period := s.cam.Crossings; period > 0 {
		filmed := time.Duration(s.next) * time.Second / time.Duration(s.cam.FPS)
		s.encoder.PlaceFigure(1 - (period-filmed%period).Seconds()/CrossingLength.Seconds())
	}
	if s.cam.Pattern {
		nalus = s.encoder.EncodePattern(truth, key, s.cam.filmed(captured))
	} else {
		nalus = s.encoder.Encode(truth, key, s.flashes(s.next))
	}
	s.next++
	s.forceKey = false
	if s.cam.Bitrate > 0 {
		nalus = s.pad(nalus)
	}
	return nalus, key, truth
}

// pad appends a filler NAL unit (H.264 7.3.2.7), which must follow the slice.
func (s *sensor) pad(nalus [][]byte) [][]byte {
	const fillerHeader, trailingBits = 0x0c, 0x80
	s.spareBytes += s.cam.Bitrate / 8 / s.cam.FPS
	for _, nal := range nalus {
		s.spareBytes -= len(nal)
	}
	if s.spareBytes < 2 {
		return nalus
	}
	filler := bytes.Repeat([]byte{0xff}, s.spareBytes)
	filler[0], filler[len(filler)-1] = fillerHeader, trailingBits
	s.spareBytes = 0
	return append(nalus, filler)
}
