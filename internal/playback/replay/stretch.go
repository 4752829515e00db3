package replay

import (
	"genlock/internal/storage/segment"
)

// stretchOf returns how much longer a track's sound lasts than its sample count says. That is 1 unless the sound was
// recorded as the camera sent it.
func stretchOf(track *segment.Track) float64 {
	unit := track.Format.ShortestPacket()
	var lasted, counted int64
	for _, e := range track.Entries {
		length := int64(e.Duration)
		samples := (length + unit/2) / unit * unit
		// A packet that is off by more lies before a gap or a jump.
		if off := length - samples; max(off, -off) <= samples/100+1 {
			lasted += length
			counted += samples
		}
	}
	if counted == 0 {
		return 1
	}
	return float64(lasted) / float64(counted)
}
