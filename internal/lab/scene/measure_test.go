package scene

import (
	"flag"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/lab/optical"
)

var (
	rooms    = flag.Int("rooms", 12, "how many random rooms to try")
	switches = flag.Int("switchings", 20, "how often the lamp of each is switched")
	seed     = flag.Uint64("seed", 1, "the seed of the first")
)

func near(t *testing.T, c *optical.Camera, want time.Duration) {
	t.Helper()
	if c.Video == nil {
		t.Fatalf("%s has no figure: %s", c.Name, c.Failure)
	}
	if off := (c.Video.Offset - want).Abs(); off > min(c.Video.Within, 3*milli) {
		t.Errorf("%s has %v ±%v, want %v", c.Name, c.Video.Offset, c.Video.Within, want)
	}
}

func none(t *testing.T, c *optical.Camera, reason string) {
	t.Helper()
	if c.Video != nil || c.VideoOffsetUS != nil || !strings.Contains(c.Failure, reason) {
		t.Errorf("%s has %+v and the failure %q", c.Name, c.Video, c.Failure)
	}
}

func TestRandomRoomsGetTrueBoundsAndOtherRoomsNoFigure(t *testing.T) {
	var errs, bounds []time.Duration
	for room := *seed; room < *seed+uint64(*rooms); room++ {
		random := seeded(room)
		lamp := unevenly(random, 3, *switches)
		a, b := randomView(random, "a", lamp), randomView(random, "b", lamp)
		if random.IntN(4) == 0 {
			a.rise = 0.03 * random.Float64()
			b.rise = a.rise
		}
		other := randomView(random, "other", unevenly(random, 2+random.Float64(), *switches))
		r := Measure(observe(random, a, b, other), Options{Reference: "a"})
		if f := r.Cameras[2].Video; f != nil {
			t.Errorf("room %d: another room has %v", room, f.Offset)
		}
		if f := r.Cameras[1].Video; f != nil {
			off := (f.Offset - duration(b.late-a.late)).Abs()
			if errs, bounds = append(errs, off), append(bounds, f.Within); off > f.Within {
				a.lamp, b.lamp, a.ownLamp, b.ownLamp = nil, nil, nil, nil
				t.Errorf("room %d: off by %v, with a bound of %v\n%+v\n%+v", room, off, f.Within, a, b)
			}
		}
	}
	slices.Sort(errs)
	slices.Sort(bounds)
	n := len(errs)
	if n < *rooms*3/4 || errs[n/2] > 2*milli {
		t.Errorf("only %d rooms have a figure, with the errors %v", n, errs)
	}
	t.Logf("%d of %d have a figure; error: median %v, 90%% %v, worst %v; bound: median %v, 90%% %v", n, *rooms,
		errs[n/2], errs[n*9/10], errs[n-1], bounds[n/2], bounds[n*9/10])
}

func TestACameraIsReachedThroughAnotherWithBoundsThatAddUp(t *testing.T) {
	random := seeded(1)
	hall, yard := unevenly(random, 3, 14), unevenly(random, 60, 14)
	door := plainView("door", hall, 0)
	door.timed = true
	between, far := plainView("between", slices.Concat(hall, yard), 0.12), plainView("far", yard, 2.5)
	r := Measure(observe(random, far, between, door), Options{})
	near(t, r.Cameras[0], 2500*milli)
	near(t, r.Cameras[1], 120*milli)
	if f := r.Cameras[0].Video; r.Reference != "door" || f.Through != "between" || f.Within <= r.Cameras[1].Video.Within ||
		f.Absolute != f.Within+3*milli || f.Group != "" {
		t.Errorf("the reference is %s, and the far camera has %+v", r.Reference, f)
	}
}

func TestCamerasWithNoTrueTimeAreLateByOneConstant(t *testing.T) {
	random := seeded(2)
	hall, yard := unevenly(random, 3, 14), unevenly(random, 4, 14)
	observed := observe(random, plainView("a", hall, 0.3), plainView("b", hall, 0.1), plainView("c", yard, 0),
		plainView("d", yard, 0.05))
	r := Measure(observed, Options{})
	for i, want := range []time.Duration{200 * milli, 0, 0, 50 * milli} {
		near(t, r.Cameras[i], want)
	}
	var stored [4]hindsight.Measurement
	for i, c := range r.Cameras {
		c.Video.Store(&stored[i], &calibration.History{}, noon.Time())
		if m := stored[i]; m.Slack+m.OnlyLate < time.Second || m.Slack > 15*milli || m.GroupSlack > 15*milli {
			t.Errorf("%s stores %+v", c.Name, m)
		}
	}
	if stored[0].Group == "" || stored[0].Group != stored[1].Group || stored[1].Group == stored[2].Group ||
		!strings.Contains(r.Notes[0], "None of a, b has true time") {
		t.Errorf("got %+v and %q", stored, r.Notes)
	}
	named := Measure(observed, Options{Reference: "a"})
	near(t, named.Cameras[1], -200*milli)
	none(t, named.Cameras[2], "not with the reference")
}

