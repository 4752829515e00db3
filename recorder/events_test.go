package recorder_test

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/media/drops"
	"genlock/internal/secret"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/events"
	"genlock/internal/testkit"
)

func (r *run) events(t *testing.T, camera, kind string) []events.Event {
	t.Helper()
	found, err := events.Search(r.dir, events.Query{Camera: camera, ToUS: math.MaxInt64, Words: kind})
	testkit.Must(t, err)
	return found.Events
}

func TestRealTimeEventsOfCamerasAnHourOffLandOnTrueTime(t *testing.T) {
	t.Parallel()
	for _, c := range []cameras.Camera{
		{Name: "metadata", Events: cameras.EventsInStream},
		{Name: "pullpoint", Events: cameras.EventsByPullPoint},
		{Name: "no-reports", Events: cameras.EventsByPullPoint, Reports: cameras.ReportsNone},
	} {
		t.Run(c.Name, func(t *testing.T) {
			t.Parallel()
			c.ClockOffset, c.FPS, c.Audio = time.Hour+400*time.Millisecond, 10, "none"
			server, calls := testkit.Serve(t, c), testkit.NewLog(t)
			hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				body, _ := io.ReadAll(r.Body)
				fmt.Fprintf(calls, "%s\n", body)
			}))
			defer hook.Close()
			settings := config.Camera{Name: c.Name, URL: server.URL(c.Name), Events: true, EventsWebhook: []string{"person"}}
			if c.Events == cameras.EventsByPullPoint {
				settings.ONVIF = server.ONVIF(c.Name)
			}
			r := recordWith(t, &config.Config{Cameras: []config.Camera{settings},
				Alerts: config.Alerts{Webhook: secret.Text(hook.URL)}}, nil)
			r.awaitFrames(t, 10, c.Name)
			check := func(topic, kind string) {
				t.Helper()
				testkit.Until(t, "a route", func() bool {
					return r.status(c.Name).Events.Route == string(c.Events) &&
						(settings.ONVIF == "" || server.Subscriptions(c.Name) == 1)
				})
				began := server.Notify(c.Name, topic, true)
				time.Sleep(500 * time.Millisecond)
				ended := server.Notify(c.Name, topic, false)
				var got []events.Event
				testkit.Until(t, kind+" by the camera's time", func() bool {
					got = r.events(t, c.Name, kind)
					return len(got) == 1 && !got[0].ByArrival && got[0].EndUS > got[0].StartUS
				})
				off := max(time.UnixMicro(got[0].StartUS).Sub(began).Abs(), time.UnixMicro(got[0].EndUS).Sub(ended).Abs())
				if t.Logf("%s is off by %v", kind, off); off > 100*time.Millisecond {
					t.Errorf("got %+v, want %v to %v", got, began, ended)
				}
			}
			check(cameras.PersonTopic, "Person")
			server.ForgetSubscriptions()
			server.StepClock(c.Name, -20*time.Minute)
			check("tns1:VideoSource/MotionAlarm", "Motion")
			testkit.Until(t, "the webhook", func() bool { return calls.Lines(`"camera_event"`, `"kind":"Person"`) != nil })
			r.stop()
			if all := r.events(t, c.Name, ""); len(all) != 2 || all[0].Run == "" || len(calls.Lines("camera_event")) != 1 {
				t.Errorf("got %+v and %s", all, calls)
			}
			if n := server.Subscriptions(c.Name); n != 0 {
				t.Errorf("%d subscriptions are left", n)
			}
		})
	}
}

func TestRealTimeBadEventsCostNoFootage(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "door", FPS: 10, Audio: "none", Events: cameras.EventsInStream},
		cameras.Camera{Name: "mute", FPS: 10, Audio: "none"})
	nobody := httptest.NewServer(http.NotFoundHandler())
	defer nobody.Close()
	r := record(t, config.Camera{Name: "door", URL: server.URL("door"), Events: true},
		config.Camera{Name: "mute", URL: server.URL("mute"), Events: true, ONVIF: nobody.URL})
	r.awaitFrames(t, 10, "door", "mute")
	server.SendEventText("door", "<NotificationMessage>"+strings.Repeat("<a>", 1<<20))
	server.SendEventText("door",
		"<NotificationMessage><Topic>x</Topic>"+strings.Repeat("<a>", 99)+"</NotificationMessage>")
	for i := range 2000 {
		server.Notify("door", fmt.Sprint("x/", i), true)
	}
	dropped := func(reason string) int64 {
		all := r.status("door").Dropped
		if i := slices.IndexFunc(all, func(c drops.Count) bool { return c.Reason == reason }); i >= 0 {
			return all[i].Count
		}
		return 0
	}
	testkit.Until(t, "all to be counted", func() bool {
		return dropped("event_malformed") == 2 && dropped("event_flood")+r.status("door").Events.Count == 2000 &&
			strings.Contains(r.status("mute").Events.Problem, "turn ONVIF on")
	})
	r.awaitFrames(t, r.status("door").Frames+20, "door", "mute")
	for _, name := range []string{"door", "mute"} {
		if s := r.status(name); s.Gaps+s.Reconnects != 0 {
			t.Errorf("got %+v", s)
		}
	}
}
