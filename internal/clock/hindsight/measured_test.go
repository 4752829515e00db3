package hindsight_test

import (
	"testing"
	"time"

	"genlock/internal/clock/hindsight"
)

func TestAMeasuredOffsetCountsWhileTheStreamIsTheSame(t *testing.T) {
	// The first two make up for the encoder's delay. The third is for a delay before the camera's stamps.
	silent := hindsight.Measurement{Offset: encoder, Slack: 4 * ms, Reports: hindsight.ReportsNone}
	relayed := hindsight.Measurement{
		Offset: encoder - 2*ms, Delay: 2 * ms, Slack: 4 * ms, Reports: hindsight.ReportsAtSend,
	}
	honest := hindsight.Measurement{
		Offset: 30 * ms, Delay: encoder, Slack: 4 * ms, Reports: hindsight.ReportsUsable, Reported: true,
	}
	borderline := hindsight.Measurement{
		Offset: encoder - 18*ms, Delay: 18 * ms, Slack: 4 * ms, Reports: hindsight.ReportsAtSend,
	}
	const current, stale, narrow, unknown = hindsight.Current, hindsight.Stale, 5 * ms, time.Second
	for name, c := range map[string]struct {
		claimed  time.Duration
		measured hindsight.Measurement
		change   func(*hindsight.Track)
		standing hindsight.Standing
		// The bound is to be from least to 10 ms more.
		late, lower time.Duration
	}{
		"no reports":     {0, silent, nil, current, 0, narrow},
		"a relay":        {2 * ms, relayed, nil, current, 0, narrow},
		"honest reports": {encoder, honest, nil, current, -30 * ms, narrow},
		"a latency that has been set since": {
			0, silent, func(t *hindsight.Track) { t.Latency = 50 * ms }, current, 0, narrow},
		"reports that have yet to come": {
			0, relayed, func(t *hindsight.Track) { t.Points = t.Points[:40] }, current, 0, narrow},
		"a delay on the limit between two verdicts": {22 * ms, borderline, nil, current, -4 * ms, narrow},
		"an offset in the config wins": {
			0, silent, func(t *hindsight.Track) { t.Offset = 60 * ms }, "", 20 * ms, 30 * ms},
		"other settings": {
			0, silent, func(t *hindsight.Track) { t.Settings = "other" }, stale, 0, unknown + encoder},
		"other settings, with honest reports": {
			encoder, honest, func(t *hindsight.Track) { t.Settings = "other" }, stale, -30 * ms, 34 * ms},
		"reports that have stopped":       {0, relayed, nil, stale, 0, unknown + encoder},
		"reports that now show the delay": {encoder, silent, nil, stale, 0, encoder},
		"another stream": {
			0, silent, func(t *hindsight.Track) { t.Measured.Borrowed = true }, hindsight.Borrowed, 0, unknown + encoder},
	} {
		t.Run(name, func(t *testing.T) {
			track := evidence(c.claimed, never)
			track.Measured = c.measured
			if c.change != nil {
				c.change(track)
			}
			d := hindsight.Fit(trips, track)[0]
			at, bounds := d.Capture(200 * 3600)
			bound := bounds.Max()
			late := at - captured(200)
			if (late-c.late).Abs() > ms/10 || bound < c.lower || bound > c.lower+10*ms {
				t.Errorf("the frame is %v late, within %v", late, bound)
			}
			if d.Calibration.Standing != c.standing || (d.Basis == hindsight.BasisMeasured) != (c.standing == current) {
				t.Errorf("the measurement is %q, and the basis %s", d.Calibration.Standing, d.Basis)
			}
		})
	}
}
