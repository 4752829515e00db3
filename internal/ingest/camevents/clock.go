package camevents

import (
	"context"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/wait"
)

const (
	// A time is believed if it lies at most longestDelay before its message's arrival, and earliest after it.
	longestDelay, earliest = 30 * time.Second, 100 * time.Millisecond
	// halvings narrow the second that a camera shows to 16 ms, on a fast link.
	halvings = 6
	// drift is the most that a camera's clock gains or loses between two measurements.
	drift = 15 * time.Millisecond
)

// Clock is a camera's wall clock. The zero value is an unknown one.
type Clock struct {
	// Zero is what it showed when the host's UST was 0, give or take Bound.
	Zero  time.Time
	Bound time.Duration
}

// clockOf returns the clock that has shown a time at an instant.
func clockOf(shown time.Time, at model.UST, bound time.Duration) Clock {
	return Clock{shown.Add(-time.Duration(at)), bound}
}

// best chooses between the clock of the sender reports, which is known more finely, and that of the ONVIF service,
// which events go by. Many cameras have one clock for both, but some count their reports from their start.
func best(reports, service Clock) Clock {
	if service.Zero.IsZero() || reports.Zero.Sub(service.Zero).Abs() <= service.Bound+drift {
		return reports
	}
	return service
}

// stamp is the time of a notification.
type stamp struct {
	// shown is by the camera's clock, or zero.
	shown time.Time
	// coarse means that the camera has only ever shown whole seconds.
	coarse  bool
	arrival model.UST
	// at is the arrival until shown is believed.
	at       model.UST
	believed bool
}

// date converts the time that is shown. Around a step, the clock as it was known before and as it is known after give
// two times. The later one that is not after the arrival is right, since messages come soon.
func (s *stamp) date(now model.UST, clock Clock) {
	if s.shown.IsZero() || clock.Zero.IsZero() || now.Sub(s.arrival) > settling {
		return
	}
	delay := clock.Zero.Add(time.Duration(s.arrival)).Sub(s.shown)
	if delay < -earliest-clock.Bound || delay > longestDelay {
		return
	}
	if delay = max(delay, 0); s.coarse {
		// It lies anywhere in that second, but before the arrival.
		delay -= min(delay, time.Second) / 2
	}
	// The clock is measured again and again, and its noise is no news.
	if at := s.arrival.Add(-delay); !s.believed || at.Sub(s.at) > earliest {
		s.at, s.believed = at, true
	}
}

// measure finds where the seconds of a clock begin. It reads the clock when the next second may begin, and each
// reading halves the doubt. It returns an unknown clock if there is no reading, or if they contradict each other.
func measure(ctx context.Context, read func(context.Context) (time.Time, error), now func() model.UST) Clock {
	var low, high time.Time
	var known Clock
	for i := range halvings + 1 {
		sent := now()
		shown, err := read(ctx)
		if err != nil || shown.IsZero() {
			return Clock{}
		}
		received := now()
		if from := clockOf(shown, received, 0).Zero; i == 0 || from.After(low) {
			low = from
		}
		if to := clockOf(shown.Add(time.Second), sent, 0).Zero; i == 0 || to.Before(high) {
			high = to
		}
		if high.Before(low) {
			return Clock{}
		}
		known = Clock{low.Add(high.Sub(low) / 2), high.Sub(low) / 2}
		arrives := known.Zero.Add(time.Duration(received) + received.Sub(sent)/2)
		pause := time.Second - time.Duration(arrives.Nanosecond())
		if i == 0 {
			pause += time.Second // which shows a clock that stands
		}
		if i < halvings && !wait.Sleep(ctx, pause) {
			break
		}
	}
	return known
}
