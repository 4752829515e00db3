package stability

import (
	"maps"
	"math"
	"slices"
	"time"
)

// binsPerE makes each bin of a Spread 1% wider than the last.
const binsPerE = 100

// Spread sums up durations in bounded memory. The zero value is ready.
type Spread struct {
	Count    int64
	Min, Max time.Duration
	mean, m2 float64
	bins     map[int]int64
}

// Add takes a value.
func (s *Spread) Add(d time.Duration) {
	s.Count++
	if s.Count == 1 {
		s.Min, s.Max, s.bins = d, d, map[int]int64{}
	}
	s.Min, s.Max = min(s.Min, d), max(s.Max, d)
	step := float64(d) - s.mean
	s.mean += step / float64(s.Count)
	s.m2 += step * (float64(d) - s.mean)
	s.bins[int(math.Round(binsPerE*math.Asinh(float64(d)/1e4)))]++
}

// Mean is the mean.
func (s *Spread) Mean() time.Duration { return time.Duration(s.mean) }

// Deviation is the standard deviation.
func (s *Spread) Deviation() time.Duration {
	return time.Duration(math.Sqrt(s.m2 / float64(max(s.Count-1, 1))))
}

// Quantile is right to 0.5%.
func (s *Spread) Quantile(q float64) time.Duration {
	left := int64(math.Ceil(q * float64(s.Count)))
	for _, bin := range slices.Sorted(maps.Keys(s.bins)) {
		left -= s.bins[bin]
		if left <= 0 {
			return min(s.Max, max(s.Min, time.Duration(1e4*math.Sinh(float64(bin)/binsPerE))))
		}
	}
	return s.Max
}
