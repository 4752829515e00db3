// Package retention decides which footage is beyond an archive's limits. It touches no file, and reads no clock.
package retention

import "time"

// Limit bounds some footage. Zero means no limit.
type Limit struct {
	Age  time.Duration
	Size int64
}

// Limits say what is deleted, in the order of its recording. The zero value deletes nothing.
type Limits struct {
	// All bounds the size of the archive, and the age for cameras with none of their own.
	All Limit
	// Cameras has an entry for each camera of the config, which is zero if it has no limits of its own.
	Cameras map[string]Limit
	MinFree int64
}

// Any reports whether there is a limit.
func (l Limits) Any() bool {
	for _, own := range l.Cameras {
		if own != (Limit{}) {
			return true
		}
	}
	return l.All != Limit{} || l.MinFree != 0
}
