package calibrate

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"genlock/config"
	"genlock/internal/clock/calibration"
	"genlock/internal/lab/optical"
)

// Save stores the figures in the archive. A track that was not measured keeps what it had.
func Save(cfg *config.Config, r *optical.Result, now time.Time, log *slog.Logger) (err error) {
	for i, measured := range r.Cameras {
		if measured.Video == nil && measured.Audio == nil {
			continue
		}
		c := cfg.Cameras[i]
		if failure := save(cfg.Storage.Dir, c, measured, now, log.With("camera", c.Name)); failure != nil {
			err = errors.Join(err, fmt.Errorf("cannot save the offsets of %s: %w", c.Name, failure))
		}
	}
	return err
}

func save(dir string, c config.Camera, measured *optical.Camera, now time.Time, log *slog.Logger) error {
	offsets, err := calibration.LoadOffsets(dir, c.Name)
	if err != nil {
		log.Warn("replacing the offsets that were stored", "cause", err)
	}
	was := offsets
	if measured.Video != nil {
		measured.Video.Store(&offsets.Video, &offsets.VideoHistory, now)
		log = log.With("video", offsets.Video.Offset)
	}
	if measured.Audio != nil {
		measured.Audio.Store(&offsets.Audio, &offsets.AudioHistory, now)
		log = log.With("audio", offsets.Audio.Offset)
	}
	if offsets == was {
		return nil
	}
	if err := calibration.SaveOffsets(dir, c.Name, offsets); err != nil {
		return err
	}
	log.Info("saved", "path", calibration.OffsetsPath(dir, c.Name))
	if c.VideoOffset != 0 && measured.Video != nil {
		log.Warn("video_offset in the config wins over the measured offset; take it out to use that")
	}
	if c.AudioOffset != 0 && measured.Audio != nil {
		log.Warn("audio_offset in the config wins over the measured offset; take it out to use that")
	}
	return nil
}
