package lab_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab"
	"genlock/internal/lab/trace"
	"genlock/internal/sim/clocksim"
	"genlock/internal/testkit"
)

func outcomes(c *lab.Camera) map[string]lab.Outcome {
	all := map[string]lab.Outcome{}
	for _, r := range c.Results {
		all[r.Limit] = r.Outcome
	}
	return all
}

func TestEachLimitFailsTheCameraThatBreaksIt(t *testing.T) {
	l, at := lab.New(trace.Reference{}), func(d time.Duration) model.UST { return clocksim.Start.Add(d) }
	// Each camera is named for the limit that it breaks, and passes its observations through a fault.
	again := false
	for name, fault := range map[string]func(*trace.Observation) (lost bool){
		"none":       func(*trace.Observation) bool { return false },
		"min-uptime": func(o *trace.Observation) bool { return o.At > at(30*time.Second) },
		"max-loss": func(o *trace.Observation) bool {
			o.Packets, o.Lost = 99, 1
			return false
		},
		"max-jumps": func(o *trace.Observation) bool {
			if o.At > at(30*time.Second) {
				o.RTP += 900_000
			}
			return false
		},
		"max-reconnects": func(o *trace.Observation) bool {
			if o.At > at(30*time.Second) && !again {
				again = true
				l.Add(trace.Observation{Kind: trace.KindTrack, Camera: o.Camera, Track: "video", ClockRate: 90000})
			}
			return false
		},
	} {
		observe(name, clocksim.Wired(1, clocksim.Video(3)), time.Minute, func(o trace.Observation) {
			if !fault(&o) {
				l.Add(o)
			}
		})
	}
	r := l.Finish()
	if r.Check(lab.Limits{}); r.Failures != nil {
		t.Errorf("with no limits: %q", r.Failures)
	}
	if r.Check(lab.Limits{PPM: 200}); len(r.Failures) != 1 ||
		!strings.HasPrefix(r.Failures[0], "min-uptime: it was absent for 50") {
		t.Errorf("with one limit: %q", r.Failures)
	}
	r.Check(lab.Limits{Loss: new(0.009), Jumps: new(0), Reconnects: new(0), Wander: 50 * ms})
	for _, c := range r.Cameras {
		for limit, outcome := range outcomes(c) {
			if (outcome == lab.Broken) != (limit == c.Name) || len(c.Results) != 6 {
				t.Errorf("the camera that breaks %s has %+v", c.Name, c.Results)
			}
		}
	}
	if r.Check(lab.Limits{Loss: new(0.011), Uptime: new(0.45), Jumps: new(1), Reconnects: new(1)}); r.Failures != nil {
		t.Errorf("with wider limits: %q", r.Failures)
	}
	if r.Check(lab.Limits{Wander: time.Microsecond, Uptime: new(0.0)}); len(r.Failures) != len(r.Cameras) {
		t.Errorf("with a narrow wander: %q", r.Failures)
	}
}

func TestTheHostsOwnErrorCanLeaveALimitUndecided(t *testing.T) {
	for _, c := range []struct {
		synced      bool
		limit, host float64
		want        lab.Outcome
	}{
		{true, 60, 1, lab.Broken}, {true, 100, 1, lab.Met}, {true, 80.5, 1, lab.Undecided},
		{false, 60, 50, lab.Undecided}, {false, 100, 50, lab.Undecided},
		{false, 20, 50, lab.Broken}, {false, 140, 50, lab.Met},
	} {
		l := lab.New(trace.Reference{Clock: "host", Synced: new(true)})
		observe("door", clocksim.Wired(1, clocksim.Video(80), clocksim.Audio(0)), time.Minute, l.Add)
		l.Add(trace.Observation{Kind: trace.KindWall, Unsynced: !c.synced})
		r := l.Finish()
		r.Cameras[0].Tracks = r.Cameras[0].Tracks[:1]
		r.Check(lab.Limits{PPM: c.limit})
		if door := r.Cameras[0]; outcomes(door)["max-ppm"] != c.want || door.Tracks[0].CI95 < c.host || door.Lips.CI95 > 1 ||
			r.Precision() > 1 || (c.want == lab.Undecided) != strings.Contains(door.Worst().Text, "no longer run") {
			t.Errorf("%+v gives %+v and %+v", c, door.Results, door.Tracks[0].Drift)
		}
	}
}

