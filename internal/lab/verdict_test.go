package lab_test

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"time"

	"genlock/internal/lab"
	"genlock/internal/lab/trace"
	"genlock/internal/sim/clocksim"
	"genlock/internal/testkit"
)

func during(from, to time.Duration, inside, outside float64) func(time.Duration) float64 {
	return func(since time.Duration) float64 {
		if since >= from && since < to {
			return inside
		}
		return outside
	}
}

func TestEachFaultGetsItsOwnDiagnosisAndNoOther(t *testing.T) {
	const s = time.Second
	for name, c := range map[string]struct {
		change       func(c *clocksim.Camera, video *clocksim.Track)
		want, config string
	}{
		"none": {func(*clocksim.Camera, *clocksim.Track) {}, "^Nothing is wrong", ""},
		"a slow link": {func(c *clocksim.Camera, _ *clocksim.Track) {
			c.Queue = func(since time.Duration) time.Duration { return max(0, min(since-20*s, 8*s-(since-28*s)*2/3)) }
		}, `^The link was slow or stalled for 2[01] s: frames fell up to [78]\.\d s behind`, ""},
		"a relay": {func(_ *clocksim.Camera, v *clocksim.Track) { v.Delay = 0 }, "leaves a relay", "video_offset"},
		"slewing": {func(_ *clocksim.Camera, v *clocksim.Track) { v.StampPace = during(30*s, 60*s, 1.005, 1) },
			"changed its pace.* slewing", ""},
		"coarse stamps": {func(_ *clocksim.Camera, v *clocksim.Track) { v.Ticks, v.StampStep = 3000, 10*ms },
			`coarse stamps, up to \d+ ms`, ""},
		"uneven stamps": {func(_ *clocksim.Camera, v *clocksim.Track) { v.StampJitter = 8 * ms },
			`uneven stamps, up to \d+ ms`, ""},
		"counted stamps": {func(_ *clocksim.Camera, v *clocksim.Track) { v.Counted, v.SkipEvery = true, 120 },
			`stamps lose 0\.8\d?% of the time`, ""},
		"a microsecond clock": {func(_ *clocksim.Camera, v *clocksim.Track) { v.StampPace = clocksim.Steady(1e6 / 90000) },
			`runs at 100000\d Hz, not at its nominal 90000`, ""},
		"lost frames": {func(_ *clocksim.Camera, v *clocksim.Track) { v.Mutes = []clocksim.Change{{At: 9 * s, Size: s}} },
			"has gaps: 1, of 1s", ""},
		"half the frame rate for a while": {func(_ *clocksim.Camera, v *clocksim.Track) {
			for at := 20 * s; at < 40*s; at += 80 * ms {
				v.Mutes = append(v.Mutes, clocksim.Change{At: at + 20*ms, Size: 40 * ms})
			}
		}, "^Nothing is wrong", ""},
	} {
		t.Run(name, func(t *testing.T) {
			camera := clocksim.Wired(1, clocksim.Video(3))
			c.change(&camera, &camera.Tracks[0])
			got := measure(camera, 2*time.Minute)
			// A camera with no line for the config is told so.
			if !regexp.MustCompile(c.want).MatchString(got.Verdict[0]) || len(got.Verdict)+len(got.Config) != 2 ||
				!strings.HasPrefix(strings.Join(got.Config, ""), c.config) {
				t.Errorf("got %q and %q", got.Verdict, got.Config)
			}
		})
	}
}

func TestRegularSkipsAreNoGaps(t *testing.T) {
	camera := clocksim.Wired(1, clocksim.Video(3))
	for at := 20 * ms; at < 5*time.Minute; at += 200 * ms {
		camera.Tracks[0].Mutes = append(camera.Tracks[0].Mutes, clocksim.Change{At: at, Size: 40 * ms})
	}
	got := measure(camera, 5*time.Minute)
	video := got.Tracks[0]
	near(t, "gaps", float64(video.Gaps), 0, 0)
	near(t, "skipped frames", float64(video.Skipped), 1500, 5)
	near(t, "the interval", video.IntervalMS, 50, 0.1)
	if traits := strings.Join(got.Traits, " "); !strings.Contains(traits, "not missing") ||
		!strings.Contains(traits, "stamps are steady") || video.Stamps != "steady" {
		t.Errorf("the stamps are %q, and the traits %q", video.Stamps, traits)
	}
}

