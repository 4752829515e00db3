package calibration_test

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/clock/model"
)

const now = model.Wall(1.8e18)

func measured(track string, ppm, sigma float64, span time.Duration) calibration.Measurement {
	return calibration.Measurement{Track: track, Rate: model.Rate{PPM: ppm, Sigma: sigma}, Span: span}
}

func add(t *testing.T, dir string, all ...calibration.Measurement) []calibration.Replacement {
	t.Helper()
	replacements, err := calibration.Add(dir, "door", now, all, nil)
	if err != nil {
		t.Fatal(err)
	}
	return replacements
}

func TestMeasurementsAddUpUntilTheCrystalIsAnother(t *testing.T) {
	dir := t.TempDir()
	add(t, dir, measured("video", 100, 1, 3*time.Hour), measured("audio", -50, 1, time.Hour))
	got := add(t, dir, measured("video", 101, 1, time.Hour), measured("audio", 300, 1, time.Hour))
	tracks := calibration.Load(dir, "door").Tracks
	if tracks["video"].PPM != 100.25 || tracks["audio"].PPM != 300 ||
		!slices.Equal(got, []calibration.Replacement{{Track: "audio", Was: -50, Now: 300}}) {
		t.Errorf("stored %+v, and replaced %+v", tracks, got)
	}
	if other := calibration.Load(dir, "yard"); len(other.Tracks) > 0 {
		t.Errorf("another camera has %+v", other)
	}
}

func TestDoubtfulMeasurementsAreNotStored(t *testing.T) {
	dir := t.TempDir()
	add(t, dir, measured("unknown", 1, 0, time.Hour), measured("unsure", 1, 21, time.Hour),
		measured("standing", -1e6, 1, time.Hour), measured("instant", 1, 1, 0), measured("NaN", math.NaN(), 1, time.Hour))
	entries, err := os.ReadDir(dir)
	if err != nil || len(entries) > 0 {
		t.Errorf("wrote %v: %v", entries, err)
	}
}

func TestDamagedFileIsStartedAgain(t *testing.T) {
	dir := t.TempDir()
	add(t, dir, measured("video", 1, 1, time.Hour))
	for _, content := range []string{"", "null", `{"tracks": {"video": {"ppm": 7}, "audio": []}}`} {
		if err := os.WriteFile(filepath.Join(dir, ".genlock/calibration/door.json"), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		add(t, dir, measured("audio", 5, 1, time.Hour))
		c := calibration.Load(dir, "door")
		if c.Version != 1 || len(c.Tracks) != 1 || c.Tracks["audio"].PPM != 5 {
			t.Errorf("after %q: %+v", content, c)
		}
	}
}

func TestAddFails(t *testing.T) {
	dir, good := t.TempDir(), []calibration.Measurement{measured("video", 1, 1, time.Hour)}
	if _, err := calibration.Add(dir, "../door", now, good, nil); err == nil {
		t.Error("a path is taken for a camera's name")
	}
	if _, err := calibration.Add(filepath.Join(dir, "gone"), "door", now, good, nil); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing archive gives %v", err)
	}
}
