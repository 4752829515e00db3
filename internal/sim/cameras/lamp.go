package cameras

import (
	"math/rand/v2"
	"time"
)

// lampSlot is the mean time between two switchings of the lamp. Each comes at some moment in the first half of a slot.
const lampSlot = 1500 * time.Millisecond

// LampShare is the part of an exposure in which the lamp is on. The exposure must be shorter than half a slot.
func LampShare(middle time.Time, exposure time.Duration) float64 {
	end := middle.Add(exposure / 2)
	slot := end.UnixNano() / int64(lampSlot)
	switched := time.Unix(0, slot*int64(lampSlot)+rand.New(rand.NewPCG(uint64(slot), 0)).Int64N(int64(lampSlot/2)))
	since := min(1, max(0, end.Sub(switched).Seconds()/exposure.Seconds()))
	if slot%2 == 0 {
		return since
	}
	return 1 - since
}

// Eaves is the camera of RoomPresets that hides its delay.
const Eaves = "eaves"

// RoomPresets returns the cameras of Presets under one lamp, and one more whose delay no packet shows.
func RoomPresets() []Camera {
	all := append(Presets(), Camera{Name: Eaves, Audio: "none", Reports: ReportsNone, VideoPPM: 60,
		EncoderDelay: 180 * time.Millisecond})
	for i := range all {
		all[i].Lamp = true
	}
	return all
}
