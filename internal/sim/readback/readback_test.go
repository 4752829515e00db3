package readback_test

import (
	"os"
	"testing"
	"time"

	"genlock/internal/sim/cameras"
	"genlock/internal/sim/picture"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

const ms = time.Millisecond

func TestFindsAnErrorThatWasPutIn(t *testing.T) {
	dir := t.TempDir()
	testkit.Record(t, dir, testkit.Take{Camera: cameras.Camera{Name: "door", Audio: "aac"}, Start: testkit.Noon,
		Length: 3 * time.Second, Segment: time.Minute})
	misnamed := testkit.Files(t, dir, ".mp4")[0]
	path := testkit.Shift(t, misnamed, segment.Shift{Total: -30 * ms})
	testkit.Must(t, os.Rename(path, misnamed))
	if _, err := readback.Read(t.Context(), dir, "door", segment.Main); err == nil {
		t.Error("a misnamed file gives no error")
	}
	testkit.Must(t, os.Rename(misnamed, path))
	r, err := readback.Read(t.Context(), dir, "door", segment.Main)
	testkit.Must(t, err)
	if len(r.Frames) != 75 || r.Missing() != 0 || r.WorstError() != 30*ms || r.Frames[0].Error() != -30*ms {
		t.Errorf("%d frames, %d missing, and a worst error of %v", len(r.Frames), r.Missing(), r.WorstError())
	}
	worst, matched := r.WorstLipSync()
	if worst > 2*ms || matched != 3 {
		t.Errorf("%d beeps are within %v of their flashes", matched, worst)
	}
	for i := range r.Beeps {
		r.Beeps[i] = r.Beeps[i].Add(100 * ms)
	}
	worst, _ = r.WorstLipSync()
	if (worst - 100*ms).Abs() > 2*ms {
		t.Errorf("sound that is 100 ms late is off by %v", worst)
	}

	testkit.Must(t, os.Truncate(path, 100))
	if _, err := readback.Read(t.Context(), dir, "door", segment.Main); err == nil {
		t.Error("a damaged file gives no error")
	}
}

func TestMissingCountsAbsentAndRepeatedFrames(t *testing.T) {
	for want, indices := range [][]int64{{5, 6, 7}, {5, 6, 6, 7}, {5, 8, 9}} {
		var r readback.Recording
		for _, index := range indices {
			r.Frames = append(r.Frames, readback.Frame{Truth: picture.Truth{Index: index}})
		}
		if r.Missing() != int64(want) {
			t.Errorf("%v: %d missing, want %d", indices, r.Missing(), want)
		}
	}
}
