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

	// leastChange is the least step in the mean logarithm of the grey levels that is looked at.
	leastChange = 0.015
	// leastGrey is the least that a cell must change, in grey levels, to rise above the encoder's rounding.
	leastGrey = 4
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
	// level is the mean logarithm of those, so a change of light moves it alike in any scene.
	level float64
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
			grey := max(0, float64(sum)/(cellWidth*cellHeight)-black)
			p.grey[row][column], p.level = float32(grey), p.level+logGrey(grey)/(rows*columns)
		}
	}
	return p
}

// logGrey keeps the noise of black cells small.
func logGrey(grey float64) float64 { return math.Log(grey + 2*leastGrey) }

// Switchings finds where a lamp came on or went out, in pictures that follow each other.
func Switchings(pictures []Picture) (events []Event) {
	step := func(i int) float64 { return pictures[i].level - pictures[i-1].level }
	for peak := 1; peak+1 < len(pictures); peak++ {
		size := step(peak)
		if math.Abs(size) < leastChange || step(peak+1)/size > 1 {
			continue
		}
		// The change runs from the picture before first to the picture last.
		const tail = 0.1
		first, last := peak, peak
		for first > 1 && step(first-1)/size > tail {
			first--
		}
		for last+1 < len(pictures) && step(last+1)/size > tail {
			last++
		}
		peak = last
		if !isSwitching(pictures, first, last) {
			continue
		}
		// A picture at either end may hold a little of the change.
		if step(first-1)/size > 0 {
			first--
		}
		if step(last+1)/size > 0 {
			last++
		}
		if e, ok := date(pictures[first-1 : last+1]); ok {
			events = append(events, e)
		}
	}
	return events
}

// isSwitching reports whether a change is quick, follows steady light, and lasts.
func isSwitching(pictures []Picture, first, last int) bool {
	if first < 2 || last+1 == len(pictures) || pictures[first].At.Sub(pictures[0].At) < Quiet {
		return false
	}
	// With any shutter, one instant can change three pictures.
	if last-first > 2 && pictures[last-1].At.Sub(pictures[first].At) > slowestLamp {
		return false
	}
	change := pictures[last].level - pictures[first-1].level
	for i := first - 1; i > 0 && pictures[first-1].At.Sub(pictures[i].At) < Quiet; i-- {
		if math.Abs(pictures[i].level-pictures[i-1].level) > math.Abs(change)/4 {
			return false
		}
	}
	return (pictures[last+1].level-pictures[first-1].level)/change > 0.5
}

// date works out when the light changed, between the first of some pictures and the last.
func date(pictures []Picture) (Event, bool) {
	before, after := &pictures[0], &pictures[len(pictures)-1]
	e, way := Event{Kind: Brighter}, 1.0
	if after.level < before.level {
		e.Kind, way = Darker, -1
	}
	lit := litCells(before, after, way)
	x := exposures{frames: len(pictures), period: math.Inf(1)}
	count := 0.0
	for row, cells := range lit {
		for _, column := range cells {
			x.across, count = x.across+(float64(column)+0.5)/columns-0.5, count+1
		}
		if len(cells) < 2 {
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
	x.across /= count
	earliest, latest, ok := x.instant()
	e.Earliest, e.Latest = before.At.Add(duration(earliest)), before.At.Add(duration(latest))
	e.Stored = e.middle()
	return e, ok
}

// litCells returns the columns, in each row, that changed the most in some direction and are not burnt out.
func litCells(before, after *Picture, way float64) (lit [rows][]int) {
	change := func(row, column int) float64 {
		return way * (logGrey(float64(after.grey[row][column])) - logGrey(float64(before.grey[row][column])))
	}
	all := make([]float64, 0, rows*columns)
	for cell := range rows * columns {
		all = append(all, change(cell/columns, cell%columns))
	}
	slices.Sort(all)
	strong := all[int(float64(len(all))*(1-litShare))]
	for cell := range rows * columns {
		row, column := cell/columns, cell%columns
		a, b := float64(before.grey[row][column]), float64(after.grey[row][column])
		if change(row, column) > strong/2 && way*(b-a) >= leastGrey && max(a, b) < white-black-leastGrey {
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
