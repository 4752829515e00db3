package scene

import (
	"math"
	"slices"
	"time"

	"genlock/internal/clock/model"
)

// Width and Height are the size that pictures are decoded to, whatever their shape.
const (
	Width  = 256
	Height = 144
)

const (
	rows, columns = 36, 16
	// black and white are the ends of video's range of luma, and gamma is its usual tone curve.
	black, white = 16, 235
	gamma        = 2.2

	// minChange is the least step in the mean logarithm of the grey levels that is looked at.
	minChange = 0.015
	// minGrey is the least that a cell must change, in grey levels, to rise above the encoder's rounding.
	minGrey = 4
	// litShare is the least part of the picture that a lamp must light.
	litShare = 0.15
	// slowestLamp is the longest that a lamp takes to come on or go out. Clouds and automatic gain take longer.
	slowestLamp = 250 * time.Millisecond
	// Quiet is how long the light must have been steady before a switching. Automatic gain answers sooner than this.
	Quiet = 400 * time.Millisecond
)

// Picture is a frame, reduced to the mean grey of each of its cells.
type Picture struct {
	At   model.Wall
	grey [rows][columns]float32
}

// NewPicture takes a plane of luma of Width by Height.
func NewPicture(at model.Wall, luma []byte) Picture {
	const cellWidth, cellHeight = Width / columns, Height / rows
	p := Picture{At: at}
	for row := range rows {
		for column := range columns {
			sum := 0
			for y := row * cellHeight; y < (row+1)*cellHeight; y++ {
				for _, v := range luma[y*Width+column*cellWidth:][:cellWidth] {
					sum += int(v)
				}
			}
			p.grey[row][column] = max(0, float32(sum)/(cellWidth*cellHeight)-black)
		}
	}
	return p
}

// change is the logarithm of how much brighter a cell has become, so a lamp moves it alike in any scene. The noise of
// black cells is kept small.
func change(before, after *Picture, row, column int) float64 {
	return math.Log(float64((after.grey[row][column] + 2*minGrey) / (before.grey[row][column] + 2*minGrey)))
}

// changes returns those of a row's cells, in order of size. It leaves out the greatest either way, which may be the
// edges of something that moves.
func changes(before, after *Picture, row int, way float64) []float64 {
	const trimmed = 3
	all := make([]float64, columns)
	for column := range all {
		all[column] = way * change(before, after, row, column)
	}
	slices.Sort(all)
	return all[trimmed : columns-trimmed]
}

// levels returns how the light goes up and down.
func levels(pictures []Picture) []float64 {
	// A screen or a caption may go from black to white, and must not count for more than its area.
	const ceiling = 0.5
	all := make([]float64, len(pictures))
	for i := 1; i < len(pictures); i++ {
		all[i] = all[i-1]
		for row := range rows {
			cells := changes(&pictures[i-1], &pictures[i], row, 1)
			for _, c := range cells {
				all[i] += min(ceiling, max(-ceiling, c)) / float64(rows*len(cells))
			}
		}
	}
	return all
}

// Switchings finds where a lamp came on or went out, in pictures that follow each other.
func Switchings(pictures []Picture) (events []Event) {
	level := levels(pictures)
	step := func(i int) float64 { return level[i] - level[i-1] }
	for peak := 1; peak+1 < len(pictures); peak++ {
		size := step(peak)
		if math.Abs(size) < minChange {
			continue
		}
		// The change runs from the picture before first to the picture last.
		const tail = 0.1
		first, last, greatest := peak, peak, 1.0
		for ; first > 1 && step(first-1)/size > tail; first-- {
			greatest = max(greatest, step(first-1)/size)
		}
		for ; last+1 < len(pictures) && step(last+1)/size > tail; last++ {
			greatest = max(greatest, step(last+1)/size)
		}
		if greatest > 1 || !isSwitching(pictures, level, first, last) {
			continue
		}
		peak = last
		// A picture at either end may hold a little of the change.
		if step(first-1)/size > 0 {
			first--
		}
		if step(last+1)/size > 0 {
			last++
		}
		if e, ok := date(pictures[max(0, first-3):first-1], pictures[first-1:last+1], size > 0); ok {
			events = append(events, e)
		}
	}
	return events
}

