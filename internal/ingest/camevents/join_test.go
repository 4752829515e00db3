package camevents

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/onvif"
)

var noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

func seconds(s float64) model.UST { return model.UST(s * 1e9) }

// sent is a change that happens at a time, and arrives half a second later.
type sent struct {
	at        float64
	kind, key string
	state     onvif.State
}

// play returns the events in their last state. shown gives the camera's stamps, and known the clock that is known.
func play(all []sent, shown func(model.UST) time.Time, known func(model.UST) Clock) (got []string) {
	var j joiner
	last := map[int]Event{}
	for now := model.UST(0); now < seconds(1000); now = now.Add(tick) {
		for ; len(all) > 0 && seconds(all[0].at+0.5) <= now; all = all[1:] {
			at := stamp{shown: shown(seconds(all[0].at)), arrival: now, at: now}
			at.date(now, known(now))
			j.add(onvif.Change{Kind: all[0].kind, Key: all[0].key, State: all[0].state}, at)
		}
		for _, e := range j.review(now, known(now), false) {
			last[e.Number] = e
		}
	}
	for _, n := range slices.Sorted(maps.Keys(last)) {
		e := last[n]
		got = append(got, fmt.Sprint(e.Kind, " ", float64(e.Start)/1e9, "-", float64(e.End)/1e9,
			map[bool]string{true: " by arrival"}[e.ByArrival], map[bool]string{false: " open"}[e.Final]))
	}
	return got
}

func steady(at model.UST) time.Time { return noon.Add(time.Duration(at)) }

func TestChangesAreJoined(t *testing.T) {
	got := play([]sent{
		{1, "Motion", "a", onvif.Off},
		{10, "Motion", "a", onvif.On}, {11, "Motion", "a", onvif.Off}, {13, "Motion", "a", onvif.On},
		{14, "Person", "p", onvif.On}, {14, "Motion", "b", onvif.On}, {15, "Motion", "a", onvif.Off},
		{40, "Motion", "b", onvif.Off}, {45, "Motion", "a", onvif.Pulse},
		{700, "Person", "p", onvif.Off},
	}, steady, func(model.UST) Clock { return Clock{Zero: noon} })
	if want := []string{"Motion 10-40", "Person 14-614.5", "Motion 45-45"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEventsAreDatedThroughStepsOrElseByArrival(t *testing.T) {
	all := []sent{{10, "M", "a", onvif.On}, {21, "M", "a", onvif.Off}, {60, "M", "a", onvif.Pulse}}
	for _, step := range []time.Duration{time.Hour, -time.Hour, 5 * time.Second, -5 * time.Second} {
		stepped := func(from float64) func(model.UST) time.Duration {
			return func(at model.UST) time.Duration { return map[bool]time.Duration{true: step}[at > seconds(from)] }
		}
		// The step is known only some seconds after the event's end.
		got := play(all, func(at model.UST) time.Time { return steady(at).Add(stepped(20)(at)) },
			func(now model.UST) Clock { return Clock{Zero: noon.Add(stepped(26)(now))} })
		if want := []string{"M 10-21", "M 60-60"}; !slices.Equal(got, want) {
			t.Errorf("with a step of %v: got %q, want %q", step, got, want)
		}
	}
	for name, clock := range map[string]Clock{"unknown": {}, "in another zone": {Zero: noon.Add(time.Hour)}} {
		got := play(all, steady, func(model.UST) Clock { return clock })
		if want := []string{"M 10.5-21.5 by arrival", "M 60.5-60.5 by arrival"}; !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestAWholeSecondIsExactUnlessTheCameraShowsNoFractions(t *testing.T) {
	for coarse, want := range map[bool]model.UST{false: seconds(10), true: seconds(10.2)} {
		s := stamp{shown: steady(seconds(10)), coarse: coarse, arrival: seconds(10.4)}
		if s.date(s.arrival, Clock{Zero: noon}); s.at != want {
			t.Errorf("coarse %v: got %v, want %v", coarse, s.at, want)
		}
	}
}

func TestAClockOfWholeSecondsIsMeasuredFinely(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		random, began := rand.New(rand.NewPCG(1, 2)), time.Now()
		now := func() model.UST { return model.UST(time.Since(began)) }
		for range 200 {
			zero := noon.Add(time.Duration(random.Int64N(int64(time.Hour))))
			got := measure(t.Context(), func(context.Context) (time.Time, error) {
				time.Sleep(time.Duration(random.Int64N(1e7)))
				defer time.Sleep(time.Duration(random.Int64N(1e7)))
				return zero.Add(time.Duration(now())).Truncate(time.Second), nil
			}, now)
			if off := got.Zero.Sub(zero).Abs(); off > got.Bound || got.Bound > 30*time.Millisecond {
				t.Fatalf("it is off by %v, with a bound of %v", off, got.Bound)
			}
			if uptime := (Clock{Zero: time.Unix(5, 0)}); best(uptime, got) != got || best(Clock{Zero: zero}, got).Bound != 0 {
				t.Fatal("the reports are to be used if they agree, and only then")
			}
		}
		frozen := func(context.Context) (time.Time, error) { return noon, nil }
		if got := measure(t.Context(), frozen, now); !got.Zero.IsZero() {
			t.Errorf("a clock that stands gives %v", got)
		}
	})
}
