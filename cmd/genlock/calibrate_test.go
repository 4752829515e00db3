package main

import (
	"fmt"
	"image/png"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/lab/optical"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// checkOffset compares with true time. The bound between cameras leaves out the reference's own error, so it holds
// against true time only on a quiet machine.
func checkOffset(t *testing.T, what string, offsetUS, betweenUS, boundUS *int64, want time.Duration) {
	t.Helper()
	if offsetUS == nil || betweenUS == nil || boundUS == nil {
		t.Fatalf("%s has no figure", what)
	}
	miss, bound := time.Duration(*offsetUS)*time.Microsecond-want, time.Duration(*boundUS)*time.Microsecond
	testkit.Aim(t, what+" is off by", miss, min(5*time.Millisecond, time.Duration(*betweenUS)*time.Microsecond))
	if miss.Abs() > bound {
		t.Errorf("%s is %d ± %d µs, want %v", what, *offsetUS, *boundUS, want)
	}
}

// A camera with no reports is measured beside a good one, through a recorder that is its only client.
func TestRealTimeCalibrationReachesTheRecorderAndOldFootage(t *testing.T) {
	t.Parallel()
	const encoder, hidden, hiddenAudio = 60 * time.Millisecond, 180 * time.Millisecond, 90 * time.Millisecond
	good, late := eager(), cameras.Camera{Name: "late", Pattern: true, Reports: cameras.ReportsNone,
		EncoderDelay: encoder, AudioDelay: encoder, HiddenDelay: hidden, HiddenAudioDelay: hiddenAudio}
	good.Pattern = true
	server, dir := testkit.Serve(t, good, late), t.TempDir()
	address, err := url.Parse(server.URL("late"))
	must(t, err)
	address.Host = testkit.NewLink(t, address.Host, func(others func() int) bool { return others() == 0 }).Address
	config := writeConfig(t, fmt.Sprintf("[storage]\ndir = %q\nsegment = 3\n[[camera]]\nname = \"door\"\nurl = %q\n"+
		"[[camera]]\nname = \"late\"\nurl = %q\n", dir, server.URL("door"), address))
	recorder := genlock(t, "record", "--config", config).logs("late", "recording").logs("door", "recording")

	r := printed[optical.Result](genlock(t, "calibrate", "--config", config, "--listen", "127.0.0.1:0", "--for", "7s",
		"--distance", "0", "--json", "--save").exits(0))
	c := r.Cameras[1]
	checkOffset(t, "the picture", c.VideoOffsetUS, c.VideoBoundUS, c.VideoAbsoluteBoundUS, encoder+hidden)
	checkOffset(t, "the sound", c.AudioOffsetUS, c.AudioBoundUS, c.AudioAbsoluteBoundUS, encoder+hiddenAudio)
	testkit.Aim(t, "the sound is off by", time.Duration(*c.AudioOffsetUS)*time.Microsecond-encoder-hiddenAudio,
		3*time.Millisecond)
	if saved, err := calibration.LoadOffsets(dir, "door"); err != nil || saved.Video.Slack != 0 || r.Reference != "door" {
		t.Errorf("the good camera gets %+v, with %s as the reference: %v", saved, r.Reference, err)
	}

	shows := func(parts ...string) func() bool {
		return func() bool { return len(genlock(t, "status", "--config", config).exits(0).stdout.Lines(parts...)) > 0 }
	}
	recorder.logs("late", "taking up").until("status to show the calibration", shows("late", " ms", "calibrated"))
	server.Resize("late", 480, 272)
	recorder.until("status to call it stale", shows("late", "calibration of the video", "is stale"))
	recorder.signal(syscall.SIGTERM).exits(0)

	changes := printed[[]archive.Refit](
		genlock(t, "retime", "--refit", "--camera", "late", "--json", "--config", config).exits(0))
	paths := testkit.Files(t, filepath.Join(dir, "late"), ".mp4")
	for _, path := range paths {
		record, _, err := segment.ReadRecord(path)
		must(t, err)
		video := record.Track("video")
		standing, wide := "current", record.Video.Width == 480
		if wide {
			standing = "stale"
		}
		if video.OffsetUS != *c.VideoOffsetUS || video.Calibration != standing || (video.BoundUS > 1e6) != wide {
			t.Errorf("%s has %+v", path, video)
		}
	}
	if len(changes) == 0 || len(paths) == 0 {
		t.Fatalf("%d of %d segments have changed", len(changes), len(paths))
	}
	testkit.AimWithin(t, "the first segment's move is off by",
		time.Duration(changes[0].ShiftUS+*c.VideoOffsetUS)*time.Microsecond, 5*time.Millisecond, (encoder+hidden)/2)
}

func TestRealTimeCalibrationSaysWhichCamerasHaveNoFigure(t *testing.T) {
	t.Parallel()
	good, blind := eager(), eager()
	good.Pattern, blind.Name = true, "blind"
	server, out := testkit.Serve(t, good, blind), filepath.Join(t.TempDir(), "report")
	server.Mute("door", 2*time.Second)
	const secret = "hunter2"
	p := genlock(t, "calibrate", "--listen", "127.0.0.1:0", "--for", "8s", "--json", "-o", out, "--config",
		writeConfig(t, fmt.Sprintf("[storage]\ndir = %q\n[[camera]]\nname = \"door\"\nurl = %q\n[[camera]]\n"+
			"name = \"blind\"\nurl = %q\n[[camera]]\nname = \"away\"\nurl = \"rtsp://admin:%s@%s/\"\n",
			t.TempDir(), server.URL("door"), server.URL("blind"), secret, testkit.RefusingAddress(t))))
	p.exits(1).logs("blind has no figure", "never saw the pattern").logs("away has no figure", "refused").hides(secret)
	r := printed[optical.Result](p)
	c := r.Cameras[0]
	checkOffset(t, "a good camera alone", c.VideoOffsetUS, c.VideoBoundUS, c.VideoAbsoluteBoundUS, 0)
	checkOffset(t, "its sound, which began late", c.AudioOffsetUS, c.AudioBoundUS, c.AudioAbsoluteBoundUS, 0)
	if r.Cameras[1].VideoOffsetUS != nil || r.Cameras[2].VideoOffsetUS != nil {
		t.Errorf("there is a guess in %s", p.stdout)
	}
	picture, err := os.Open(r.Cameras[1].Picture)
	must(t, err)
	defer func() { _ = picture.Close() }()
	if size, err := png.DecodeConfig(picture); err != nil || size.Width != 320 {
		t.Errorf("the picture is %+v: %v", size, err)
	}
	page, err := os.ReadFile(filepath.Join(out, "report.html"))
	must(t, err)
	for _, want := range []string{"blind has no figure", "How late the video was", "ATSC IS-191"} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the report lacks %q", want)
		}
	}
}

func TestCalibrateFindsMistakesBeforeItStarts(t *testing.T) {
	t.Parallel()
	camera := "rtsp://" + testkit.RefusingAddress(t) + "/door"
	for want, flags := range map[string][]string{
		"--for":          {"--for", "7h"},
		"not both":       {"--reference", "door", "--screen-delay", "40ms"},
		"--screen-delay": {"--screen-delay", "2s"},
		"the reference":  {"--reference", "yard"},
		"no camera":      {"--camera", "yard"},
		"0 to 100":       {"--distance", "NaN"},
		`names "yard"`:   {"--distance", "yard=2"},
	} {
		genlock(t, append([]string{"calibrate", camera}, flags...)...).exits(2).logs(want)
	}
}
