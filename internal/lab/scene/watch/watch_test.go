package watch_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/lab/scene"
	"genlock/internal/lab/scene/survey"
	"genlock/internal/lab/scene/watch"
	"genlock/internal/storage/archive"
	"genlock/internal/testkit"
	"genlock/pipeline/playback"
)

func TestAnOffsetIsFoundConfirmedAndFollowedFromWhenItMoves(t *testing.T) {
	const ms = time.Millisecond
	dir, log := t.TempDir(), slog.New(slog.DiscardHandler)
	nightfall := testkit.Noon.Add(45 * time.Second)
	testkit.InRoom(t, "door", 80*time.Second, true, testkit.Hiding(0)).Record(t, dir)
	testkit.InRoom(t, "eaves", 80*time.Second, false, func(at time.Time) time.Duration {
		if at.After(nightfall) {
			return 190 * ms
		}
		return 100 * ms
	}).Record(t, dir)
	a, err := archive.Open(t.Context(), dir, log)
	testkit.Must(t, err)
	defer func() { testkit.Must(t, a.Close()) }()
	var alerts []string
	w := &watch.Watch{Survey: survey.Survey{Archive: a, Codecs: playback.Codecs{}, Log: log}, Own: a, Log: log,
		Moved: func(_, text string) { alerts = append(alerts, text) }}
	round := func(until time.Duration) calibration.Offsets {
		now := testkit.Noon.Add(until)
		testkit.Must(t, w.Check(t.Context(), []string{"door", "eaves"}, now, scene.Options{}))
		testkit.Must(t, w.Redate(t.Context(), now, time.Minute))
		offsets, err := calibration.LoadOffsets(dir, "eaves")
		testkit.Must(t, err)
		return offsets
	}

	if early := round(3 * time.Second); early != (calibration.Offsets{}) {
		t.Errorf("two switchings give %+v", early)
	}
	first := round(30 * time.Second)
	if same := round(44 * time.Second); first.Video.Slack == 0 || (same.Video.Offset-first.Video.Offset).Abs() > 5*ms ||
		same.VideoHistory.ConfirmedUS == 0 || len(alerts) > 0 {
		t.Fatalf("it has %+v, then %+v, and the alerts %q", first, same, alerts)
	}
	moved := round(60 * time.Second)
	round(80 * time.Second)
	if (moved.Video.Offset-first.Video.Offset-90*ms).Abs() > 8*ms || len(alerts) != 1 ||
		!strings.Contains(alerts[0], "video offset of eaves has moved") {
		t.Fatalf("it has %+v, and the alerts %q", moved, alerts)
	}
	stored := testkit.ReadRoom(t, dir, "eaves")
	for _, s := range stored {
		before := s.EndUS < nightfall.Add(-4*time.Second).UnixMicro()
		after := s.StartUS > nightfall.Add(4*time.Second).UnixMicro()
		if s.Worst().Microseconds() > s.BoundUS || before != (s.Track("video").OffsetUS == 0) || after && s.Worst() > 8*ms {
			t.Errorf("%s is %v off, with %+v", s.Path, s.Worst(), s.Track("video"))
		}
	}
	if door, err := calibration.LoadOffsets(dir, "door"); err != nil || door != (calibration.Offsets{}) {
		t.Errorf("the reference has %+v: %v", door, err)
	}
}
