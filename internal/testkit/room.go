package testkit

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"genlock/internal/sim/cameras"
	"genlock/internal/sim/clocksim"
	"genlock/internal/sim/picture"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/segment"
)

const roomWidth, roomHeight = 320, 180

// InRoom returns a shoot of a camera that films the simulated lamp, and stamps each frame some time after taking it.
// With reports, it has true time but for that.
func InRoom(t testing.TB, name string, length time.Duration, reports bool, hidden func(time.Time) time.Duration) Shoot {
	t.Helper()
	video := clocksim.Video(float64(10 * len(name)))
	if !reports {
		video.Reports = clocksim.None
	}
	encoder, err := picture.NewEncoder(name, roomWidth, roomHeight, 25)
	Must(t, err)
	film := func(stamped time.Time, key bool) []byte {
		taken := stamped.Add(-hidden(stamped))
		encoder.Light(cameras.LampShare(taken, 40*time.Millisecond))
		data, err := h264.AVCC(encoder.Encode(picture.Truth{Captured: taken}, key, false)).Marshal()
		Must(t, err)
		return data
	}
	return Shoot{Camera: clocksim.Wired(uint64(len(name)), video), Name: name, Length: length, film: film}
}

// Hiding returns a delay for InRoom that never changes.
func Hiding(delay time.Duration) func(time.Time) time.Duration {
	return func(time.Time) time.Duration { return delay }
}

// ReadRoom returns the segments of a camera of InRoom, with how late each frame is.
func ReadRoom(t testing.TB, dir, name string) (all []Stored) {
	t.Helper()
	for _, path := range Files(t, filepath.Join(dir, name), ".mp4") {
		f, err := segment.Open(path, true)
		Must(t, err)
		s := Stored{Record: f.Record, Path: path}
		for _, e := range f.Video.Entries {
			data, err := f.Sample(e, nil)
			Must(t, err)
			truth, _ := readback.TruthOf(data)
			s.Video = append(s.Video, f.Time(&f.Video, e.PTS).Time().Sub(truth.Captured))
		}
		all = append(all, s)
		Must(t, f.Close())
	}
	return all
}
