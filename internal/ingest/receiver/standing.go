package receiver

import "genlock/internal/ingest/depay"

const (
	// maxAlike is how many frames of video in a row may have one stamp. Some cameras give two the same.
	maxAlike = 2
	// usualFrameRate is assumed until stamps have moved. The clock model finds the true pace from the arrivals.
	usualFrameRate = 25
)

// standing makes up stamps for a track whose own do not move. It counts frames, as some cameras do themselves.
type standing struct {
	// own is the camera's stamp, which alike frames in a row have had, and next what the next would be given.
	own, next uint32
	alike     int
	// step is the mean distance between frames when the stamp last moved on.
	step uint32
}

func (s *standing) stands() bool { return s.alike > maxAlike }

func (s *standing) restamp(f *depay.Frame) {
	if s.alike == 0 || f.RTP != s.own {
		if moved := int32(f.RTP - s.own); s.alike > 0 && moved > 0 && int(moved) <= 2*f.ClockRate {
			s.step = uint32(moved) / uint32(s.alike)
		}
		s.own, s.next, s.alike = f.RTP, f.RTP, 0
	}
	if s.alike++; s.stands() || f.Samples > 0 {
		f.RTP = s.next
	}
	switch {
	case f.Samples > 0:
		s.next += uint32(f.Samples * f.ClockRate / f.Format.SampleRate)
	case s.step > 0:
		s.next += s.step
	default:
		s.next += uint32(f.ClockRate / usualFrameRate)
	}
}
