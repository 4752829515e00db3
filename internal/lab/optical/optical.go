// Package optical works out how late cameras' times are, from when they saw and heard a screen that shows the time.
// It only computes. The packages below it read pictures and sound, and serve the page.
package optical

import (
	"cmp"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/media/timecode"
)

// Change is one change of the pattern on the screen.
type Change struct {
	Slot int64
	// Drawn is when the page drew it, and Refreshed the start of a refresh of the screen near that time.
	Drawn, Refreshed model.Wall
}

// Shown is what the screen showed and played, in order of time and by the recorder's clock.
type Shown struct {
	Changes []Change
	Chirps  []model.Wall
	// Refresh is the time between two refreshes. It is zero for a screen that can change at any instant.
	Refresh time.Duration
	// ClockBound is the most by which the page misjudged the recorder's clock.
	ClockBound time.Duration
}

// Scheduled is what the screen of a simulated camera shows between two times.
func Scheduled(from, to model.Wall) Shown {
	var shown Shown
	for slot := timecode.Pictures.SlotAt(from.Time()); slot <= timecode.Pictures.SlotAt(to.Time()); slot++ {
		shown.Changes = append(shown.Changes, Change{Slot: slot, Drawn: model.WallOf(timecode.Pictures.Start(slot))})
	}
	for slot := timecode.Sounds.SlotAt(from.Time()); slot <= timecode.Sounds.SlotAt(to.Time()); slot++ {
		shown.Chirps = append(shown.Chirps, model.WallOf(timecode.Sounds.Start(slot)))
	}
	return shown
}

// Sighting is a frame in which a code was read.
type Sighting struct {
	At   model.Wall
	Code timecode.Code
}

// Observed is what one camera saw and heard. Its times are those that the recorder would store with no offset.
type Observed struct {
	Name string
	// Frames counts the frames that were decoded.
	Frames    int
	Sightings []Sighting
	Chirps    []model.Wall
	// Audio is nil if the camera has no sound.
	Video Track
	Audio *Track
	// Transits is how long after those times frames reached the recorder, now and then.
	Transits []Point
	// Trouble says why the pattern was not read, if that is known.
	Trouble string
	Notes   []string
}

// Track is what the recorder says of one track.
type Track struct {
	// Applied is the offset that is taken off its times already, and Bound the error that it then claims.
	Applied, Bound time.Duration
	// Early is the most that its times can be early, and Steady the most that their error can be from one constant.
	Early, Steady time.Duration
	// Wander is the most by which its times may be off in another way on another connection.
	Wander time.Duration
	// Jitter is the mean time by which its frames arrive after the quickest.
	Jitter time.Duration
	// Device marks a local source, and SetByHand a track whose offset is in the config.
	Device, SetByHand bool
	// Node is the node of a cluster that recorded it, and Skew the most that its clock was from the leader's.
	Node string
	Skew time.Duration
	// Conditions holds all that a measured offset depends on. Measured is the track's measurement, if that is current.
	Conditions, Measured hindsight.Measurement
}

// Timed reports whether anything is known of the constant by which the track's times are late.
func (t *Track) Timed() bool { return t.Bound < hindsight.UnknownDelay && t.Measured.Group == "" }

// Doubt is how far the offset that is applied may be from the one that the track needs.
func (t *Track) Doubt() time.Duration { return cmp.Or(t.Measured.Within, t.Measured.Slack, t.Bound) }

// Point is a length of time that was measured at some moment.
type Point struct {
	At    model.Wall
	Value time.Duration
}

// Options say what is known of the screen and the room.
type Options struct {
	// Reference names the camera that is taken to be right. By default it is the earliest.
	Reference string
	// ScreenDelay, if set, is the time from the page's drawing to the light.
	ScreenDelay *time.Duration
	// Metres is the distance from the loudspeaker to each camera, by name. The key "" stands for the others.
	Metres map[string]float64
}
