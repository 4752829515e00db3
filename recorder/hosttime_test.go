package recorder_test

import (
	"math"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/clock/calibration"
	"genlock/internal/clock/host"
	"genlock/internal/monitor/status"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/testkit"
)

// wrongClock is off by offset, and runs fast by ppm.
func wrongClock(offset time.Duration, ppm float64) func() time.Time {
	start := time.Now()
	return func() time.Time {
		now := time.Now()
		return now.Add(offset + time.Duration(float64(now.Sub(start))*ppm*1e-6))
	}
}

func talkative(name string) cameras.Camera {
	return cameras.Camera{Name: name, Audio: "none", VideoPPM: 120, FirstReport: 100 * time.Millisecond,
		ReportInterval: 200 * time.Millisecond}
}

func TestRealTimeTwoRecordersAgreeThroughAReference(t *testing.T) {
	t.Parallel()
	cameras := []config.Camera{{Name: "door", URL: testkit.Serve(t, talkative("door")).URL("door")}}
	free, err := net.ListenPacket("udp", "127.0.0.1:0")
	testkit.Must(t, err)
	address := free.LocalAddr().String()
	testkit.Must(t, free.Close())

	leader := recordWith(t, &config.Config{Cameras: cameras,
		Time: config.Time{Listen: address, Secret: "a shared secret"}}, wrongClock(time.Second, -20))
	follower := recordWith(t, &config.Config{Cameras: cameras,
		Time: config.Time{Reference: address, Secret: "a shared secret"}}, wrongClock(4*time.Second, 30))
	follower.awaitFrames(t, 500, "door")
	follower.stop()
	leader.stop()

	stamps := map[int64]time.Time{}
	for _, f := range leader.door(t).Frames {
		stamps[f.Index] = f.Stamped
	}
	followed, worst, compared := follower.door(t), time.Duration(0), 0
	// Until the reference has answered, which takes a busy machine a while, the follower has its own clock.
	for _, f := range followed.Frames {
		if stamp, ok := stamps[f.Index]; ok && f.Source == "reference" {
			worst, compared = max(worst, f.Stamped.Sub(stamp).Abs()), compared+1
		}
	}
	testkit.AimWithin(t, "the recorders differ by", worst, time.Millisecond,
		followed.WidestBound()+leader.door(t).WidestBound())
	if compared == 0 || compared < 450 && testkit.Accuracy() {
		t.Errorf("%d frames are compared, with the time %+v", compared, followed.Records[0].Time)
	}
	t.Run("and the rate is stored for the next start", func(t *testing.T) {
		got, stored := calibration.Load(leader.dir, "door").Tracks["main/video"]
		records := leader.door(t).Records
		if !stored && !testkit.Accuracy() && records[len(records)-1].Track("video").PPMSigma > 10 {
			t.Skip("the machine was too busy for a rate to be measured")
		}
		// The error of a rate is given as the drift in a second.
		perSecond := func(ppm float64) time.Duration { return time.Duration(ppm * 1e3) }
		testkit.AimWithin(t, "the rate is off by", perSecond(got.PPM-120), perSecond(10),
			perSecond(5*math.Sqrt(got.Variance)))
	})
}

func TestRealTimeFootageFrom1970IsRedatedAfterTheStep(t *testing.T) {
	t.Parallel()
	var offset atomic.Int64
	offset.Store(int64(time.Until(time.Unix(1000, 0))))
	cameras := []config.Camera{{Name: "door", URL: testkit.Serve(t, talkative("door")).URL("door")}}
	r := recordWith(t, &config.Config{Cameras: cameras}, func() time.Time {
		return time.Now().Add(time.Duration(offset.Load()))
	})
	r.awaitFrames(t, 50, "door")
	offset.Store(0)
	r.awaitFrames(t, r.status("door").Frames+100, "door")
	r.stop()
	if records := r.door(t).Records; !records[0].Relative || records[len(records)-1].Relative ||
		len(r.log.Lines("host_clock_step")) != 1 {
		t.Fatalf("got %+v", records)
	}

	a, err := archive.Open(t.Context(), r.dir, r.log.Logger())
	testkit.Must(t, err)
	defer func() { _ = a.Close() }()
	moves, err := archive.NewRedater(a).PlanAutomatic(t.Context(), archive.Selection{In: index.Always}, host.State{})
	testkit.Must(t, err)
	testkit.Must(t, archive.NewRedater(a).Retime(t.Context(), moves))
	after := r.door(t)
	checkTimes(t, after)
	if after.Missing() > 0 {
		t.Errorf("%d frames are missing", after.Missing())
	}
}

func TestRealTimeScheduleStartsAndStopsRecording(t *testing.T) {
	t.Parallel()
	var shown atomic.Int64
	show := func(clock string) {
		at, _ := time.Parse(time.RFC3339, "2026-12-18T"+clock+"+01:00")
		shown.Store(int64(time.Until(at)))
	}
	show("07:00:00")
	cameras := []config.Camera{{
		Name: "door", URL: testkit.Serve(t, talkative("door")).URL("door"), Schedule: []string{"Fri 08:00-18:00"},
		Timezone: "Europe/Berlin",
	}}
	r := recordWith(t, &config.Config{Cameras: cameras}, func() time.Time {
		return time.Now().Add(time.Duration(shown.Load()))
	})
	resting := func() bool { return r.status("door").State == status.OffSchedule }
	testkit.Until(t, "the camera to rest", resting)
	if frames := r.status("door").Frames; frames > 0 {
		t.Errorf("%d frames before the period", frames)
	}
	show("07:59:56")
	r.awaitFrames(t, 25, "door")
	show("18:00:00")
	testkit.Until(t, "the camera to rest again", resting)
	if !slices.ContainsFunc(r.door(t).Frames, func(f readback.Frame) bool { return f.Stamped.UTC().Hour() == 6 }) {
		t.Error("the start of the period was missed")
	}
}

// door reads a recording whose clock is not the one that the simulator uses.
func (r *run) door(t *testing.T) *readback.Recording {
	t.Helper()
	recording, err := readback.Read(t.Context(), r.dir, "door", "main")
	testkit.Must(t, err)
	return recording
}
