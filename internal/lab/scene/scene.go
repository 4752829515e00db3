// Package scene works out how late cameras' times are, from the changes of light and the sharp sounds that they share.
// It only computes. Package survey finds those events in footage.
//
// Each event gives an interval in which it must have happened, and two cameras' lag is the one that the most intervals
// allow (Marzullo, 1984). Šmíd and Matas (2017) describe the use of a rolling shutter for this.
package scene

import (
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
)

// Kind is what happened. Only events of one kind can be the same event.
type Kind string

// The kinds of event.
const (
	Brighter Kind = "brighter"
	Darker   Kind = "darker"
	Sound    Kind = "sound"
)

// Event is something that one camera saw or heard.
type Event struct {
	Kind Kind
	// It happened between Earliest and Latest, by the camera's times.
	Earliest, Latest model.Wall
	// Stored is about where it lies in the footage. Shift does not move it.
	Stored model.Wall
	// byReadout has the times, after Earliest, that a change of light allows with each readout of the sensor.
	byReadout []span
	// wave is the start of a sound, with an energy of 1.
	wave []float32
}

// Shift returns the event by other times.
func (e Event) Shift(by time.Duration) Event {
	e.Earliest, e.Latest = e.Earliest.Add(by), e.Latest.Add(by)
	return e
}

func (e *Event) middle() model.Wall { return e.Earliest.Add(e.Latest.Sub(e.Earliest) / 2) }

// span is a range of times or lags.
type span struct{ low, high time.Duration }

// nothing is the empty span. It stays empty when it is moved, and leaves a hull as it is.
var nothing = span{time.Hour, -time.Hour}

func (s span) empty() bool { return s.low > s.high }

func (s span) middle() time.Duration { return (s.low + s.high) / 2 }

// miss is how far a value is from the span.
func (s span) miss(value time.Duration) time.Duration { return max(0, s.low-value, value-s.high) }

func hull(spans []span) span {
	all := nothing
	for _, s := range spans {
		all = span{min(all.low, s.low), max(all.high, s.high)}
	}
	return all
}

// Sense is what one track of a camera has noticed.
type Sense struct {
	optical.Track
	// Events are in order of time. They have the times that the recorder would store with no offset.
	Events []Event
}

// Observed is what one camera saw and heard.
type Observed struct {
	Name string
	// Video is nil if the camera has no footage, and Audio if it has no sound.
	Video, Audio *Sense
	// Frames counts the frames that were decoded, and PassedOver the segments that were damaged or missing.
	Frames, PassedOver int
}

// Options say what is known of the place.
type Options struct {
	// Reference names the camera that is taken to be right. Only cameras that are linked to it then get figures. By
	// default, each group of cameras has its own.
	Reference string
	// Metres is the most by which a sound is nearer to one camera than to another. Zero stands for UsualMetres.
	Metres float64
}

// UsualMetres suits cameras in one room.
const UsualMetres = 3
