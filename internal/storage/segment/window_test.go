package segment_test

import (
	"runtime"
	"testing"
	"time"

	"genlock/internal/testkit"
)

// The memory that is allocated stands for the work, since a busy machine does not change it.
func TestACameraThatKeepsChangingItsSettingsCostsNoMoreThanAnother(t *testing.T) {
	work := func(restless bool) float64 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		shoot := testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: time.Minute, Segment: time.Second}
		shoot.Restless = restless
		shoot.Record(t, t.TempDir())
		runtime.ReadMemStats(&after)
		return float64(after.TotalAlloc - before.TotalAlloc)
	}
	if ratio := work(true) / work(false); ratio > 1.5 {
		t.Errorf("it costs %.1f times as much", ratio)
	}
}
