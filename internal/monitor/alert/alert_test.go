package alert_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"genlock/internal/clock/quality"
	"genlock/internal/monitor/alert"
	"genlock/internal/monitor/status"
	"genlock/internal/secret"
	"genlock/internal/testkit"
)

// webhook stands in for the network, so nothing is sent anywhere.
type webhook struct {
	*alert.Notifier
	t     *testing.T
	log   *testkit.Log
	start time.Time

	mu     sync.Mutex
	report status.Report
	// answers are the next statuses, where 0 is a failure to connect. After them, all is well.
	answers []int
	posts   []string
	times   []time.Duration
	// header and body are those of the last post.
	header http.Header
	body   []byte
}

func (w *webhook) RoundTrip(r *http.Request) (*http.Response, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var m alert.Message
	w.header = r.Header
	w.body, _ = io.ReadAll(r.Body)
	err := json.Unmarshal(w.body, &m)
	if err != nil || r.Method != http.MethodPost || r.URL.Path != "/hunter2" || m.AtUS < w.start.UnixMicro() ||
		r.Header.Get("Content-Type") != "application/json" {
		w.t.Errorf("%s %s with %v and %+v: %v", r.Method, r.URL, r.Header, m, err)
	}
	w.posts = append(w.posts, fmt.Sprintf("%s|%s|%s|%s", m.Event, m.Camera, m.Stream, m.Text))
	w.times = append(w.times, time.Since(w.start))
	code := http.StatusNoContent
	if len(w.answers) > 0 {
		code, w.answers = w.answers[0], w.answers[1:]
	}
	if code == 0 {
		return nil, errors.New("connection refused")
	}
	header := http.Header{"Location": {"/other"}, "Retry-After": {"30"}}
	return &http.Response{StatusCode: code, Body: http.NoBody, Header: header}, nil
}

// watch runs a test on a simulated clock, with a notifier that has not been started.
func watch(t *testing.T, address secret.Text, test func(*testing.T, *webhook)) {
	synctest.Test(t, func(t *testing.T) {
		w := &webhook{t: t, log: testkit.NewLog(t), start: time.Now()}
		w.Notifier = alert.New(func() alert.Settings { return alert.Settings{Webhook: address, DownAfter: time.Minute} },
			w.log.Logger())
		transport := http.DefaultTransport
		http.DefaultTransport = w
		t.Cleanup(func() { http.DefaultTransport = transport })
		test(t, w)
	})
}

func (w *webhook) run() {
	var running sync.WaitGroup
	running.Go(func() {
		w.Run(w.t.Context(), func() status.Report {
			w.mu.Lock()
			defer w.mu.Unlock()
			return w.report
		})
	})
	w.t.Cleanup(running.Wait)
}

// expect shows the notifier a report for 40 s, and checks what is posted.
func (w *webhook) expect(report status.Report, want ...string) {
	w.t.Helper()
	w.mu.Lock()
	w.report = report
	w.mu.Unlock()
	time.Sleep(40 * time.Second)
	synctest.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	if !slices.Equal(w.posts, want) {
		w.t.Errorf("got %q, want %q", w.posts, want)
	}
	w.posts = nil
}

const address = "http://127.0.0.1/hunter2"

func door(state status.State, age float64, cause string) status.Report {
	return status.Report{Streams: []status.Stream{
		{Camera: "door", Stream: "sub", State: state, LastWriteAge: age, LastError: cause},
	}}
}

func TestCameraIsToldOfOnceEachWay(t *testing.T) {
	watch(t, address, func(_ *testing.T, w *webhook) {
		w.run()
		w.expect(door(status.OffSchedule, 900, ""))
		w.expect(door(status.Down, 59, "refused"))
		w.expect(door(status.Down, 61, "refused"), "camera_down|door|sub|door (sub) has written nothing for 61 s: refused")
		w.expect(door(status.Connecting, 0, ""))
		w.expect(door(status.Recording, 0, ""), "camera_up|door|sub|door (sub) is recording again")
	})
}

