package segment

import (
	"time"

	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// Clock dates the segments. *live.Clock is one.
type Clock interface {
	Wall(model.Steady) model.Wall
	Trust(stream string) quality.Time
	Events(stream string, from, to model.Steady, start model.Wall) []quality.Event
}

// Observer hears of what has reached the disk. Paths are relative to the
// archive and are those of the finished file. Calls come from a goroutine of
// the recorder, one at a time.
type Observer interface {
	// Writable is asked before each file is made, and may refuse it.
	Writable() error
	Opened(path string, r Record)
	Wrote(stream string, frames int, size int64, until model.Wall)
	Finished(path string, size int64, r Record)
	// Redated says that a segment has a new record, and perhaps a new path.
	Redated(old, path string, size int64, r Record)
}

// Options say where and how to record.
type Options struct {
	Dir, Camera, Stream string
	// Length is the least length of a segment; it ends at the next key frame.
	Length   time.Duration
	Clock    Clock
	Observer Observer
	// Witness, if set, gives the evidence with which each segment's times are settled when it closes.
	Witness *live.Witness
	// Backlog, if set, is shared with the stream's other recorders.
	Backlog *Backlog
	// Audio says that sound is to come, so the first segment waits for it.
	Audio bool
	// Patient makes the recorder wait for a slow disk, where a live source must
	// not be held up and gets an error.
	Patient bool
	// Together makes the recorder sync in the rounds of its disk, which follow real time. It is for live sources,
	// and does not go with Patient.
	Together bool
	// Run, if set, is the id of the first run.
	Run string
	// Log counts the samples that cannot be stored.
	Log drops.Log
}

// Sample is a video frame or an audio packet. Its data is copied.
type Sample struct {
	Time model.Steady
	// Duration is needed for audio only.
	Duration time.Duration
	Key      bool
	// Damaged is as in Entry. AfterLoss says that packets or frames are missing just before this frame.
	Damaged, AfterLoss bool
	Data               []byte
	Format             *media.Format

	place live.Place
	// misfit marks a packet of a camera's own sound that has left the count.
	misfit bool
}
