package archive_test

import (
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

var (
	must  = testkit.Must
	noon  = testkit.Noon
	quiet = slog.New(slog.DiscardHandler)
	door  = index.Stream{Camera: "door", Name: segment.Main}
	yard  = index.Stream{Camera: "yard", Name: segment.Main}
)

// take is a run of 2 s segments that starts some time after noon.
func take(camera string, after, length time.Duration) testkit.Take {
	return testkit.Take{Camera: cameras.Camera{Name: camera, FPS: 5, GOP: 5}, Start: noon.Add(after), Length: length}
}

func recorded(t *testing.T, takes ...testkit.Take) string {
	t.Helper()
	dir := t.TempDir()
	testkit.Record(t, dir, takes...)
	return dir
}

func open(t testing.TB, dir string) *archive.Archive {
	t.Helper()
	a, err := archive.Open(t.Context(), dir, quiet)
	must(t, err)
	t.Cleanup(func() { _ = a.Close() })
	return a
}

func segments(t testing.TB, a *archive.Archive, s index.Stream) (all []index.Segment) {
	t.Helper()
	for segment, err := range a.Segments(t.Context(), s, index.Always) {
		must(t, err)
		all = append(all, segment)
	}
	return all
}

// starts returns when each of a stream's segments starts, in seconds after noon.
func starts(t *testing.T, dir string, s index.Stream) (seconds []float64) {
	t.Helper()
	a := open(t, dir)
	defer func() { _ = a.Close() }()
	for _, segment := range segments(t, a, s) {
		seconds = append(seconds, float64(segment.StartUS-noon.UnixMicro())/1e6)
	}
	return seconds
}

func files(t *testing.T, dir, camera string) []string {
	t.Helper()
	return testkit.Files(t, filepath.Join(dir, camera), ".mp4")
}

// keepOnce lets a maintainer do all that it has to, at some time after noon.
func keepOnce(t *testing.T, dir string, after time.Duration, r retention.Limits) *testkit.Log {
	t.Helper()
	log := testkit.NewLog(t)
	k, err := archive.NewWriter(dir, host.Injected(func() time.Time { return noon.Add(after) }), log.Logger())
	must(t, err)
	k.Janitor.Retain(r)
	k.Tidy(t.Context())
	must(t, k.Close())
	return log
}
