package checkup

import (
	"bytes"
	"encoding/hex"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/clock/hindsight"
	"genlock/internal/lab"
	"genlock/internal/lab/trace"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

func TestABasicLoginThatTheCameraEchoesIsMasked(t *testing.T) {
	w := new(Bundle).witness("a", config.Camera{URL: "rtsp://camera.example/", Username: "admin", Password: "hunter2"})
	got := w.scrub("RTSP/1.0 400 Bad Request\r\nX-Echo: Basic YWRtaW46aHVudGVyMg==\r\n\r\nbad login YWRtaW46aHVudGVyMg")
	if strings.Contains(got, "aHVudGVy") || !strings.Contains(got, "bad login") {
		t.Errorf("got %q", got)
	}
}

func TestScrub(t *testing.T) {
	camera := config.Camera{URL: "rtsps://camera.example:7441/M3oBdx0AmMnk54pq?enableSrtp&pwd=SECRET1",
		Password: "SECRET 2"}
	w := new(Bundle).witness("a", camera)
	got := w.scrub("DESCRIBE " + camera.URL + " RTSP/1.0\r\nAuthorization: Digest response=\"SECRET3\"\r\n" +
		"keymgmt: prot=mikey;data=\"SECRET4\"\r\nContent-Base: rtsp://admin:SECRET5@inside/live/\r\nX: SECRET%202\r\n" +
		"Location: /user=admin_password=SECRET6_channel=1\r\n\r\nm=video 0 RTP/SAVP 96\r\n" +
		"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:SECRET7\r\na=key-mgmt:mikey SECRET8\r\nk=clear:SECRET9\r\n" +
		"a=fmtp:96 sprop-parameter-sets=Z2Q/ADaz==,aOvj\r\n")
	if strings.Contains(got, "SECRET") || strings.Contains(got, "M3oB") {
		t.Errorf("a secret is left in\n%s", got)
	}
	for _, kept := range []string{"camera.example:7441", "Authorization: Digest", "AES_CM_128_HMAC_SHA1_80",
		"Z2Q/ADaz==,aOvj"} {
		if !strings.Contains(got, kept) {
			t.Errorf("%q is gone from\n%s", kept, got)
		}
	}
}

func TestTheAdviceSuitsTheReportsAndTheConfig(t *testing.T) {
	for _, c := range []struct {
		reports  lab.Reports
		settings config.Camera
		want     string
	}{
		{lab.Reports{Count: 1, Verdict: "usable", Honest: true}, config.Camera{}, "sender reports: usable\n$"},
		{lab.Reports{Count: 1, Verdict: "at-send"}, config.Camera{}, "dated at sending\n.*relay.*set video_offset\n$"},
		{lab.Reports{Count: 1, Verdict: "at-send"}, config.Camera{VideoOffset: time.Second}, "delay in the config"},
		{lab.Reports{Count: 2, Verdict: "frozen"}, config.Camera{}, "never change.*set video_latency\n$"},
		{lab.Reports{Verdict: "none"}, config.Camera{}, "in 8s. If none comes later.*set video_latency\n$"},
	} {
		var out strings.Builder
		result := New("door")
		result.addTrack(c.settings, "main", &lab.Track{Kind: "video", Codec: "h264", Frames: 50, Reports: c.reports})
		result.Write(&out)
		if !regexp.MustCompile(c.want).MatchString(out.String()) {
			t.Errorf("%+v gives\n%s", c.reports, &out)
		}
	}
}

func TestACalibratedCameraNeedsNoAdviceWhileItsReportsAreTheSame(t *testing.T) {
	for verdict, want := range map[string]int{"at-send": 0, "frozen": 1} {
		result := New("door")
		result.Measured.Video = hindsight.Measurement{Slack: time.Millisecond, Reports: hindsight.ReportsAtSend}
		reports := lab.Reports{Count: 1, Verdict: verdict}
		result.addTrack(config.Camera{}, "main", &lab.Track{Kind: "video", Codec: "h264", Frames: 50, Reports: reports})
		if len(result.Advice) != want {
			t.Errorf("reports that are %s get the advice %q", verdict, result.Advice)
		}
	}
}

func TestARelayBehindANoisyLinkIsSuspected(t *testing.T) {
	result := New("door")
	result.addTrack(config.Camera{}, "main", &lab.Track{
		Kind: "video", Frames: 50, EncoderDelayMS: new(2.0), Reports: lab.Reports{Count: 1, Verdict: "usable", Honest: true},
	})
	if len(result.Advice) != 1 || !strings.Contains(result.Advice[0], "may date frames as they are sent") {
		t.Errorf("got %q", result.Advice)
	}
}

func TestTheKindOfStampsIsNamedAndExplained(t *testing.T) {
	for kind, want := range map[hindsight.StampKind]string{
		hindsight.StampsSteady:  "sender reports: usable; stamps: steady so far\n$",
		hindsight.StampsOnTick:  "stamps: on-tick\n  note: .*coarse clock",
		hindsight.StampsOnFetch: "stamps: on-fetch\n  note: .*leave the encoder",
		hindsight.StampsCounted: "stamps: counted\n  note: .*count the frames",
	} {
		var out strings.Builder
		result := New("door")
		result.addTrack(config.Camera{}, "main", &lab.Track{
			Kind: "video", Frames: 50, Stamps: string(kind), Reports: lab.Reports{Count: 1, Verdict: "usable", Honest: true},
		})
		result.Write(&out)
		if !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("%s stamps give\n%s", kind, &out)
		}
	}
}

