package media

import "time"

// Ticks converts d to the nearest tick of a timescale.
func Ticks(d time.Duration, timescale int) int64 {
	whole, rest := int64(d/time.Second), int64(d%time.Second)
	half := int64(time.Second / 2)
	if rest < 0 {
		half = -half
	}
	return whole*int64(timescale) + (rest*int64(timescale)+half)/int64(time.Second)
}

// Span is the inverse of Ticks.
func Span(ticks int64, timescale int) time.Duration {
	scale := int64(timescale)
	return time.Duration(ticks/scale)*time.Second + time.Duration(ticks%scale*int64(time.Second)/scale)
}
