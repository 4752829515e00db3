package pipeline

import (
	"context"
	"time"

	"genlock/internal/schedule"
)

// scheduleLead is how early a period is begun, to connect and meet a key frame.
const scheduleLead = 5 * time.Second

// runOnSchedule records whenever the camera's schedule is on.
func (s *stream) runOnSchedule(ctx context.Context) {
	if len(s.camera.Schedule) == 0 {
		s.run(ctx)
		return
	}
	// The configuration has been validated.
	zone, _ := schedule.Zone(s.camera.Timezone)
	week, _ := schedule.Parse(s.camera.Schedule, zone)
	// The clock is read again and again, since it may step. A host that does not
	// know the date records.
	waitUntil := func(on bool) bool {
		for {
			now := s.recorder.time.now()
			if on == (!now.Plausible() || week.On(now.Time()) || week.On(now.Add(scheduleLead).Time())) {
				return true
			}
			if on && s.monitor.Resting() {
				s.log.Info("off schedule")
			}
			if !sleep(ctx, time.Second) {
				return false
			}
		}
	}
	for ctx.Err() == nil && waitUntil(true) {
		period, end := context.WithCancel(ctx)
		go func() {
			defer end()
			waitUntil(false)
		}()
		s.run(period)
	}
}
