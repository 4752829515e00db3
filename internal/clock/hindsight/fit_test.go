package hindsight_test

import (
	"math"
	"testing"
	"time"

	"genlock/internal/clock/hindsight"
)

const (
	ms, second = time.Millisecond, time.Second
	start      = 1000 * second
	encoder    = 80 * ms
)

// trips show a path of 1 ms each way.
var trips = []hindsight.Trip{{End: start + second, Length: 2 * ms}}

// captured is the time of a frame of a 25 fps camera that is 100 ppm fast.
func captured(frame int) hindsight.Instant {
	return start + time.Duration(float64(frame)*40e6/1.0001)
}

// evidence is a minute of that camera. held gives the time that each frame and report spends in queues. The reports
// claim an encoder delay, unless that is 0.
func evidence(claimed time.Duration, held func(sent time.Duration) time.Duration) *hindsight.Track {
	t := &hindsight.Track{Setup: hindsight.Setup{Rate: 90000}}
	for frame := range 1500 {
		sent, position := captured(frame)+encoder, int64(frame)*3600
		p := hindsight.Point{Position: position, Arrival: sent + ms + held(sent-start)}
		t.AddStamp(position)
		if frame%12 == 0 {
			t.Points = append(t.Points, p)
		}
		if frame%100 == 50 && claimed > 0 {
			t.Reports = append(t.Reports, hindsight.Report{
				Position: position + int64((claimed+5*ms).Seconds()*90009), Arrival: p.Arrival + 5*ms, After: p,
				CameraTime: int64(frame) * 40e6,
			})
		}
	}
	return t
}

func never(time.Duration) time.Duration { return 0 }

// choked is a queue that fills to 8 s, and drains.
func choked(sent time.Duration) time.Duration {
	return max(0, min((sent-12*second)*4/7, 8*second-(sent-26*second)*9/10))
}

func TestFit(t *testing.T) {
	known, relayed := evidence(0, never), evidence(2*ms, never)
	known.KnownDelay = hindsight.Delay{Value: encoder, Slack: 3 * ms}
	outdated := evidence(encoder, never)
	outdated.KnownDelay = hindsight.Delay{Value: 2 * encoder, Slack: 3 * ms}
	cases := map[string]struct {
		track       *hindsight.Track
		late, bound time.Duration
		basis       hindsight.Basis
		verdict     hindsight.Verdict
	}{
		"honest reports":        {evidence(encoder, never), 0, 3 * ms, hindsight.BasisReports, hindsight.ReportsUsable},
		"a choked link":         {evidence(encoder, choked), 0, 6 * ms, hindsight.BasisReports, hindsight.ReportsUsable},
		"choked, no reports":    {evidence(0, choked), encoder, 1010 * ms, hindsight.BasisArrivals, hindsight.ReportsNone},
		"a relay":               {relayed, 78 * ms, 1010 * ms, hindsight.BasisArrivals, hindsight.ReportsAtSend},
		"a delay that is known": {known, 0, 6 * ms, hindsight.BasisReports, hindsight.ReportsNone},
		"one that has changed":  {outdated, 0, 3 * ms, hindsight.BasisReports, hindsight.ReportsUsable},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			d := hindsight.Fit(trips, c.track)[0]
			if d.Basis != c.basis || d.Reports != c.verdict || math.Abs(d.Rate.PPM-100) > 0.1 || d.Change.Kind != "" {
				t.Errorf("basis %s, verdict %s, rate %v, change %v", d.Basis, d.Reports, d.Rate, d.Change)
			}
			for frame := range 1500 {
				at, bounds := d.Capture(int64(frame) * 3600)
				bound := bounds.Max()
				if late := at - captured(frame); (late-c.late).Abs() > ms/10 || bound < late || bound > c.bound {
					t.Fatalf("frame %d is %v late, within %v", frame, late, bound)
				}
			}
		})
	}
}

func TestATrackWithNoPointsIsNotDated(t *testing.T) {
	datings := hindsight.Fit(nil, &hindsight.Track{Setup: hindsight.Setup{Rate: 8000}}, evidence(0, never))
	if datings[0] != nil || datings[1] == nil {
		t.Errorf("%v", datings)
	}
}
