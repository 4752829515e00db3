package status_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media/drops"
	"genlock/internal/monitor/status"
	"genlock/internal/testkit"
)

func monitor() *status.Monitor {
	return status.NewMonitor("door", "main", &drops.Tally{}, func() quality.Time {
		return quality.Time{Bound: quality.Within(700)}
	})
}

func TestStatesGapsAndReconnects(t *testing.T) {
	m := monitor()
	down, opened := func() { m.Down(errors.New("refused")) }, func() { m.Opened("h264") }
	stalled, wrote := func() { m.Stalled("silent") }, func() { m.Wrote(1, 1, 0) }
	for _, step := range []struct {
		what             string
		do               func()
		state            status.State
		gaps, reconnects int64
	}{
		{"a failure before any footage", down, status.Down, 0, 0},
		{"a new attempt", m.Connecting, status.Down, 0, 1},
		{"a segment", opened, status.Recording, 0, 1},
		{"a stall", stalled, status.Down, 0, 1},
		{"the end of the stall", wrote, status.Recording, 0, 1},
		{"another stall", stalled, status.Down, 0, 1},
		{"its failure", down, status.Down, 1, 1},
		{"a second failure", down, status.Down, 1, 1},
		{"a late write", wrote, status.Down, 1, 1},
		{"a takeover", m.TakenOver, status.Down, 2, 2},
		{"a segment with gaps", func() { m.Finished(3, 0) }, status.Down, 5, 2},
		{"a rest", func() { m.Resting() }, status.OffSchedule, 5, 2},
		{"the end of the rest", m.Connecting, status.Connecting, 5, 2},
	} {
		step.do()
		s := m.Snapshot()
		if s.State != step.state || s.Gaps != step.gaps || s.Reconnects != step.reconnects {
			t.Fatalf("after %s: %+v", step.what, s)
		}
	}
}

func TestRatesAreRecentAndEndWithTheWriting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := monitor()
		m.Opened("h264")
		if m.Snapshot().Time != nil {
			t.Error("there is a time quality before any frame")
		}
		for _, fps := range []int{25, 10} {
			for range 10 {
				time.Sleep(time.Second)
				m.Wrote(fps, 1000, model.WallOf(time.Now()))
			}
		}
		if s := m.Snapshot(); s.FPS != 10 || s.Bitrate != 8000 || s.Frames != 350 || s.Time.BoundUS != 700 ||
			s.Text != "true to 0.7 ms" {
			t.Errorf("got %+v", s)
		}
		time.Sleep(6 * time.Second)
		m.Wrote(0, 100, 0) // sound alone
		if s := m.Snapshot(); s.FPS != 0 || !s.Stopped(5*time.Second) || s.Stopped(6*time.Second) {
			t.Errorf("6 s later: %+v", s)
		}
		m.Resting()
		time.Sleep(time.Hour)
		resting := m.Snapshot()
		m.Connecting()
		if resting.Stopped(time.Second) || m.Snapshot().Stopped(time.Second) {
			t.Error("a rest counts as a stop")
		}
	})
}

func TestTable(t *testing.T) {
	var text strings.Builder
	streams := []status.Stream{
		{Camera: "door", Stream: "main", State: status.Recording, FPS: 25, Bitrate: 2.5e6, Time: &quality.Time{
			Source: "host", Bound: quality.NewBound(1500, 900, 600), Relative: true,
			Tracks: []quality.Track{{Kind: "video", PPM: 12, Basis: "reports"}},
		}},
		{Camera: "yard", Stream: "sub", State: status.Down, LastError: "refused", Dropped: []drops.Count{
			{Track: "video", Unit: "packets", What: "lost", Count: 3, Advice: "use TCP"},
		}},
	}
	testkit.Must(t, errors.Join(status.WriteTable(&text, streams), status.WriteDrops(&text, streams[:1]),
		status.WriteDrops(&text, streams)))
	const want = `CAMERA      STATE      FPS   BIT RATE  PPM    AUDIO  BOUND    WANDER   TIME
door        recording  25.0  2.5 Mb/s  +12.0  -      ±1.5 ms  ±0.6 ms  host, sender reports, relative only
yard (sub)  down: refused

Dropped since the start:
  yard (sub)  video packets lost: 3; use TCP
`
	if text.String() != want {
		t.Errorf("got\n%s", &text)
	}
}

func TestSoundWithNoReportsIsNotPassedOffAsExact(t *testing.T) {
	var text strings.Builder
	streams := []status.Stream{{Camera: "door", Stream: "main", State: status.Recording, Time: &quality.Time{
		Source: "host", Bound: quality.Within(1_001_000), Tracks: []quality.Track{
			{Kind: "video", Basis: "reports", Reports: "usable", Bound: quality.Within(1500)},
			{Kind: "audio", Basis: "arrivals", Reports: "none", Bound: quality.Within(1_001_000)},
		},
	}}}
	testkit.Must(t, errors.Join(status.WriteTable(&text, streams), status.WriteAdvice(&text, status.AdviceFor(streams))))
	if got := text.String(); !strings.Contains(got, "±1.0 s  host, weak evidence\n") || strings.Contains(got, "video") ||
		!strings.Contains(got, "door  the audio has no sender reports") {
		t.Errorf("got\n%s", got)
	}
}

func TestAskingARecorder(t *testing.T) {
	// The name is too long for the address of a socket.
	dir := filepath.Join(t.TempDir(), strings.Repeat("long", 40))
	notRunning := func(when string) {
		t.Helper()
		if _, err := status.Ask(t.Context(), dir); !errors.Is(err, status.ErrNotRunning) {
			t.Errorf("%s: %v", when, err)
		}
	}
	notRunning("with no folder")
	testkit.Must(t, os.Mkdir(dir, 0o700))
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "status.sock"), nil, 0o600))
	notRunning("after a crash")

	want := status.Report{PID: 7, Streams: []status.Stream{{Camera: "door", State: status.Down}}}
	ctx, stop := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	serving.Go(func() { server(dir, want).Run(ctx) })
	testkit.Until(t, "the report", func() bool {
		got, err := status.Ask(ctx, dir)
		return err == nil && reflect.DeepEqual(got, want)
	})
	stop()
	serving.Wait()
	notRunning("after the end")
}