func TestSoundThatKeepsFailingIsToldOfOnce(t *testing.T) {
	sound := func(missing bool, seconds float64) status.Report {
		report := door(status.Recording, 0, "")
		report.Streams[0].Sound = &status.Sound{Missing: missing, Cause: "bad packet", For: seconds}
		return report
	}
	watch(t, address, func(_ *testing.T, w *webhook) {
		w.run()
		w.expect(sound(false, 900))
		w.expect(sound(true, 59))
		w.expect(sound(true, 61), "sound_down|door|sub|door (sub) has had no sound for 61 s: bad packet")
		w.expect(sound(false, 5))
		w.expect(sound(true, 61))
		w.expect(sound(false, 61), "sound_up|door|sub|door (sub) has sound again")
	})
}

func TestPluginThatIsLeftOutIsToldOfOnce(t *testing.T) {
	watch(t, address, func(_ *testing.T, w *webhook) {
		w.run()
		w.expect(status.Report{PluginProblem: "x.so crashed"}, "plugin_left_out|||x.so crashed")
	})
}

func TestDiskIsBlamedAndNotTheCamera(t *testing.T) {
	watch(t, address, func(_ *testing.T, w *webhook) {
		w.run()
		full := door(status.Down, 61, "the disk is full")
		full.Streams[0].DiskFailed = true
		w.expect(full, "disk_trouble|||the disk is full")
		w.expect(status.Report{DiskProblem: "gone"})
		w.expect(door(status.Recording, 0, ""), "disk_ok|||the disk is in order again")
	})
}

func TestStepsOfOneClockAreToldOnceAMinute(t *testing.T) {
	watch(t, address, func(_ *testing.T, w *webhook) {
		w.run()
		const host = "clock_step|||the host's clock stepped by 2s"
		step := func(camera, kind string) { w.ClockEvent(camera, quality.Event{Kind: kind, SizeUS: 2e6}) }
		step("door", "rtp_jump")
		step("door", "host_clock_step")
		step("yard", "host_clock_step")
		step("yard", "camera_clock_step")
		w.expect(status.Report{}, host, "clock_step|yard||yard: the camera's wall clock stepped by 2s")
		step("door", "host_clock_step")
		w.expect(status.Report{})
		step("door", "host_clock_step")
		w.expect(status.Report{}, host)
	})
}

func TestFailedPostIsRepeatedAndThenLoggedWithoutItsAddress(t *testing.T) {
	watch(t, address, func(t *testing.T, w *webhook) {
		w.answers = []int{500, 307, 404, 0, 0}
		w.run()
		w.expect(status.Report{DiskProblem: "gone"}, slices.Repeat([]string{"disk_trouble|||gone"}, 5)...)
		if got := fmt.Sprint(w.times); got != "[1s 2s 4s 8s 16s]" {
			t.Errorf("tried at %s", got)
		}
		if len(w.log.Lines("webhook failed", "connection refused")) != 1 || strings.Contains(w.log.String(), "hunter2") {
			t.Error("want one line with the cause and no address")
		}
		w.expect(status.Report{}, "disk_ok|||the disk is in order again")
	})
}

func TestNothingIsPostedWithoutAWebhook(t *testing.T) {
	watch(t, "", func(_ *testing.T, w *webhook) {
		w.run()
		w.ClockEvent("door", quality.Event{Kind: "leap_second"})
		w.expect(door(status.Down, 61, "refused"))
	})
}

func TestAlertThatFindsTheQueueFullIsLogged(t *testing.T) {
	watch(t, address, func(t *testing.T, w *webhook) {
		for i := range 2049 {
			w.ClockEvent(fmt.Sprint("camera", i), quality.Event{Kind: "camera_clock_step"})
		}
		if lines := w.log.Lines("not sent"); len(lines) != 1 || !strings.Contains(lines[0], "camera2048") {
			t.Errorf("logged %q", lines)
		}
	})
}
