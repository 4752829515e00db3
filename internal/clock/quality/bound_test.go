package quality_test

import (
	"encoding/json"
	"testing"

	"genlock/internal/clock/quality"
)

func TestBoundBetweenTakesTheWorstPair(t *testing.T) {
	late := quality.Tied{Bound: quality.NewBound(300_000, 2000, 3000)}
	later := quality.Tied{Bound: quality.NewBound(1_000_000, 1000, 4000)}
	exact := quality.Tied{Bound: quality.NewBound(5000, 6000, 1000)}
	in := func(group string) quality.Tied {
		return quality.Tied{Bound: later.Bound, Tie: quality.Tie{Group: group, GroupBoundUS: 5000}}
	}
	for name, c := range map[string]struct {
		cameras []quality.Tied
		want    quality.Between
	}{
		"one camera has no pair":      {[]quality.Tied{later}, quality.Between{}},
		"two late ones do not add up": {[]quality.Tied{late, later}, quality.Between{ApartUS: 1_002_000, UnsteadyUS: 7000}},
		"in either order":             {[]quality.Tied{later, late}, quality.Between{ApartUS: 1_002_000, UnsteadyUS: 7000}},
		"a group shares one": {
			[]quality.Tied{in("a"), in("a")}, quality.Between{ApartUS: 18_000, UnsteadyUS: 8000},
		},
		"two groups do not": {[]quality.Tied{in("a"), in("b")}, quality.Between{ApartUS: 1_001_000, UnsteadyUS: 8000}},
		"each part has its own pair": {
			[]quality.Tied{later, late, exact}, quality.Between{ApartUS: 1_006_000, UnsteadyUS: 7000},
		},
	} {
		if got := quality.BoundBetween(c.cameras); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestFillPartsChangesOnlyABoundThatHasNone(t *testing.T) {
	const text = `{"error_bound_us": 900, "tracks": [{"error_bound_us": 400},
		{"error_bound_us": 900, "late_bound_us": 900, "early_bound_us": 0, "wander_bound_us": 30}]}`
	var got quality.Time
	if err := json.Unmarshal([]byte(text), &got); err != nil {
		t.Fatal(err)
	}
	got.FillParts()
	if got.Bound != quality.Within(900) || got.Tracks[0].Bound != quality.Within(400) ||
		got.Tracks[1].Bound != quality.NewBound(900, 0, 30) {
		t.Errorf("got %+v", got)
	}
}
