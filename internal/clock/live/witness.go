package live

import (
	"math"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/clock/settle"
)

// Witness gives a writer of segments the evidence behind one stream's stamps. One goroutine uses it at a time.
type Witness struct {
	clock  *Clock
	stream string

	video, audio model.Cursor
	// log is the video's at the last reading, and trips and host are how far those have been read.
	log         *model.Log
	trips, host hindsight.Instant
}

// Witness returns a witness that has told nothing yet.
func (c *Clock) Witness(stream string) *Witness { return &Witness{clock: c, stream: stream} }

// Place is where a sample came from.
type Place struct {
	// Log is nil if this clock did not stamp the sample. It serves only to tell connections apart and to ask the witness.
	Log      *model.Log
	Position int64
	// Correction is what to add to its stamp for the best time so far.
	Correction time.Duration
	// Draft means that the stamp was given at once, with no wait for evidence.
	Draft bool
}

// Place finds the sample of a kind that has a stamp.
func (w *Witness) Place(kind string, at model.Steady) Place {
	c := w.clock
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.tracks {
		if t.stream != w.stream || t.kind != kind {
			continue
		}
		if log := t.model.LogAt(at); log != nil {
			return Place{Log: log, Position: log.Position(at), Correction: log.Correction(), Draft: t.draft}
		}
	}
	return Place{}
}

// Position returns the position that a stamp has in a log.
func (w *Witness) Position(log *model.Log, at model.Steady) int64 {
	w.clock.mu.Lock()
	defer w.clock.mu.Unlock()
	return log.Position(at)
}

// Correction returns what to add to a log's stamps for the best time so far, and whether reports have made that sure.
func (w *Witness) Correction(log *model.Log) (correction time.Duration, sure bool) {
	w.clock.mu.Lock()
	defer w.clock.mu.Unlock()
	return log.Correction(), log.Sure()
}

// Source describes a log for a segment's record.
func (w *Witness) Source(log *model.Log) settle.Source {
	w.clock.mu.Lock()
	defer w.clock.mu.Unlock()
	return settle.Source{Connection: log.ID(), Setup: log.Setup()}
}

// WallState is the time source as it stands.
type WallState struct {
	Now  model.UST
	Line model.WallLine
	// Bound is the most that the source is misread, and Nudged adds up the steps that were small enough to slew.
	Bound, Nudged time.Duration
	// Steps counts the larger steps. The choice of a source in the first seconds is not one.
	Steps int
}

// Wall returns the state of the time source.
func (w *Witness) Wall() WallState {
	c := w.clock
	c.mu.Lock()
	defer c.unlock()
	now := c.options.Host().At
	c.follow(now)
	return WallState{
		Now: now, Line: c.model.Timeline().WallLine(), Bound: c.sourceBound(w.stream), Nudged: c.wall.nudged,
		Steps: c.wall.steps,
	}
}

// NewEvidence returns the evidence that is new since the last call. With all set it goes up to the newest frames, as
// the end of a segment needs. audio may be nil.
func (w *Witness) NewEvidence(video, audio *model.Log, all bool) settle.Chunk {
	c := w.clock
	c.mu.Lock()
	defer c.mu.Unlock()
	if video != w.log {
		w.log, w.trips, w.host = video, math.MinInt64, math.MinInt64
	}
	chunk := settle.Chunk{Video: *video.Read(&w.video, all), Trips: c.model.TripsSince(w.trips)}
	if audio != nil {
		chunk.Audio = *audio.Read(&w.audio, all)
	}
	if n := len(chunk.Trips); n > 0 {
		w.trips = chunk.Trips[n-1].End
	}
	for _, r := range c.model.Oscillator().Since(w.host) {
		if r.Raw > w.host {
			chunk.Host, w.host = append(chunk.Host, r), r.Raw
		}
	}
	return chunk
}
