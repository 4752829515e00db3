package calibration_test

import (
	"testing"

	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/settle"
)

func TestFootageGetsTheMeasurementThatSuitsIt(t *testing.T) {
	var none hindsight.Measurement
	present := hindsight.Measurement{Offset: 1, Settings: "now", Reports: hindsight.ReportsNone}
	with := func(settings string, reports hindsight.Verdict) hindsight.Measurement {
		return hindsight.Measurement{Offset: 2, Settings: settings, Reports: reports}
	}
	former, relayed := with("before", hindsight.ReportsNone), with("now", hindsight.ReportsAtSend)
	for name, c := range map[string]struct {
		settings          string
		own, stored, want hindsight.Measurement
	}{
		"it had none":             {"now", none, present, present},
		"it was measured again":   {"now", with("now", hindsight.ReportsNone), present, present},
		"its own was stale":       {"now", with("before", hindsight.ReportsAtSend), present, present},
		"it has other settings":   {"before", former, present, former},
		"other settings and none": {"before", none, present, none},
		"it had other reports":    {"now", relayed, present, relayed},
		"the file is deleted":     {"now", present, none, none},
	} {
		h := settle.Header{Video: settle.Source{Setup: hindsight.Setup{Settings: c.settings, Measured: c.own}}}
		if (calibration.Offsets{Video: c.stored}).Apply("main", &h, 10, 20); h.Video.Measured != c.want {
			t.Errorf("%s: it gets %+v", name, h.Video.Measured)
		}
	}
}

func TestAnOffsetThatMovedHoldsFromTheMoveAndIsInDoubtDuringIt(t *testing.T) {
	old, moved := hindsight.Measurement{Offset: 100, Slack: 5}, hindsight.Measurement{Offset: 160, Slack: 5}
	doubted := hindsight.Measurement{Offset: 160, Slack: 65, GroupSlack: 60}
	o := calibration.Offsets{Video: moved}
	o.VideoHistory.Move = calibration.Move{AfterUS: 20, ByUS: 35, Doubt: 60}
	for startUS, want := range map[int64]hindsight.Measurement{10: old, 20: doubted, 30: doubted, 40: moved} {
		h := settle.Header{Video: settle.Source{Setup: hindsight.Setup{Measured: old}}}
		for range 2 {
			if o.Apply("main", &h, startUS, startUS+10); h.Video.Measured != want {
				t.Errorf("the segment at %d gets %+v", startUS, h.Video.Measured)
			}
		}
	}
}