func TestCountedStampsAreNoFaultOfAClock(t *testing.T) {
	camera := clocksim.Wired(1, clocksim.Video(3), clocksim.Audio(3))
	camera.Tracks[0].Counted, camera.Tracks[0].SkipEvery = true, 120
	verdict := strings.Join(measure(camera, 45*time.Second).Verdict, " ")
	if !strings.Contains(verdict, "stamps put the lips 45 ms apart after 5") ||
		regexp.MustCompile("clock is|different clocks|jumped").MatchString(verdict) {
		t.Errorf("got %s", verdict)
	}
	// No frame has been passed over yet.
	if traits := measure(camera, 4*time.Second).Traits; !strings.Contains(traits[0], "steady so far") {
		t.Errorf("a short run gives %q", traits)
	}
}

func TestBundledSoundIsNoOverload(t *testing.T) {
	for _, c := range []struct {
		jitter     time.Duration
		overloaded bool
	}{{0, false}, {100 * ms, true}} {
		l, random := lab.New(trace.Reference{}), rand.New(rand.NewPCG(1, 2))
		var held []trace.Observation
		observe("door", clocksim.Wired(1, clocksim.Audio(3)), time.Minute, func(o trace.Observation) {
			if o.Kind != trace.KindFrame {
				l.Add(o)
			} else if held = append(held, o); len(held) == 4 {
				at := o.At.Add(time.Duration(random.Float64() * float64(c.jitter)))
				for _, packet := range held {
					packet.At = at
					l.Add(packet)
				}
				held = nil
			}
		})
		got := l.Finish().Cameras[0]
		if strings.Contains(strings.Join(got.Verdict, " "), "overloaded") != c.overloaded ||
			!strings.Contains(strings.Join(got.Traits, " "), "bundles of about 4 packets") {
			t.Errorf("with %v of jitter, got %q and %q", c.jitter, got.Verdict, got.Traits)
		}
	}
}

func TestReportsFromACoarseClockAreNamed(t *testing.T) {
	const tick = 20 * ms * 90000 / time.Second
	l := lab.New(trace.Reference{})
	observe("door", clocksim.Wired(1, clocksim.Video(3)), 2*time.Minute, func(o trace.Observation) {
		if o.Kind == trace.KindReport {
			o.RTP -= o.RTP % uint32(tick)
		}
		l.Add(o)
	})
	if got := l.Finish().Cameras[0].Verdict; !strings.Contains(got[0], "reports come from a coarse clock") {
		t.Errorf("got %q", got)
	}
}

func TestASlowLinkIsRememberedForTheWholeRun(t *testing.T) {
	camera := clocksim.Wired(1, clocksim.Video(3))
	camera.Stalls = []clocksim.Change{{At: 20 * time.Second, Size: 3 * time.Second}}
	near(t, "the hold-up", measure(camera, 15*time.Minute).Tracks[0].HoldUp, 3, 0.6)
}

func TestAShortRunSaysHowLongToMeasureAndThatIsEnough(t *testing.T) {
	asked := regexp.MustCompile(`too short to judge .* between .* measure with --for (\w+)\.$`)
	for seed := range uint64(10) {
		camera := clocksim.Wired(seed, clocksim.Video(-120), clocksim.Audio(80))
		camera.Jitter = clocksim.Exponential(5 * ms)
		short, longest := measure(camera, 4*time.Second), time.Duration(0)
		for _, line := range short.Verdict[:3] {
			match := asked.FindStringSubmatch(line)
			if match == nil {
				t.Fatalf("4 s give %q", short.Verdict)
			}
			length, err := time.ParseDuration(match[1])
			testkit.Must(t, err)
			longest = max(longest, length)
		}
		verdict := strings.Join(measure(camera, longest).Verdict, "\n")
		if strings.Contains(verdict, "too short") || !strings.Contains(verdict, "ppm slow (± ") ||
			!strings.Contains(verdict, "picture run off different clocks") {
			t.Errorf("%v give %s", longest, verdict)
		}
	}
}

func TestALimitIsMetOnlyByAWholeInterval(t *testing.T) {
	for length, want := range map[time.Duration]int{4 * time.Second: 1, 2 * time.Minute: 0} {
		l, camera := lab.New(trace.Reference{}), clocksim.Wired(1, clocksim.Video(0))
		camera.Jitter = clocksim.Exponential(5 * ms)
		observe("door", camera, length, l.Add)
		r := l.Finish()
		got := r.Cameras[0].Tracks[0]
		// The rate itself is within this.
		r.Check(lab.Limits{PPM: max(got.PPM, -got.PPM) + 10})
		if len(r.Failures) != want || want > 0 && !strings.Contains(r.Failures[0], "measure with --for") {
			t.Errorf("%v give %+v and %q", length, got.Drift, r.Failures)
		}
	}
}
