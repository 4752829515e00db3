package pipeline

import (
	"time"

	"genlock/config"
)

// upload makes the recorder send its footage to the configuration's bucket, if it has one.
func (r *Recorder) upload(cfg *config.Config) error {
	if cfg.S3 == nil {
		return nil
	}
	// Uploads are gathered for a while, because each batch costs requests of its own.
	pause := min(max(cfg.Storage.Segment/4, time.Second), 15*time.Second)
	return r.writer.Upload(*cfg.S3, pause)
}
