package recorder_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/media"
	"genlock/internal/monitor/status"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

const (
	frameLimit = 5 * time.Millisecond
	audioLimit = 3 * time.Millisecond

	simFPS           = 25
	simToneAmplitude = 0.25
	muteLength       = 1500 * time.Millisecond
	stallLength      = 1500 * time.Millisecond
)

// The crystals are as bad as the clock is specified for, so that even in a run
// this short, uncorrected sound would drift past its limit.
var simCameras = []cameras.Camera{
	{Name: "fast", VideoPPM: 500, AudioPPM: 500, EncoderDelay: 400 * time.Millisecond},
	{Name: "two-crystals", Audio: "aac", VideoPPM: -400, AudioPPM: 500, EncoderDelay: 120 * time.Millisecond},
	{Name: "far", Audio: "pcma", PathDelay: 45 * time.Millisecond, Jitter: 2 * time.Millisecond, XR: true,
		ClockOffset: -20 * 365 * 24 * time.Hour},
	{Name: "udp", Audio: "l16", VideoPPM: -500, AudioPPM: -500},
	{Name: "with-sub", Audio: "none", VideoPPM: 300},
	{Name: "tone", Audio: "l16", Tone: toneHz, AudioPPM: 500},
	{Name: "muted", AudioPPM: 300},
	{Name: "muted-tone", Audio: "l16", Tone: toneHz},
	{Name: "stalled", VideoPPM: 200, AudioPPM: 200},
	{Name: "hung-up", VideoPPM: 200, AudioPPM: 200},
	{Name: "down-at-start"},
	{Name: "resized"},
}

// recordFaults records all the cameras at once, and gives each its fault once it is recording. A second recorder
// takes some of them from the first one's restream.
func recordFaults(t *testing.T) (r, second *run) {
	t.Helper()
	simulated := slices.Clone(simCameras)
	for i := range simulated {
		// The simulator shares the machine, so any one report may leave late.
		// Several should have come by the time the first frame is stamped.
		simulated[i].FirstReport, simulated[i].ReportInterval = 50*time.Millisecond, 100*time.Millisecond
	}
	server := testkit.Serve(t, simulated...)
	cameras := []config.Camera{{Name: "absent", URL: "rtsp://" + testkit.RefusingAddress(t) + "/main"}}
	var names []string
	for _, c := range simulated {
		camera := config.Camera{Name: c.Name, URL: server.URL(c.Name)}
		switch c.Name {
		case "udp":
			camera.Transport = config.UDP
		case "two-crystals":
			camera.Audio = config.AudioResample // whose samples can be counted from one file into the next
		case "with-sub":
			camera.SubURL = server.SubURL(c.Name)
		}
		cameras, names = append(cameras, camera), append(names, c.Name)
	}

	server.SetDown("down-at-start", true)
	r = recordWith(t, &config.Config{Cameras: cameras, RTSP: new(restreaming)}, nil)
	second = r.recordRestream(t, "two-crystals", "hung-up")
	testkit.Until(t, "a retry", func() bool { return r.status("down-at-start").Reconnects > 1 })
	server.SetDown("down-at-start", false)

	r.awaitFrames(t, 2*simFPS, "muted", "muted-tone", "stalled", "hung-up", "resized")
	second.awaitFrames(t, 1, "hung-up")
	server.Mute("muted", muteLength)
	server.Mute("muted-tone", muteLength)
	server.Stall("stalled", stallLength)
	server.Resize("resized", 480, 270)
	server.SetDown("hung-up", true)
	testkit.Until(t, "the hang-up to show", func() bool { return r.status("hung-up").State == status.Down })
	server.SetDown("hung-up", false)

	until := time.Now().Add(6 * time.Second).UnixMicro()
	for _, name := range names {
		testkit.Until(t, name+" to record past the faults", func() bool {
			s := r.status(name)
			return s.LastFrameUS > until && s.Frames > 8*simFPS
		})
	}
	second.stop()
	r.stop()
	return r, second
}

