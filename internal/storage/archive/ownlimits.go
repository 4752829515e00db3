package archive

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"time"

	"genlock/internal/durable"
	"genlock/internal/storage/index"
	"genlock/internal/storage/retention"
)

// limitsName is the file in a camera's folder that holds the limits which the config gave that camera alone. It lets
// a camera that leaves the config keep them.
const limitsName = ".limits.json"

type storedLimit struct {
	AgeSeconds      float64 `json:"max_age_s,omitempty"`
	Size            int64   `json:"max_size_bytes,omitempty"`
	EventAgeSeconds float64 `json:"events_max_age_s,omitempty"`
	EventKinds      string  `json:"events_keep,omitempty"`
}

func readLimit(dir, camera string) (retention.Limit, error) {
	path := filepath.Join(dir, camera, limitsName)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return retention.Limit{}, nil
	}
	var s storedLimit
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	const forever = time.Duration(math.MaxInt64)
	if err != nil || s.AgeSeconds < 0 || s.Size < 0 {
		return retention.Limit{Age: forever}, errors.Join(
			fmt.Errorf("no max_age holds for %s, because %s cannot be read; mend it or delete it", camera, path), err)
	}
	age := func(seconds float64) time.Duration {
		if seconds >= forever.Seconds() {
			return forever
		}
		return time.Duration(math.Round(seconds*1e3)) * time.Millisecond
	}
	return retention.Limit{
		Age: age(s.AgeSeconds), Size: s.Size, EventAge: age(s.EventAgeSeconds), EventKinds: s.EventKinds,
	}, nil
}

// storeLimits brings the files of the config's cameras up to date.
func (j *Janitor) storeLimits(limits retention.Limits) {
	maps.Copy(j.unstored, limits.Cameras)
	maps.DeleteFunc(j.unstored, func(camera string, limit retention.Limit) bool {
		path := filepath.Join(j.archive.Dir, camera, limitsName)
		if stored, err := readLimit(j.archive.Dir, camera); err == nil && stored == limit {
			return true
		}
		if limit == (retention.Limit{}) {
			return os.Remove(path) == nil
		}
		// It has only numbers and text.
		data, _ := json.Marshal(storedLimit{limit.Age.Seconds(), limit.Size, limit.EventAge.Seconds(), limit.EventKinds})
		return durable.Replace(path, append(data, '\n')) == nil
	})
}

// completeLimits adds the limits of the cameras that have footage and are not in the config.
func (j *Janitor) completeLimits(limits retention.Limits, streams []index.Usage) (retention.Limits, error) {
	var trouble error
	cameras := map[string]retention.Limit{}
	maps.Copy(cameras, j.unstored)
	maps.Copy(cameras, limits.Cameras)
	for _, u := range streams {
		if _, known := cameras[u.Camera]; !known {
			limit, err := readLimit(j.archive.Dir, u.Camera)
			cameras[u.Camera], trouble = limit, errors.Join(trouble, err)
		}
	}
	limits.Cameras = cameras
	return limits, trouble
}
