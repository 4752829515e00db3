package quality_test

import (
	"encoding/json"
	"testing"

	"genlock/internal/clock/quality"
)

func TestBoundBetweenTakesTheWorstPair(t *testing.T) {
	late, later := quality.NewBound(300_000, 2000, 3000), quality.NewBound(1_000_000, 1000, 4000)
	exact := quality.NewBound(5000, 6000, 1000)
	for name, c := range map[string]struct {
		cameras []quality.Bound
		want    quality.Between
	}{
		"one camera has no pair":      {[]quality.Bound{later}, quality.Between{}},
		"two late ones do not add up": {[]quality.Bound{late, later}, quality.Between{ApartUS: 1_002_000, UnsteadyUS: 7000}},
		"in either order":             {[]quality.Bound{later, late}, quality.Between{ApartUS: 1_002_000, UnsteadyUS: 7000}},
		"each part has its own pair": {
			[]quality.Bound{later, late, exact}, quality.Between{ApartUS: 1_006_000, UnsteadyUS: 7000},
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