func TestWhatCannotBeToldGetsNoFigure(t *testing.T) {
	random := seeded(3)
	var blinking, delayed switched
	lamp := unevenly(random, 3, 20)
	for i, at := range lamp {
		blinking, delayed = append(blinking, 3+1.5*float64(i)), append(delayed, at+0.3*float64(1-i%2))
	}
	for reason, lamps := range map[string][2]switched{
		"so regularly":     {blinking, blinking},
		"too few changes":  {lamp[:3], lamp[:3]},
		"about ten times,": {lamp, delayed}, // one switch, and a lamp that is slow to start
	} {
		r := Measure(observe(random, plainView("a", lamps[0], 0), plainView("b", lamps[1], 0.2)), Options{})
		none(t, r.Cameras[1], reason)
	}
	none(t, Measure([]Observed{{Name: "gone"}}, Options{}).Cameras[0], "no footage")
}

func TestAutomaticGainAndWalkersMakeNoEvents(t *testing.T) {
	random := seeded(4)
	for _, period := range []float64{0.02, 0.04, 0.1} {
		v := plainView("a", unevenly(random, 3, 10), 0)
		v.period, v.readout, v.gainAfter, v.walker = period, 0.018, 0.25, true
		events := Switchings(v.film(random))
		if len(events) != len(v.lamp) {
			t.Fatalf("a period of %g s gives %d events", period, len(events))
		}
		for i, e := range events {
			if at := noon.Add(duration(v.lamp[i])); at < e.Earliest || at > e.Latest || (e.Kind == Darker) != (i%2 == 1) {
				t.Errorf("a period of %g s: switching %d at %v is %+v", period, i, at, e)
			}
		}
	}
}

func TestAMoveIsFoundWithinAFewEventsAndPlacedAmongThem(t *testing.T) {
	for _, later := range []float64{0.03, -0.08, 1.7} {
		random := seeded(5)
		lamp := unevenly(random, 3, 26)
		moving := plainView("b", lamp, 0.1)
		moving.lateFrom, moving.later = lamp[20]-0.5, later
		steady := plainView("a", lamp, 0)
		steady.timed = true
		c := Measure(observe(random, steady, moving), Options{}).Cameras[1]
		near(t, c, duration(0.1+later))
		f := c.Video
		formerly, since := f.Formerly.Sub(noon).Seconds()-0.1, f.Since.Sub(noon).Seconds()-0.1-later
		if (f.Moved-duration(later)).Abs() > 5*milli || formerly < lamp[17] || formerly > moving.lateFrom ||
			since < moving.lateFrom || since > lamp[22] {
			t.Errorf("a move of %g s gives %v, from %v to %v", later, f.Moved, f.Formerly.Sub(noon), f.Since.Sub(noon))
		}
	}
}

func TestWhenAllOthersSeemToMoveItIsTheReferenceThatHas(t *testing.T) {
	random := seeded(6)
	lamp := unevenly(random, 3, 14)
	surest := plainView("surest", lamp, 0.08)
	surest.timed = true
	observed := observe(random, surest, plainView("b", lamp, 0.2), plainView("c", lamp, 0.3))
	for i, applied := range []time.Duration{200 * milli, 300 * milli} {
		v := observed[i+1].Video
		v.Applied, v.Bound, v.Measured = applied, 12*milli, hindsight.Measurement{Slack: 9 * milli, Within: 4 * milli}
	}
	r := Measure(observed, Options{})
	near(t, r.Cameras[0], 80*milli)
	if r.Cameras[0].Video.Agrees() || !r.Cameras[1].Video.Agrees() || !r.Cameras[2].Video.Agrees() {
		t.Errorf("the reference is %s", r.Reference)
	}
}
