package recorder_test

import (
	"image"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/media"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
	"genlock/pipeline"
)

func TestRealTimeHosting(t *testing.T) {
	testkit.Slow(t)
	scratch := t.TempDir()
	in := func(name string) string { return filepath.Join(scratch, name) }
	// A parallel test cannot use t.Setenv. No other test runs yet, and none reads this variable.
	testkit.Must(t, os.Setenv("GUEST_LOG", in("seen")))
	plugins := config.Plugins{Paths: []string{filepath.Dir(testkit.Plugin(t, "testdata/guest.c"))}}
	t.Parallel()
	testkit.Must(t, os.WriteFile(in("plain.sdp"), []byte(testkit.SendRTP(t,
		cameras.Camera{Name: "plain", VideoPPM: 250, AudioPPM: -250}, testkit.FreePorts(t))), 0o600))
	server := testkit.Serve(t, cameras.Camera{Name: "door", ReportInterval: 200 * time.Millisecond})
	r := recordWith(t, &config.Config{Plugins: plugins, Storage: config.Storage{Segment: time.Minute},
		Cameras: []config.Camera{
			{Name: "devices", VideoSource: "guestcamera", AudioSource: "guestcard"},
			{Name: "coded", VideoSource: "audiotestsrc is-live=true ! identity name=audio videotestsrc is-live=true ! " +
				"x264enc tune=zerolatency key-int-max=15 ! video/x-h264,stream-format=byte-stream"},
			{Name: "plain", SDP: in("plain.sdp")},
			{
				Name: "door", URL: server.URL("door"), VideoFilter: "guestcounter", AudioFilter: "volume volume=0.9",
				VideoOutputs: []string{"gueststuck ! fakesink", "identity error-after=30 ! fakesink",
					"matroskamux ! filesink location=" + in("copy.mkv")},
				AudioOutputs: []string{"wavenc ! filesink location=" + in("copy.wav")},
			},
		}}, nil)
	r.awaitFrames(t, 400, "devices", "coded", "plain", "door")
	testkit.Until(t, "the stall to be noticed", func() bool { return len(r.log.Lines("has taken nothing")) > 0 })
	r.stop()

	t.Run("a camera and a sound card stay in sync, through an overrun", func(t *testing.T) {
		path := r.files(t, "devices")[0]
		record, _, err := segment.ReadRecord(path)
		testkit.Must(t, err)
		testkit.AimWithin(t, "the lips",
			testkit.Lips(t, path, testkit.Watch(t, path, 160, 96), image.Rect(0, 0, 160, 96), 14),
			audioLimit, 2*time.Duration(record.BoundUS)*time.Microsecond)
		// What was lost is counted in samples of true time, of which there are 300 ppm fewer.
		testkit.AimWithin(t, "the overrun is off by", media.Span(record.Audio.Missing-7775, record.Audio.SampleRate), 0,
			2*time.Duration(record.BoundUS)*time.Microsecond)
		if record.Audio.Missing == 0 || record.Track("video").Basis != "device" {
			t.Errorf("got %+v and %+v", record.Audio, record.Tracks)
		}
	})
	t.Run("one description gives coded video and sound", func(t *testing.T) {
		testkit.Decodes(t, r.files(t, "coded")...)
		if format := r.status("coded").Format; format != "h264 320x240, aac" {
			t.Errorf("got %s", format)
		}
	})
	t.Run("plain RTP has true times", func(t *testing.T) {
		checkBeeps(t, r.read(t, "plain", segment.Main), 14, audioLimit)
	})
	t.Run("a filter sees every frame, and bad outputs cost none", func(t *testing.T) {
		got := r.read(t, "door", segment.Main)
		seen, err := os.ReadFile(in("seen"))
		testkit.Must(t, err)
		if len(seen) != len(got.Frames) || got.Missing() > 0 || len(got.Records) != 1 {
			t.Errorf("it saw %d of %d frames, and %d are missing", len(seen), len(got.Frames), got.Missing())
		}
		checkBeeps(t, got, 14, audioLimit)
		if copied := testkit.Watch(t, in("copy.mkv"), 160, 90); len(copied) != len(got.Frames) || copied[0].At != 0 {
			t.Errorf("the good output has %d frames from %v", len(copied), copied[0].At)
		}
		testkit.Decodes(t, in("copy.wav"))
		if failed := r.logged("ERROR", "door"); len(failed) != 2 {
			t.Errorf("got %q", failed)
		}
	})
}

func TestCheckFindsMistakesBeforeRecording(t *testing.T) {
	const url = "rtsp://camera.example/main"
	for want, camera := range map[string]config.Camera{
		"no GStreamer element nosuch":        {URL: url, VideoFilter: "nosuch"},
		`no property "colour"`:               {URL: url, VideoOutputs: []string{"fakesink colour=red"}},
		"video_filter: cannot link":          {URL: url, VideoFilter: "videoflip"},
		"audio_outputs entry 2: cannot link": {URL: url, AudioOutputs: []string{"fakesink", "jpegenc ! fakesink"}},
		"could not link":                     {VideoSource: "videotestsrc ! volume"},
		"audio_source: there is no":          {VideoSource: "videotestsrc", AudioSource: "nosuch"},
		`"xxxxx"`:                            {VideoSource: "videotestsrc pattern=hunter2 ! identity name=password=hunter2"},
	} {
		camera.Name = "door"
		if _, err := pipeline.Check(&config.Config{}, camera); err == nil || !strings.Contains(err.Error(), want) ||
			strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for _, camera := range []config.Camera{
		{URL: url, Password: "hunter2",
			VideoOutputs: []string{"avdec_h264 ! videorate ! video/x-raw,framerate=1/10 ! jpegenc ! fakesink"},
			AudioFilter:  "volume"},
		{VideoSource: "videotestsrc", VideoFilter: "videoflip", AudioSource: "audiotestsrc"},
	} {
		camera.Name = "door"
		if dot, err := pipeline.Check(&config.Config{}, camera); err != nil || !strings.Contains(dot, "digraph") ||
			strings.Contains(dot, "hunter2") {
			t.Errorf("%v: %.200s", err, dot)
		}
	}
}
