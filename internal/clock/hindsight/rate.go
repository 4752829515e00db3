package hindsight

import (
	"math"
	"slices"
	"time"
)

// Rate is how fast a counter runs against the host's clock, compared with its nominal rate. Positive is fast.
type Rate struct {
	PPM float64 `json:"ppm"`
	// Sigma is the standard uncertainty of PPM. Zero means no measurement.
	Sigma float64 `json:"sigma"`
}

// AnyCrystal is what is known about a clock before it is measured.
var AnyCrystal = Rate{Sigma: 400}

// Known reports whether r is a measurement.
func (r Rate) Known() bool { return r.Sigma > 0 }

// Agrees reports whether r and o can be measurements of the same clock.
func (r Rate) Agrees(o Rate) bool {
	return math.Abs(r.PPM-o.PPM) <= 5*math.Hypot(r.Sigma, o.Sigma)
}

// With weighs in another measurement by its inverse variance, if it is one of the same clock.
func (r Rate) With(o Rate) Rate {
	if !o.Known() || !r.Agrees(o) {
		return r
	}
	wr, wo := 1/(r.Sigma*r.Sigma), 1/(o.Sigma*o.Sigma)
	return Rate{PPM: (r.PPM*wr + o.PPM*wo) / (wr + wo), Sigma: 1 / math.Sqrt(wr+wo)}
}

// Later is what to expect of the same crystal when it is a little warmer or colder.
func (r Rate) Later() Rate {
	const warmingPPM = 2
	return Rate{PPM: r.PPM, Sigma: math.Hypot(r.Sigma, warmingPPM*r.Pace())}
}

// Pace is the counter's seconds for each of the host's. It is far from 1 if their declared rate is wrong.
func (r Rate) Pace() float64 { return 1 + r.PPM*1e-6 }

func (r Rate) slope() float64 { return 1 / r.Pace() }

func duration(seconds float64) time.Duration {
	const longest = 1e9 // seconds, which leaves room to add a few
	if math.IsNaN(seconds) {
		seconds = longest // a bound that could not be worked out promises nothing
	}
	return time.Duration(math.Round(max(-longest, min(longest, seconds)) * 1e9))
}

// quantile sorts values, which must not be empty.
func quantile(values []float64, share float64) float64 {
	slices.Sort(values)
	return values[min(len(values)-1, int(share*float64(len(values))))]
}

func median(values []float64) float64 { return quantile(values, 0.5) }
