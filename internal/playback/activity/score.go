package activity

import (
	"cmp"
	"math"
	"slices"
)

const (
	// The readings of a block are judged against those within aroundUS of it. Blocks are counted from 1970, so that
	// the verdict does not depend on the range that is asked for.
	blockUS  = 30 * secondUS
	aroundUS = 90 * secondUS
	// contextUS is how far from a time the footage can be that bears on it.
	contextUS = blockUS + aroundUS
	// fewestReadings is what it takes to know what is usual.
	fewestReadings = 4
)

// point is a reading at its capture time.
type point struct {
	fromUS, toUS int64
	value        float64
	phase        uint8
}

// judge learns what is usual from some points. It returns a function that gives a point a level from 0 to 100.
type judge func(around []point) func(point) uint8

// score returns a stretch for each point that stands out, with the level in Picture.
func score(points []point, learn judge) (active []Stretch) {
	slices.SortStableFunc(points, func(a, b point) int { return cmp.Compare(a.fromUS, b.fromUS) })
	from := func(us int64) int {
		i, _ := slices.BinarySearchFunc(points, us, func(p point, us int64) int { return cmp.Compare(p.fromUS, us) })
		return i
	}
	for first := 0; first < len(points); {
		start := floor(points[first].fromUS, blockUS)
		end := from(start + blockUS)
		block, around := points[first:end], points[from(start-aroundUS):from(start+blockUS+aroundUS)]
		first = end
		if len(around) < fewestReadings {
			continue
		}
		levelOf := learn(around)
		for _, p := range block {
			if level := levelOf(p); level > 0 {
				active = append(active, Stretch{StartUS: p.fromUS, EndUS: p.toUS, Picture: level})
			}
		}
	}
	return active
}

// byChanges judges the sizes of frames that hold only what has changed. Many encoders spend more or less just after a
// key frame, so each phase has a usual size of its own.
func byChanges(around []point) func(point) uint8 {
	const (
		minRise, fullRise = 0.12, 2.0 // as natural logarithms: 13% more, and 7 times as much
		spreads           = 5
	)
	var phases [maxPhases][]float64
	for _, p := range around {
		phases[p.phase] = append(phases[p.phase], p.value)
	}
	var usual [maxPhases]float64
	for phase, values := range phases {
		if len(values) > 0 {
			slices.Sort(values)
			usual[phase] = quantile(values, 0.25)
		}
	}
	rise := func(p point) float64 { return p.value - usual[p.phase] }
	// The spread is taken from the smaller frames, which activity does not touch.
	rises := sorted(around, rise)
	threshold := max(minRise, spreads*(quantile(rises, 0.5)-quantile(rises, 0.1)))
	return func(p point) uint8 { return level(rise(p), threshold, fullRise) }
}

// byWholePictures judges video that has only key frames. What enters the picture can make them larger or smaller.
func byWholePictures(around []point) func(point) uint8 {
	const minChange, fullChange, spreads = 0.005, 0.1, 7
	usual := quantile(sorted(around, valueOf), 0.5)
	change := func(p point) float64 { return math.Abs(p.value - usual) }
	threshold := max(minChange, spreads*quantile(sorted(around, change), 0.5))
	return func(p point) uint8 { return level(change(p), threshold, fullChange) }
}

// byLoudness judges the sound.
func byLoudness(around []point) func(point) uint8 {
	const minDB, fullDB = 10, 40
	usual := quantile(sorted(around, valueOf), 0.5)
	return func(p point) uint8 { return level(p.value-usual, minDB, fullDB) }
}

// level is 0 up to least, and then in proportion to the excess, up to 100.
func level(excess, threshold, full float64) uint8 {
	if excess <= threshold {
		return 0
	}
	return uint8(math.Ceil(100 * min(excess/full, 1)))
}

func valueOf(p point) float64 { return p.value }

func sorted(points []point, measure func(point) float64) []float64 {
	values := make([]float64, len(points))
	for i, p := range points {
		values[i] = measure(p)
	}
	slices.Sort(values)
	return values
}

func quantile(sorted []float64, part float64) float64 { return sorted[int(part*float64(len(sorted)))] }
