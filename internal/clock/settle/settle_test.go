package settle_test

import (
	"fmt"
	"testing"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	sim "genlock/internal/sim/clocksim"
	"genlock/internal/testkit"
)

func TestTheHostsSlewIsNotBlamedOnTheCamera(t *testing.T) {
	slews := map[string]sim.Slew{
		"timesyncd corrects 100 ms": {At: 20 * second, Length: 4 * second, PPM: 25000},
		"chrony corrects 5 s":       {At: 20 * second, Length: time.Minute, PPM: 83333},
		"chrony corrects -5 s":      {At: 2 * second, Length: time.Minute, PPM: -83333},
	}
	for name, slew := range slews {
		for seed := range uint64(10) {
			s := usual(seed)
			s.length, s.hostSlew = 100*second, slew
			r := record(s)
			if len(r.events) > 0 {
				t.Errorf("%s, seed %d: events %+v", name, seed, r.events)
			}
			for i, f := range r.files {
				// Where a slew begins or ends, it is placed only between two readings of the host's clock.
				if f.last.video > 3*ms || f.last.error() > f.last.bound() || f.last.Video.Bound.Max() > 25*ms {
					t.Errorf("%s, seed %d, segment %d: %v and %v off, within %v", name, seed, i,
						f.last.video, f.last.audio, f.last.bound())
				}
			}
		}
	}
}

func TestALateReportMovesEarlierSegments(t *testing.T) {
	s := usual(1)
	s.length, s.camera.FirstReport = 2*time.Minute, 70*second
	for i, f := range record(s).files[:3] {
		if f.closed.video < 79*ms || f.closed.Video.Basis != hindsight.BasisArrivals || f.closed.bound() < second {
			t.Errorf("segment %d closed %v off, within %v", i, f.closed.video, f.closed.bound())
		}
		if f.last.error() > 2*ms || f.last.Video.Basis != hindsight.BasisReports || f.last.bound() > 20*ms {
			t.Errorf("segment %d is %v off at last, within %v", i, f.last.error(), f.last.bound())
		}
	}
}

func TestNothingMovesOnceAGoodCameraIsKnown(t *testing.T) {
	for seed := range uint64(5) {
		s := usual(seed)
		s.length, s.segment = 6*time.Minute, time.Minute
		for i, f := range record(s).files {
			if i > 0 && f.rewrites > 0 || f.rewrites > 1 {
				t.Errorf("seed %d: segment %d was written again %d times", seed, i, f.rewrites)
			}
		}
	}
}

func TestAnOffsetAlwaysApplies(t *testing.T) {
	for _, kind := range []sim.Reports{sim.Honest, sim.None, sim.AtSend} {
		for _, offset := range []time.Duration{78 * ms, -second} {
			t.Run(fmt.Sprint(kind, " ", offset), func(t *testing.T) {
				s := usual(1)
				s.camera.Tracks[0].Reports, s.camera.Tracks = kind, s.camera.Tracks[:1]
				plain := record(s).files[1]
				s.config = func(c *model.TrackConfig) { c.Offset = offset }
				corrected := record(s).files[1]
				if moved := plain.Frames[0].Sub(corrected.Frames[0]); (moved - offset).Abs() > ms {
					t.Errorf("the times are %v earlier", moved)
				}
			})
		}
	}
}

func TestReportsBeforeTheFirstFrameCount(t *testing.T) {
	s := usual(1)
	s.length, s.camera.FirstReport, s.camera.ReportInterval = 4500*ms, 100*ms, 2*second
	s.camera.Tracks = s.camera.Tracks[:1]
	s.camera.Tracks[0].Mutes = []sim.Change{{Size: 4 * second}}
	if f := record(s).files[0]; f.last.video > 5*ms {
		t.Errorf("%v off", f.last.video)
	}
}

func TestLongTimesFollowAHostThatSmearsALeapSecond(t *testing.T) {
	// The usual smear loses one second in 24 hours. Here it both begins and ends within the run.
	smear := sim.Slew{At: time.Minute, Length: testkit.Length(20*time.Minute, 4*time.Hour), PPM: -1e6 / 86400.0}
	s := usual(1)
	s.length, s.hostSlew = smear.Length+3*time.Minute, smear
	r := record(s)
	if len(r.events) > 0 {
		t.Errorf("the smear was taken for a step: %+v", r.events)
	}
	// The errors are against the smeared clock, which leaves UTC by 14 ms in 20 minutes.
	for i, f := range r.files {
		if f.last.video > ms || f.last.error() > f.last.bound() || f.last.Video.Bound.Max() > 10*ms {
			t.Errorf("segment %d: %v and %v off, within %v", i, f.last.video, f.last.audio, f.last.bound())
		}
	}
}