func TestABaselineShowsWhatChanged(t *testing.T) {
	run := func(seed uint64, tracks map[string]clocksim.Track) *lab.Report {
		l := lab.New(trace.Reference{Clock: "host", Synced: new(false)})
		for name, track := range tracks {
			observe(name, clocksim.Wired(seed, track), time.Minute, l.Add)
		}
		return l.Finish()
	}
	mute, path := clocksim.Video(5), filepath.Join(t.TempDir(), "report.json")
	mute.Reports = clocksim.LastPacket
	text, err := json.Marshal(run(1, map[string]clocksim.Track{
		"same": clocksim.Video(5), "faster": clocksim.Video(5), "mute": clocksim.Video(5), "gone": clocksim.Video(5)}))
	testkit.Must(t, errors.Join(err, os.WriteFile(path, text, 0o600)))
	baseline, err := lab.ReadReport(path)
	testkit.Must(t, err)
	r := run(2,
		map[string]clocksim.Track{"same": clocksim.Video(5), "faster": clocksim.Video(15), "mute": mute, "new": mute})
	r.Compare(baseline)
	for _, c := range r.Cameras {
		want := map[string]string{"faster": "the video clock changed from +",
			"mute": "reports changed from usable to last-packet"}[c.Name]
		if got := strings.Join(c.Changes, ";"); !strings.Contains(got, want) || (c.Changes == nil) != (want == "") {
			t.Errorf("%s has the changes %q", c.Name, got)
		}
	}
	if fmt.Sprint(r.Baseline.Missing) != "[gone]" || baseline.Shares([]string{"new"}) == nil {
		t.Errorf("got %+v", r.Baseline)
	}
	for _, wrong := range []string{"", "[]", "{}", `{"version": 1, "reference": {"clock": "host"}, "cameras": [null]}`} {
		testkit.Must(t, os.WriteFile(path, []byte(wrong), 0o600))
		if _, err := lab.ReadReport(path); err == nil {
			t.Errorf("%q passes for a report", wrong)
		}
	}
}

func TestAdviceHeedsTheConfig(t *testing.T) {
	l, mute := lab.New(trace.Reference{}), clocksim.Video(3)
	mute.Reports = clocksim.LastPacket
	l.Add(trace.Observation{Kind: trace.KindAbout, Camera: "door", Name: "video_latency", Text: "120ms"})
	observe("door", clocksim.Wired(1, mute), time.Minute, l.Add)
	if c := l.Finish().Cameras[0]; c.Config != nil || !strings.Contains(c.Verdict[0], `video_latency = "120ms" makes up`) {
		t.Errorf("got %q and %q", c.Verdict, c.Config)
	}
}

// warming is a camera whose crystal swings by 2 ppm in a period.
func warming(seed uint64, fps int, period time.Duration) clocksim.Camera {
	video := clocksim.Video(0)
	video.Ticks = 90000 / fps
	video.PPM = func(at time.Duration) float64 { return 20 + 2*math.Sin(2*math.Pi*at.Seconds()/period.Seconds()) }
	return clocksim.Wired(seed, video)
}

func TestTheRateIsShownAgainstTime(t *testing.T) {
	course := measure(warming(1, 5, 2*time.Hour), 2*time.Hour).Tracks[0].Course
	for _, p := range course {
		near(t, fmt.Sprint("the rate at ", p.At), p.PPM, 20+2*math.Sin(2*math.Pi*p.At/7200), 1)
	}
	if len(course) < 50 {
		t.Errorf("there are %d points", len(course))
	}
}

// BenchmarkWeek analyses 16 cameras for a week. Its time includes their simulation. Give -benchtime 1x.
func BenchmarkWeek(b *testing.B) {
	for _, fps := range []int{1, 25} {
		b.Run(fmt.Sprint(fps, "fps"), func(b *testing.B) {
			for b.Loop() {
				l := lab.New(trace.Reference{})
				var cameras sync.WaitGroup
				for i := range uint64(16) {
					cameras.Go(func() { observe(fmt.Sprint(i), warming(i, fps, 24*time.Hour), 7*24*time.Hour, l.Add) })
				}
				cameras.Wait()
				var memory runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&memory)
				b.ReportMetric(float64(memory.HeapAlloc)/(1<<20), "MiB")
				b.ReportMetric(l.Finish().Cameras[0].Tracks[0].PPM, "ppm")
			}
		})
	}
}
