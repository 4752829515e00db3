package recorder_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/clock/model"
	"genlock/internal/media/drops"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func TestRealTimeSoundComesBack(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "fails", ReportInterval: 200 * time.Millisecond},
		cameras.Camera{Name: "hangs", ReportInterval: 200 * time.Millisecond})
	// Each instance of the failing elements works for 5 s.
	r := recordWith(t, &config.Config{Storage: config.Storage{Segment: time.Minute}, Cameras: []config.Camera{
		{Name: "fails", URL: server.URL("fails"), AudioFilter: "identity error-after=250"},
		{Name: "hangs", URL: server.URL("hangs"), AudioFilter: "identity sleep-time=3600000000"},
		{Name: "card", VideoSource: "videotestsrc is-live=true pattern=black ! video/x-raw,width=64,height=48",
			AudioSource: "audiotestsrc is-live=true samplesperbuffer=160 ! audio/x-raw,rate=8000 ! identity error-after=250"},
	}}, nil)
	for _, camera := range []string{"fails", "card"} {
		testkit.Until(t, camera+" to have its sound again", func() bool {
			sound := r.status(camera).Sound
			return sound != nil && sound.Failures > 0 && !sound.Missing && sound.For > 3
		})
	}
	testkit.Until(t, "the hang to be noticed", func() bool { return r.status("hangs").Sound.Failures > 0 })
	if sound := r.status("hangs").Sound; !sound.Missing || !strings.Contains(sound.Cause, "has taken nothing") {
		t.Errorf("the status says %+v", sound)
	}
	r.stop()

	for _, camera := range []string{"fails", "hangs", "card"} {
		if s := r.status(camera); s.Reconnects > 0 || s.Gaps > 0 {
			t.Errorf("%s: the video was broken off: %+v", camera, s)
		}
		if lines := r.logged("ERROR", camera); len(lines) == 0 || !strings.Contains(lines[0], "the sound failed") {
			t.Errorf("%s logged %q", camera, lines)
		}
	}
	if lost := r.read(t, "hangs", segment.Main).Missing(); lost > 0 {
		t.Errorf("the hang cost %d frames", lost)
	}

	// The sound's return starts a segment, which has no hole and is in step.
	got := r.readUnbroken(t, "fails", segment.Main)
	back := got.Records[afterBreakInSound(t, got.Paths)]
	got.Beeps = slices.DeleteFunc(got.Beeps, func(at time.Time) bool {
		return at.UnixMicro() < back.StartUS || at.UnixMicro() > back.StartUS+3.5e6
	})
	checkBeeps(t, got, 2, audioLimit)
	if !slices.ContainsFunc(r.status("fails").Dropped, func(c drops.Count) bool { return c.Reason == "sound_failed" }) {
		t.Error("the sound that was lost is not counted")
	}

	files := r.files(t, "card")
	testkit.Decodes(t, files...)
	if len(sound(t, files[afterBreakInSound(t, files):])) < 8000 {
		t.Errorf("the sound card is not heard again in %q", files)
	}
}

// afterBreakInSound returns the first segment to start after the sound has first broken off and come back. It need not
// be the second of all: on a busy machine the first sound comes late, and that too starts a segment.
func afterBreakInSound(t *testing.T, paths []string) int {
	t.Helper()
	var last model.Wall
	resumed := false
	for i, path := range paths {
		f, err := segment.Open(path, false)
		testkit.Must(t, err)
		testkit.Must(t, f.Close())
		for n, e := range f.Audio.Entries {
			at := f.Time(&f.Audio, e.PTS)
			resumed = resumed || last != 0 && at.Sub(last) > 500*time.Millisecond
			if last = at; resumed && n == 0 {
				return i
			}
		}
	}
	t.Fatalf("no segment starts after a break in the sound: %q", paths)
	return 0
}

func TestRealTimeSoundIsResampledOnlyWhereItMustBe(t *testing.T) {
	t.Parallel()
	camera := func(name string, ppm float64) cameras.Camera {
		return cameras.Camera{Name: name, Audio: "aac", AudioPPM: ppm, ReportInterval: 200 * time.Millisecond}
	}
	server := testkit.Serve(t, camera("steady", 20), camera("drifts", 600))
	r := recordWith(t, &config.Config{Storage: config.Storage{Segment: time.Minute}, RTSP: new(restreaming),
		Cameras: []config.Camera{{Name: "steady", URL: server.URL("steady")}, {Name: "drifts", URL: server.URL("drifts")}},
	}, nil)
	r.awaitFrames(t, 25, "steady", "drifts")
	second := r.recordRestream(t, "steady", "drifts")
	resampled := func(name string) bool { return r.log.Lines("it is resampled while", "camera="+name) != nil }
	testkit.Until(t, "the drift to show", func() bool { return resampled("drifts") })
	r.awaitFrames(t, r.status("drifts").Frames+7*25, "drifts")
	second.stop()
	r.stop()

	for name, want := range map[string]bool{"steady": true, "drifts": false} {
		got := r.read(t, name, segment.Main)
		checkBeeps(t, got, 6, audioLimit)
		checkRestream(t, r, second, name)
		// On a busy machine the simulator's own delays can pass for a drift.
		excused := want && resampled(name) && !testkit.Accuracy()
		if last := got.Records[len(got.Records)-1]; last.Audio.Original != want && !excused {
			t.Errorf("%s ends with %+v", name, last.Audio)
		}
	}
}
