package calibration

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/durable"
)

const (
	// Offsets have files of their own, because the recorder writes the others while `genlock calibrate` writes these.
	offsetsFolder = folder + "/offsets"
	longestOffset = time.Minute
	mainStream    = "main"
)

// Offsets are what `genlock calibrate` has measured of a camera's main stream.
type Offsets struct {
	Video hindsight.Measurement `json:"video,omitzero"`
	Audio hindsight.Measurement `json:"audio,omitzero"`

	VideoHistory History `json:"video_history,omitzero"`
	AudioHistory History `json:"audio_history,omitzero"`
}

type offsetsFile struct {
	Version int `json:"version"`
	Offsets
}

// For returns the measurement of a track. Other streams borrow that of the main one.
func (o Offsets) For(stream, kind string) hindsight.Measurement {
	m := o.Video
	if kind == "audio" {
		m = o.Audio
	}
	m.Borrowed = stream != mainStream && m != hindsight.Measurement{}
	return m
}

// OffsetsPath is the file that holds a camera's offsets.
func OffsetsPath(archive, camera string) string {
	return filepath.Join(archive, offsetsFolder, camera+".json")
}

// OffsetsFolder is the folder of those files.
func OffsetsFolder(archive string) string { return filepath.Join(archive, offsetsFolder) }

// DropOffsets deletes a camera's offsets.
func DropOffsets(archive, camera string) error {
	if err := checkName(camera); err != nil {
		return err
	}
	return os.Remove(OffsetsPath(archive, camera))
}

// LoadOffsets returns what is stored, which is nothing for a camera that has not been measured.
func LoadOffsets(archive, camera string) (Offsets, error) {
	path := OffsetsPath(archive, camera)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Offsets{}, nil
	}
	if err != nil {
		return Offsets{}, err
	}
	var file offsetsFile
	if err := json.Unmarshal(data, &file); err != nil {
		return Offsets{}, fmt.Errorf("%s is damaged: %w", path, err)
	}
	if file.Version != version {
		return Offsets{}, fmt.Errorf("%s is of version %d, and this genlock reads %d", path, file.Version, version)
	}
	if err := file.check(); err != nil {
		return Offsets{}, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return file.Offsets, nil
}

// LoadAllOffsets returns the offsets of every camera that has a file, and the errors of the files that cannot be read.
func LoadAllOffsets(archive string) (all map[string]Offsets, unreadable map[string]error, err error) {
	all, unreadable = map[string]Offsets{}, map[string]error{}
	entries, err := os.ReadDir(OffsetsFolder(archive))
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	for _, e := range entries {
		if camera, ok := strings.CutSuffix(e.Name(), ".json"); ok {
			if offsets, err := LoadOffsets(archive, camera); err != nil {
				unreadable[camera] = err
			} else {
				all[camera] = offsets
			}
		}
	}
	return all, unreadable, err
}

func (o Offsets) check() error {
	for _, m := range []hindsight.Measurement{o.Video, o.Audio} {
		bounds := []time.Duration{m.Slack, m.Within, m.OnlyLate, m.GroupSlack, o.VideoHistory.Move.Doubt,
			o.AudioHistory.Move.Doubt}
		if max(m.Offset.Abs(), m.Delay.Abs(), slices.Max(bounds)) > longestOffset || slices.Min(bounds) < 0 {
			return fmt.Errorf("offsets, delays and their bounds must be within %v", longestOffset)
		}
	}
	return nil
}

// SaveOffsets stores a camera's offsets in place of any earlier ones.
func SaveOffsets(archive, camera string, o Offsets) error {
	if err := errors.Join(checkName(camera), o.check()); err != nil {
		return err
	}
	data, err := json.MarshalIndent(offsetsFile{version, o}, "", "  ")
	if err != nil {
		return err
	}
	if err := durable.MkdirIn(archive, offsetsFolder); err != nil {
		return err
	}
	return durable.Replace(OffsetsPath(archive, camera), append(data, '\n'))
}
