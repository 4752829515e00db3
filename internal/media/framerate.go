package media

import (
	"errors"
	"math"
	"math/big"
	"regexp"
	"strings"
	"time"
)

// FrameRate is so many frames in so many seconds.
type FrameRate struct{ Frames, Seconds int }

var frameRateForm = regexp.MustCompile(`^-?(\d{1,9}/\d{1,6}|\d{1,9}(\.\d{1,6})?)$`)

// ParseFrameRate reads a rate such as 25, 29.97 or 30000/1001.
func ParseFrameRate(text string) (FrameRate, error) {
	var rate, divisor big.Rat
	above, below, isFraction := strings.Cut(strings.TrimSpace(text), "/")
	if !frameRateForm.MatchString(strings.TrimSpace(text)) || isFraction && strings.Trim(below, "0") == "" {
		return FrameRate{}, errors.New("must be a frame rate such as 25, 29.97 or 30000/1001")
	}
	// Read as one fraction, 025/1 would be octal.
	if rate.SetString(above); isFraction {
		divisor.SetString(below)
		rate.Quo(&rate, &divisor)
	}
	if rate.Cmp(big.NewRat(1, 1000)) < 0 || rate.Cmp(big.NewRat(1000, 1)) > 0 {
		return FrameRate{}, errors.New("the frame rate must be from 0.001 to 1000")
	}
	return FrameRate{int(rate.Num().Int64()), int(rate.Denom().Int64())}, nil
}

// At returns the time of a frame, where frame 0 is at 0.
func (r FrameRate) At(frame int64) time.Duration { return Span(frame*int64(r.Seconds), r.Frames) }

// Nominal returns the nearest whole rate, and at least 1.
func (r FrameRate) Nominal() int {
	return max(1, int(math.Round(float64(r.Frames)/float64(r.Seconds))))
}
