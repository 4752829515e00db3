// Package retention decides which footage is beyond an archive's limits. It touches no file, and reads no clock.
package retention

import (
	"strings"
	"time"
)

// Limit bounds some footage. Zero means no limit.
type Limit struct {
	Age  time.Duration
	Size int64
	// EventAge, if it is longer, stands in for the age around a camera's events. EventKinds has the kinds that count, a
	// line for each, or is empty for all.
	EventAge   time.Duration
	EventKinds string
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

// Kinds lists EventKinds.
func (l Limit) Kinds() []string {
	return strings.FieldsFunc(l.EventKinds, func(r rune) bool { return r == '\n' })
}
