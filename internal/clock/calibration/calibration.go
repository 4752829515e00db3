// Package calibration keeps each camera's measured rates and encoder delays in the archive, so
// that a restart has them from its first frame.
package calibration

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/durable"
)

const (
	version = 1
	folder  = ".genlock/calibration"
	// A measurement is kept if it is sure to within this many ppm of the clock's true rate.
	worstSigma = 20
)

// Camera is the calibration of one camera's tracks, by track name.
type Camera struct {
	Version int                           `json:"version"`
	Tracks  map[string]model.Calibration  `json:"tracks"`
	Delays  map[string]model.LearnedDelay `json:"delays,omitempty"`
}

func path(archive, camera string) string { return filepath.Join(archive, folder, camera+".json") }

// Load returns what is stored. A missing or damaged file gives an empty result,
// since all of it can be measured again.
func Load(archive, camera string) Camera {
	var c Camera
	if data, err := os.ReadFile(path(archive, camera)); err != nil || json.Unmarshal(data, &c) != nil || c.Tracks == nil {
		return Camera{Version: version, Tracks: map[string]model.Calibration{}}
	}
	return c
}

// Measurement is a track's rate over a span that no earlier one covered.
type Measurement struct {
	Track string
	Rate  model.Rate
	Span  time.Duration
}

// Usable reports whether Add would keep the measurement.
func (m Measurement) Usable() bool {
	return m.Rate.Known() && m.Rate.Sigma <= worstSigma*m.Rate.Pace() && m.Span > 0
}

// Replacement is a track whose rate is not that of the crystal on record.
type Replacement struct {
	Track    string
	Was, Now float64
}

// Add stores the usable measurements.
func Add(
	archive, camera string, now model.Wall, measurements []Measurement, pace durable.Pace,
) ([]Replacement, error) {
	if err := checkName(camera); err != nil {
		return nil, err
	}
	c, changed := Load(archive, camera), false
	var replacements []Replacement
	for _, m := range measurements {
		if !m.Usable() {
			continue
		}
		old := c.Tracks[m.Track]
		updated, replaced := old.Add(m.Rate, m.Span, now)
		c.Tracks[m.Track], changed = updated, true
		if replaced {
			replacements = append(replacements, Replacement{Track: m.Track, Was: old.PPM, Now: updated.PPM})
		}
	}
	if !changed {
		return nil, nil
	}
	return replacements, c.store(archive, camera, pace)
}

// SetDelays stores what is known of some tracks' encoder delays. A zero value drops the one that was stored.
func SetDelays(archive, camera string, delays map[string]model.LearnedDelay, pace durable.Pace) error {
	if err := checkName(camera); err != nil {
		return err
	}
	c := Load(archive, camera)
	all := map[string]model.LearnedDelay{}
	maps.Copy(all, c.Delays)
	maps.Copy(all, delays)
	maps.DeleteFunc(all, func(_ string, d model.LearnedDelay) bool { return d.Slack <= 0 })
	if maps.Equal(all, c.Delays) {
		return nil
	}
	c.Delays = all
	return c.store(archive, camera, pace)
}

func checkName(camera string) error {
	if filepath.Base(camera) != camera {
		return fmt.Errorf("%q cannot be a camera's name", camera)
	}
	return nil
}

func (c Camera) store(archive, camera string, pace durable.Pace) error {
	data, err := json.MarshalIndent(c, "", "  ")
	if err == nil {
		err = durable.MkdirIn(archive, folder)
	}
	if err != nil {
		return err
	}
	return pace.Replace(path(archive, camera), append(data, '\n'))
}

// Has reports whether anything is stored of a camera.
func Has(archive, camera string) bool {
	_, rates := os.Stat(path(archive, camera))
	_, offsets := os.Stat(OffsetsPath(archive, camera))
	return rates == nil || offsets == nil
}

// Rename gives what is stored of a camera to its new name, unless that has its own. It is safe to repeat.
func Rename(archive, from, to string) error {
	for _, pathOf := range []func(archive, camera string) string{path, OffsetsPath} {
		err := durable.Rename(pathOf(archive, from), pathOf(archive, to))
		if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return nil
}
