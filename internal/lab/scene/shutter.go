package scene

import "math"

// A frame's time is the middle of the exposure of its middle row. With a readout R from the top row to the bottom one,
// and an exposure E, a row that is "down" below the middle spends this share of its exposure after an instant T:
//
//	share = (frame's time + down·R − T) / E + 1/2, kept within 0 and 1
//
// Neither R nor E is known, so every pair is tried, and T is whatever any of them allows. E may change from one
// event to the next. R belongs to the sensor, so a match with another camera can refute some values of it.

const (
	// slowestReadout is that of a sensor whose top rate is 15 frames a second, in seconds.
	slowestReadout = 0.067
	// These are how finely readouts, in either direction, and exposures are tried.
	readoutSteps, exposureSteps = 48, 32
	readoutStep                 = slowestReadout / readoutSteps
)

// tolerances are the errors of a share that are tried in turn. They cover noise, and a tone curve that is not gamma.
var tolerances = [...]float64{0.05, 0.08, 0.12, 0.18, 0.27}

// sample is one row of one frame. Its time is in seconds, and down is from -1/2 at the top to 1/2 at the bottom.
type sample struct{ at, down, share float64 }

// exposures are what the frames around a change of light show of it.
type exposures struct {
	samples []sample
	frames  int
	// period is the shortest time between two of the frames, in seconds.
	period float64
	// across is how far the middle of the lit part is from that of the picture, as a share of its width.
	across float64
	// rounding is the error of a share that the encoder alone can make, by leaving out small changes.
	rounding float64
}

// instants returns when the light can have changed, with each readout. It is nil if no shutter explains the frames.
func (x *exposures) instants() []span {
	for i, tolerance := range tolerances[:len(tolerances)-1] {
		// The tolerance that only just fits leaves too little.
		if len(x.samples) > 0 && !hull(x.within(tolerance)).empty() {
			return x.within(max(tolerances[i+1], x.rounding))
		}
	}
	return nil
}

func (x *exposures) within(tolerance float64) []span {
	// A lamp that takes several frames to come on looks like a longer exposure.
	exposureStep := x.period * float64(max(1, x.frames-4)) / exposureSteps
	spans := make([]span, 2*readoutSteps+1)
	for r := range spans {
		readout, turned := float64(r-readoutSteps)*readoutStep, 0.0
		if readout == 0 {
			// A picture that has been turned is read out from side to side.
			turned = math.Abs(x.across) * min(x.period, slowestReadout)
		}
		spans[r] = nothing
		slack := (readoutStep+exposureStep)/4 + math.Abs(readout)/rows/2
		for e := 0; e < exposureSteps && math.Abs(readout) < x.period+readoutStep/2; e++ {
			if from, to := x.allowed(readout, (float64(e)+0.5)*exposureStep, tolerance, slack); from <= to {
				spans[r] = hull([]span{spans[r], {duration(from - turned), duration(to + turned)}})
			}
		}
	}
	return spans
}

// allowed returns the instants that all samples allow with one shutter.
func (x *exposures) allowed(readout, exposure, tolerance, slack float64) (from, to float64) {
	from, to = math.Inf(-1), math.Inf(1)
	for i := 0; i < len(x.samples) && from <= to; i++ {
		s := &x.samples[i]
		middle := s.at + s.down*readout
		if t := middle - (s.share-tolerance-0.5)*exposure + slack; s.share > tolerance && t < to {
			to = t
		}
		if t := middle - (s.share+tolerance-0.5)*exposure - slack; s.share < 1-tolerance && t > from {
			from = t
		}
	}
	return from, to
}
