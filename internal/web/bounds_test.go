package web_test

import (
	"fmt"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/clock/quality"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

func TestThePlayerSaysWhatTheTimesAreWorth(t *testing.T) {
	testkit.Slow(t)
	dir := t.TempDir()
	for name, known := range map[string]quality.Time{
		"door": {Bound: quality.NewBound(400_000, 2000, 3000), Node: "a", NodeSkewUS: new(int64(500))},
		"gate": {Bound: quality.NewBound(1500, 1500, 1000), Node: "b", NodeSkewUS: new(int64(200))},
		"yard": {Bound: quality.NewBound(9000, 8000, 2000), Node: "a", NodeSkewUS: new(int64(500))},
	} {
		testkit.Record(t, dir, testkit.Take{Camera: cameras.Camera{Name: name}, Start: noon, Length: time.Second,
			Time: known})
	}
	p := browse(t, serve(t, dir, config.Web{}))
	says := func(selector, text string) {
		t.Helper()
		p.until(fmt.Sprintf(`document.querySelector(%q)?.textContent === %q`, selector, text))
	}
	p.until(`document.querySelector(".tile")`)
	p.goTo(noon.Add(200 * ms))
	says(".tile small", "node a · steady to 3 ms; late by an unmeasured constant of up to 400 ms")
	says("#advice", "door is steady to 3 ms; late by an unmeasured constant of up to 400 ms; "+
		"measure it once with genlock calibrate --save")
	says("#bound", "±400.5 ms")
	// The worst pair is door and yard, which share a node and so have no skew.
	says("#between", "Between cameras: ±408.0 ms, steady to ±5.0 ms")

	p.press("3")
	says(".tile small", "node a · steady to 2 ms; true to 9 ms")
	says("#bound", "±9.0 ms")
	says("#between", "")
	says("#advice", "")
}

func TestThePlayerSaysHowEachConstantIsKnown(t *testing.T) {
	testkit.Slow(t)
	dir := t.TempDir()
	aligned := quality.Track{Kind: "video", Basis: "aligned", Calibration: "current", CalibratedBy: "scene",
		CalibratedUS: noon.UnixMicro(), Tie: quality.Tie{Group: "door@1", GroupBoundUS: 4000}}
	stale := quality.Track{Kind: "video", Basis: "arrivals", Calibration: "stale", CalibratedUS: noon.UnixMicro()}
	record := func(name string, at time.Time, track quality.Track) {
		testkit.Record(t, dir, testkit.Take{Camera: cameras.Camera{Name: name}, Start: at, Length: time.Second,
			Time: quality.Time{Bound: quality.NewBound(1_000_000, 2000, 3000), Tracks: []quality.Track{track}}})
	}
	later := noon.Add(time.Minute)
	record("door", noon, aligned)
	record("gate", noon, aligned)
	record("door", later, stale)
	record("gate", later, aligned)
	p := browse(t, serve(t, dir, config.Web{}))
	has := func(selector, property, text string) {
		t.Helper()
		p.until(fmt.Sprintf(`document.querySelector(%q)?.%s.includes(%q)`, selector, property, text))
	}
	p.until(`document.querySelector(".tile")`)
	p.goTo(noon.Add(200 * ms))
	has(".tile small", "textContent", "calibrated by scene")
	has(".tile small", "title", "measured by the scene on 2026-06-0")
	has("#between", "textContent", "Between cameras: ±14.0 ms")

	p.goTo(later.Add(200 * ms))
	has(".tile small", "textContent", "calibration stale")
	has("#advice", "textContent", "Run genlock calibrate --save again")
	has("#between", "textContent", "Between cameras: ±1.0 s")
}