// isSwitching reports whether a change is quick, follows steady light, and lasts.
func isSwitching(pictures []Picture, level []float64, first, last int) bool {
	if first < 2 || last+1 == len(pictures) || pictures[first].At.Sub(pictures[0].At) < Quiet {
		return false
	}
	// With any shutter, one instant can change three pictures.
	if last-first > 2 && pictures[last-1].At.Sub(pictures[first].At) > slowestLamp {
		return false
	}
	whole := level[last] - level[first-1]
	for i := first - 1; i > 0 && pictures[first-1].At.Sub(pictures[i].At) < Quiet; i-- {
		if math.Abs(level[i]-level[i-1]) > math.Abs(whole)/4 {
			return false
		}
	}
	return (level[last+1]-level[first-1])/whole > 0.5
}

// date works out when the light changed, between the first of some pictures and the last. Some earlier ones show what
// was changing anyway.
func date(earlier, pictures []Picture, brighter bool) (Event, bool) {
	before, after := &pictures[0], &pictures[len(pictures)-1]
	e, way := Event{Kind: Brighter}, 1.0
	if !brighter {
		e.Kind, way = Darker, -1
	}
	lit := litCells(earlier, before, after, way)
	x := exposures{frames: len(pictures), period: math.Inf(1)}
	var count, greys float64
	fullest := len(slices.MaxFunc(lit[:], func(a, b []int) int { return len(a) - len(b) }))
	for row, cells := range lit {
		for _, column := range cells {
			x.across, count = x.across+(float64(column)+0.5)/columns-0.5, count+1
			greys += way * float64(after.grey[row][column]-before.grey[row][column])
		}
		if len(cells) < max(3, fullest/3) {
			continue
		}
		for i := range pictures {
			x.samples = append(x.samples, sample{at: pictures[i].At.Sub(before.At).Seconds(),
				down: (float64(row)+0.5)/rows - 0.5, share: shareOfChange(before, &pictures[i], after, row, cells)})
		}
	}
	if count < litShare*rows*columns {
		return e, false
	}
	for i := range pictures[1:] {
		x.period = min(x.period, pictures[i+1].At.Sub(pictures[i].At).Seconds())
	}
	x.across, x.rounding = x.across/count, min(0.4, minGrey*count/greys)
	spans := x.instants()
	all := hull(spans)
	if all.empty() {
		return e, false
	}
	e.Earliest, e.Latest = before.At.Add(all.low), before.At.Add(all.high)
	for _, s := range spans {
		e.byReadout = append(e.byReadout, span{s.low - all.low, s.high - all.low})
	}
	e.Stored = e.middle()
	return e, true
}

// litCells returns the columns, in each row, that the lamp changes the most in some direction and does not burn out.
func litCells(earlier []Picture, before, after *Picture, way float64) (lit [rows][]int) {
	greatest := make([]float64, rows)
	for row := range greatest {
		greatest[row] = slices.Max(changes(before, after, row, way))
	}
	slices.Sort(greatest)
	strong := greatest[rows*3/4]
	for cell := range rows * columns {
		row, column := cell/columns, cell%columns
		a, b := float64(before.grey[row][column]), float64(after.grey[row][column])
		own := way * change(before, after, row, column)
		restless := func(p Picture) bool { return math.Abs(change(&p, before, row, column)) > own/3 }
		measurable := way*(b-a) >= minGrey && max(a, b) < white-black-minGrey
		if own > strong/2 && own < 2*strong && measurable && !slices.ContainsFunc(earlier, restless) {
			lit[row] = append(lit[row], column)
		}
	}
	return lit
}

// shareOfChange is the part of a row's exposure that came after the change. The median leaves out what is moving.
func shareOfChange(before, p, after *Picture, row int, cells []int) float64 {
	shares := make([]float64, len(cells))
	for i, column := range cells {
		light := func(p *Picture) float64 { return math.Pow(float64(p.grey[row][column]), gamma) }
		shares[i] = (light(p) - light(before)) / (light(after) - light(before))
	}
	slices.Sort(shares)
	return min(1, max(0, (shares[(len(shares)-1)/2]+shares[len(shares)/2])/2))
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }
