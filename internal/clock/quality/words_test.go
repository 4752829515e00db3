package quality_test

import (
	"strings"
	"testing"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/quality"
)

func TestWordsFollowFromTheEvidence(t *testing.T) {
	unknown := hindsight.UnknownDelay.Microseconds()
	for _, c := range []struct {
		basis           hindsight.Basis
		reports         hindsight.Verdict
		boundUS         int64
		grounds, advice string
	}{
		{hindsight.BasisReports, hindsight.ReportsUsable, 2000, "sender reports", ""},
		{hindsight.BasisReports, hindsight.ReportsUsable, unknown, "weak evidence", "improve the link"},
		{hindsight.BasisDevice, hindsight.ReportsNone, 20000, "device clock", ""},
		{hindsight.BasisManual, hindsight.ReportsAtSend, 40000, "delay from the config", "no sender report confirms"},
		{hindsight.BasisArrivals, hindsight.ReportsAtSend, unknown, "arrivals only", "set audio_offset"},
		{hindsight.BasisArrivals, hindsight.ReportsNone, unknown, "arrivals only", "set audio_latency"},
		{hindsight.BasisArrivals, hindsight.ReportsFrozen, unknown, "arrivals only", "never change"},
		{hindsight.BasisArrivals, hindsight.ReportsLastPacket, unknown, "arrivals only", "last packet's time"},
		{hindsight.BasisArrivals, hindsight.ReportsUnrelated, unknown, "arrivals only", "unrelated"},
		{hindsight.BasisArrivals, hindsight.ReportsErratic, unknown, "arrivals only", "contradict"},
	} {
		track := quality.Track{Kind: "audio", Basis: string(c.basis), Reports: string(c.reports),
			Bound: quality.Within(c.boundUS)}
		grounds, advice := quality.Grounds(track.Basis, track.BoundUS), track.Advice()
		if grounds != c.grounds || !strings.Contains(advice, c.advice) || (advice == "") != (c.advice == "") {
			t.Errorf("%+v rests on %q, with the advice %q", c, grounds, advice)
		}
	}
}

func TestABoundInWords(t *testing.T) {
	const remedy = "measure it once with genlock calibrate --save"
	for bound, want := range map[quality.Bound]quality.Words{
		quality.NewBound(1_003_000, 3000, 3000): {"steady to 3 ms; late by an unmeasured constant of up to 1 s", remedy},
		quality.NewBound(248_000, 900, 1240):    {"steady to 1.2 ms; late by an unmeasured constant of up to 250 ms", remedy},
		quality.NewBound(12_000, 11_000, 2000):  {Text: "steady to 2 ms; true to 12 ms"},
		quality.NewBound(9000, 1000, 1000):      {Text: "steady to 1 ms; true to 9 ms"},
		quality.NewBound(900_000, 900_000, 500): {Text: "steady to 0.5 ms; true to 900 ms"},
		quality.Within(700):                     {Text: "true to 0.7 ms"},
		quality.Within(999_900):                 {Text: "true to 1 s"},
	} {
		if got := bound.Words(); got != want {
			t.Errorf("%+v: got %q, want %q", bound, got, want)
		}
	}
}

func TestAdviceLeadsWithTheWordsAndNamesTheRemedyOnce(t *testing.T) {
	late := quality.NewBound(1_003_000, 3000, 3000)
	for _, track := range []quality.Track{
		{Kind: "video", Basis: "arrivals", Reports: "at-send"}, {Kind: "video", Calibration: "borrowed"}, {Kind: "video"},
	} {
		advice := (&quality.Time{Bound: late, Tracks: []quality.Track{track}}).Advice()
		text := strings.Join(advice, "\n")
		if !strings.HasPrefix(text, late.Words().Text+"\n") || strings.Count(text, "genlock calibrate") != 1 ||
			strings.Contains(text, "straight from") {
			t.Errorf("%+v: got %q", track, advice)
		}
	}
	if advice := (&quality.Time{Bound: quality.Within(700)}).Advice(); advice != nil {
		t.Errorf("exact times have the advice %q", advice)
	}
}
