package export_test

import (
	"testing"

	"genlock/internal/clock/quality"
	"genlock/internal/playback/export"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

func TestASetStatesTheBoundBetweenItsCameras(t *testing.T) {
	door, again, yard := take(0, 3*second), take(4*second, second), take(0, 5*second)
	door.Time.Bound = quality.NewBound(1_000_000, 2000, 3000)
	again.Time.Bound = door.Time.Bound
	yard.Name, yard.Time.Bound = "yard", quality.NewBound(400_000, 6000, 4000)
	oneRun := request(t, 0, 3*second, door, again, yard)
	oneRun.Streams = append(oneRun.Streams, index.Stream{Camera: "yard", Name: segment.Main})
	twoRuns := oneRun
	twoRuns.To = twoRuns.To.Add(2 * second)

	// Each run has a constant of its own, so a file of two is steady only to half of the range of its error.
	for wanderUS, r := range map[int64]export.Request{3000: oneRun, 501_000: twoRuns} {
		set, err := export.PrepareSet(t.Context(), r)
		must(t, err)
		want := quality.Between{ApartUS: 1_006_000, UnsteadyUS: wanderUS + 4000}
		first, second := set.Exports[0].Record, set.Exports[1].Record
		if set.Close(); set.Between != want || first.Between != want || second.Between != want ||
			first.Bound != quality.NewBound(1_000_000, 2000, wanderUS) || second.Bound != yard.Time.Bound {
			t.Errorf("want %+v; got %+v, with %+v and %+v", want, set.Between, first.Bound, second.Bound)
		}
	}
}