func TestOnlyAWrongClockIsCalledWrong(t *testing.T) {
	for offset, want := range map[time.Duration]string{0: "", -3 * time.Hour: "its clock is 3h0m"} {
		server := testkit.Serve(t, cameras.Camera{Name: "a", Audio: "none", ClockOffset: offset})
		result := New("a")
		result.Try(t.Context(), config.Camera{Name: "a", URL: server.URL("a")}, nil)
		if said := regexp.MustCompile(`its clock is [^m]*.`).FindString(strings.Join(result.Advice, "\n")); said != want ||
			len(result.Errors) > 0 {
			t.Errorf("a clock that is %v off gets %q and %q", offset, result.Advice, result.Errors)
		}
	}
}

func TestBundleOfALossyCamera(t *testing.T) {
	server := testkit.Serve(t, cameras.Camera{Name: "a", Username: "admin", Password: "hunter2", Loss: 0.05,
		VideoPPM: 300, ReportInterval: time.Second})
	cfg, err := config.FromURLs([]string{server.URL("a")}, t.TempDir())
	testkit.Must(t, err)
	cfg.Cameras[0].Transport = config.UDP
	var out bytes.Buffer
	bundle, result := NewBundle(&out), New("a")
	result.Try(t.Context(), cfg.Cameras[0], bundle)
	testkit.Must(t, bundle.Flush())
	if !slices.ContainsFunc(result.Advice, func(s string) bool { return strings.Contains(s, `transport = "tcp"`) }) {
		t.Errorf("the advice is %q, and the errors %q", result.Advice, result.Errors)
	}
	if bytes.Contains(out.Bytes(), []byte("hunter2")) || bytes.Contains(out.Bytes(), []byte("response=")) {
		t.Error("the bundle holds the login")
	}
	l, kinds := lab.New(trace.Reference{}), map[string]int{}
	testkit.Must(t, trace.Read(&out, func(trace.Reference) {}, func(o trace.Observation) {
		l.Add(o)
		kinds[o.Kind]++
		if o.Kind == trace.KindRTP && hex.DecodedLen(len(o.Text)) > 15 {
			t.Fatalf("it holds some media: %s", o.Text)
		}
	}))
	if kinds[trace.KindMessage] < 10 || kinds[trace.KindRTP] < 150 || kinds[trace.KindRTCP] < 5 {
		t.Errorf("it holds %v", kinds)
	}
	if video := l.Finish().Cameras[0].Tracks[0]; video.Frames < 100 || video.PacketsLost == 0 {
		t.Errorf("the lab reads %+v", video)
	}
}