func TestRealTimeRecordsTrueTime(t *testing.T) {
	r, second := recordFaults(t)
	// The recording had the machine to itself. The checks can run beside other tests.
	t.Parallel()

	for behaviour, camera := range map[string]string{
		"a fast camera with a slow encoder":          "fast",
		"audio and video on two crystals":            "two-crystals",
		"a far camera whose date is wrong":           "far",
		"a slow camera over UDP":                     "udp",
		"sound is in step after a muted stretch":     "muted",
		"a stall loses no frame and moves none":      "stalled",
		"a camera that is down at the start is kept": "down-at-start",
	} {
		t.Run(behaviour, func(t *testing.T) {
			checkLipSync(t, r.readUnbroken(t, camera, segment.Main))
		})
	}

	t.Run("the restream passes true time on", func(t *testing.T) { checkRestream(t, r, second, "two-crystals") })
	t.Run("the restream outlasts a reconnection", func(t *testing.T) { checkRestream(t, r, second, "hung-up") })

	t.Run("a sub stream shares the clock", func(t *testing.T) {
		main, sub := r.readUnbroken(t, "with-sub", segment.Main), r.readUnbroken(t, "with-sub", segment.Sub)
		pairs, apart := 0, time.Duration(0)
		for _, f := range sub.Frames {
			if i := f.Index - main.Frames[0].Index; i >= 0 && i < int64(len(main.Frames)) {
				pairs, apart = pairs+1, max(apart, f.Stamped.Sub(main.Frames[i].Stamped).Abs())
			}
		}
		testkit.AimWithin(t, "from the main stream", apart, audioLimit, main.WidestBound()+sub.WidestBound())
		if pairs < 5*simFPS {
			t.Errorf("only %d frames are in both streams", pairs)
		}
	})

	t.Run("a tone has no click", func(t *testing.T) {
		got := r.readUnbroken(t, "tone", segment.Main)
		// One sample lost or doubled would leave the fitted sine by about 9%.
		checkTone(t, sound(t, got.Paths), got.Records[0].Audio.SampleRate, toneHz, simToneAmplitude, 0.04)
	})

	t.Run("a muted stretch is filled with as much silence", func(t *testing.T) {
		got := r.readUnbroken(t, "muted-tone", segment.Main)
		silence := media.Span(longestQuiet(sound(t, got.Paths)), got.Records[0].Audio.SampleRate)
		testkit.AimWithin(t, "the silence is too long by", silence-muteLength, audioLimit, 2*got.WidestBound())
	})

	t.Run("a camera that hangs up is recorded again", func(t *testing.T) {
		got := r.read(t, "hung-up", segment.Main)
		breaks := 0
		for i, record := range got.Records[1:] {
			if record.Run != got.Records[i].Run {
				breaks++
			}
			if overlap := got.Records[i].EndUS - record.StartUS; overlap > 0 {
				t.Errorf("%s overlaps the segment before it by %d µs", got.Paths[i+1], overlap)
			}
		}
		if breaks != 1 {
			t.Errorf("%d breaks, want 1", breaks)
		}
		for i, f := range got.Frames[1:] {
			if f.Index <= got.Frames[i].Index {
				t.Errorf("frame %d follows %d", f.Index, got.Frames[i].Index)
			}
		}
		checkBeeps(t, got, 5, audioLimit)
	})

	t.Run("a new resolution starts a segment", func(t *testing.T) {
		got := r.readUnbroken(t, "resized", segment.Main)
		var sizes []string
		for _, record := range got.Records {
			sizes = append(sizes, fmt.Sprintf("%dx%d", record.Video.Width, record.Video.Height))
		}
		if sizes, want := slices.Compact(sizes), []string{"320x180", "480x270"}; !slices.Equal(sizes, want) {
			t.Errorf("sizes are %v, want %v", sizes, want)
		}
		checkLipSync(t, got)
	})

	t.Run("a camera that stays down is retried with backoff and logged once", func(t *testing.T) {
		s := r.status("absent")
		if s.State != status.Down || s.Reconnects < 3 || s.Reconnects > 20 {
			t.Errorf("state %q after %d retries", s.State, s.Reconnects)
		}
		if lines := r.log.Lines("camera=absent "); len(lines) != 1 {
			t.Errorf("logged %q", lines)
		}
	})

	t.Run("no file is left unfinished", func(t *testing.T) {
		if files := testkit.Files(t, r.dir, segment.Unfinished); len(files) > 0 {
			t.Error(files)
		}
	})
}

// read demands that a stream's files decode, and that every frame is stamped in time.
func (r *run) read(t *testing.T, camera, stream string) *readback.Recording {
	t.Helper()
	got, err := readback.Read(t.Context(), r.dir, camera, stream)
	if err != nil {
		t.Fatal(err)
	}
	testkit.Decodes(t, got.Paths...)
	checkTimes(t, got)
	return got
}

func checkTimes(t *testing.T, got *readback.Recording) {
	t.Helper()
	testkit.Aim(t, "the worst frame is off by", got.WorstError(), frameLimit)
	if over := got.OverBound(); len(over) > 0 {
		t.Errorf("%d frames are over their bound, the first by %v with %v", len(over), over[0].Error(), over[0].Bound)
	}
}

// checkBeeps demands at least so many beeps, each with its flash. Sound and picture may each be off by the bound.
func checkBeeps(t *testing.T, got *readback.Recording, least int, limit time.Duration) (matched int) {
	t.Helper()
	worst, matched := got.WorstLipSync()
	testkit.AimWithin(t, "the worst beep is off its flash by", worst, limit, 2*got.WidestBound())
	if matched < least {
		t.Errorf("only %d of %d flashes have a beep, want %d", matched, len(got.Flashes()), least)
	}
	return matched
}

// readUnbroken also demands that no frame is lost or doubled.
func (r *run) readUnbroken(t *testing.T, camera, stream string) *readback.Recording {
	t.Helper()
	got := r.read(t, camera, stream)
	checkAbutting(t, got.Records)
	if n := got.Missing(); n > 0 {
		t.Errorf("%d frames are lost or doubled", n)
	}
	return got
}

// checkLipSync places the beeps twice: by each file's timestamps, and by counting
// samples from the first on through every file, as a player does.
func checkLipSync(t *testing.T, got *readback.Recording) {
	t.Helper()
	matched := checkBeeps(t, got, 4, audioLimit)
	counting := *got
	counting.Beeps = nil
	onsets := cameras.BeepOnsets(sound(t, got.Paths), got.Records[0].Audio.SampleRate)
	for _, onset := range onsets {
		counting.Beeps = append(counting.Beeps, got.SoundStart.Add(onset))
	}
	checkBeeps(t, &counting, matched, audioLimit)
}

// longestQuiet is the longest run of samples that stay under half of the tone's amplitude.
func longestQuiet(samples []float32) (longest int64) {
	var run int64
	for _, sample := range samples {
		run++
		if math.Abs(float64(sample)) > simToneAmplitude/2 {
			run = 0
		}
		longest = max(longest, run)
	}
	return longest
}
