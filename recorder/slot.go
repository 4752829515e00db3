package recorder

import (
	"slices"
	"time"

	"genlock/config"
	"genlock/internal/clock/model"
	"genlock/internal/monitor/status"
	"genlock/internal/schedule"
	"genlock/internal/storage/segment"
	"genlock/pipeline/camera"
)

const (
	// scheduleLead is how early a period is begun, to connect and meet a key frame.
	scheduleLead = 5 * time.Second
	// longestHandover is how long a camera that another node has taken may need to store its frames up to that moment.
	longestHandover = 10 * time.Second
	handoverPoll    = 100 * time.Millisecond
)

// slot is a camera with what the reconciler knows of it.
type slot struct {
	*camera.Camera
	settings config.Camera
	week     *schedule.Week
	// learned is what another node has passed on.
	learned []byte
	// stop is nil until the camera is launched, and done is closed when it has finished.
	stop func()
	done chan struct{}
	// released is when the cluster stopped wanting it here, and releasedWall the same by the camera's time source.
	released     time.Time
	releasedWall model.Wall
	// written belongs to the diskWatch.
	written progress
}

func newSlot(settings config.Camera, host *camera.Host, learned []byte) *slot {
	s := &slot{Camera: camera.New(settings, host), settings: settings, learned: learned, done: make(chan struct{})}
	if s.hasSchedule() {
		// The configuration has been validated.
		zone, _ := schedule.Zone(settings.Timezone)
		s.week, _ = schedule.Parse(settings.Schedule, zone)
	}
	return s
}

func (s *slot) hasSchedule() bool { return len(s.settings.Schedule) > 0 }

func (s *slot) isReleased() bool { return !s.released.IsZero() }

func (s *slot) hasFinished() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

// followSchedule records all the time on a host that does not know the date.
func (s *slot) followSchedule(now model.Wall) {
	s.SetOffSchedule(s.hasSchedule() && now.Plausible() &&
		!s.week.On(now.Time()) && !s.week.On(now.Add(scheduleLead).Time()))
}

// keep reports whether the camera goes on. One that is not wanted does until it has stored all that was captured before
// it was released. Its new node began before that, so no frame is lost even if this one's link is slow.
func (s *slot) keep(wanted bool) bool {
	if wanted {
		s.released = time.Time{}
		return true
	}
	if !s.isReleased() {
		s.released = time.Now()
		_, s.releasedWall = s.Tap(segment.Main).Now()
	}
	return time.Since(s.released) <= longestHandover && slices.ContainsFunc(s.Brief(), func(now status.Stream) bool {
		return now.State == status.Recording && now.LastFrameUS < s.releasedWall.Micros()
	})
}
