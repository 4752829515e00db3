package scene

import (
	"math"
	"math/rand/v2"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
)

const milli = time.Millisecond

var noon = model.WallOf(time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC))

// switched is a lamp: the seconds at which it comes on and goes out, in turn.
type switched []float64

func unevenly(random *rand.Rand, from float64, count int) (lamp switched) {
	for at := from; len(lamp) < count; at += 1.2 + 2.5*random.Float64() {
		lamp = append(lamp, at)
	}
	return lamp
}

// glow is how brightly a lamp has shone, summed up to a time. It takes about rise to follow its switch.
func (lamp switched) glow(until, rise float64) (sum float64) {
	for i, at := range lamp {
		since := until - at
		if since <= 0 {
			break
		}
		if sum += float64(1-i%2*2) * (since - rise); since < 30*rise {
			sum += float64(1-i%2*2) * rise * math.Exp(-since/rise)
		}
	}
	return sum
}

// view is a camera in a room. Its times are in seconds.
type view struct {
	name                          string
	lamp, ownLamp                 switched
	rise                          float64
	period, exposure, readout     float64
	contrast, gamma, noise        float64
	late, wander                  float64
	gainAfter                     float64
	walker, turned                bool
	litTop, litBottom, litToRight float64
	// lateFrom and later are when, and by how much, its delay grows.
	lateFrom, later float64
	timed           bool
}

func plainView(name string, lamp switched, late float64) view {
	return view{name: name, lamp: lamp, rise: 1e-6, period: 0.04, exposure: 0.02, readout: 0.03, contrast: 4, gamma: gamma,
		noise: 0.5, late: late, litBottom: 1, litToRight: 1}
}

func randomView(random *rand.Rand, name string, lamp switched) view {
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	v := plainView(name, lamp, between(-0.2, 4))
	v.period = 1 / []float64{8, 10, 12, 15, 20, 25, 25, 30, 30, 50, 60}[random.IntN(11)] * between(0.9999, 1.0001)
	v.exposure = math.Exp(between(math.Log(0.001), math.Log(v.period)))
	v.readout = min(v.period, 0.04) * between(0.3, 0.98) * []float64{1, 1, 1, 1, -1, 0}[random.IntN(6)]
	v.contrast, v.gamma, v.noise = between(1.5, 8), between(1.9, 2.5), between(0.2, 1.5)
	v.wander, v.walker, v.turned = between(0, 0.0015), random.IntN(3) == 0, random.IntN(10) == 0
	if random.IntN(2) == 0 {
		v.gainAfter = max(2*v.period, between(0.1, 0.3))
	}
	if random.IntN(4) == 0 {
		v.litTop, v.litBottom, v.litToRight = between(0, 0.3), between(0.7, 1), between(0.6, 1)
	}
	if random.IntN(4) == 0 {
		v.ownLamp = unevenly(random, between(2, 5), len(lamp))
	}
	return v
}

// film returns the pictures up to a little after the last switching.
func (v view) film(random *rand.Rand) (pictures []Picture) {
	var shades [rows][columns]float64
	for cell := range rows * columns {
		shades[cell/columns][cell%columns] = 50 + 110*random.Float64()
	}
	lit := func(lamp switched, at, exposure float64) float64 {
		return (lamp.glow(at+exposure/2, v.rise) - lamp.glow(at-exposure/2, v.rise)) / exposure
	}
	gain, swing := 1.0, 2*math.Pi*random.Float64()
	for at := v.period * random.Float64(); at < v.lamp[len(v.lamp)-1]+1; at += v.period {
		if v.gainAfter > 0 {
			seen := (1 + (v.contrast-1)*lit(v.lamp, at-v.gainAfter, 0.01)) / v.contrast
			gain += (math.Pow(seen, -0.6) - gain) * min(1, 4*v.period)
		}
		late := v.late + v.wander*math.Sin(at/7+swing)
		if at > v.lateFrom {
			late += v.later
		}
		// lines has the light on each line of the sensor: with no lamp, with the shared one, and with both.
		var lines [rows][3]float64
		own := 0.5 * lit(v.ownLamp, at, v.exposure)
		for line := range lines {
			shared := (v.contrast - 1) * lit(v.lamp, at+((float64(line)+0.5)/rows-0.5)*v.readout, v.exposure) / v.contrast
			for i, light := range [...]float64{0, shared, shared + own} {
				lines[line][i] = math.Pow(gain*(1/v.contrast+light), 1/v.gamma)
			}
		}
		p := Picture{At: noon.Add(duration(at + late))}
		for cell := range rows * columns {
			row, column := cell/columns, cell%columns
			down, across := (float64(row)+0.5)/rows, (float64(column)+0.5)/columns
			line, lamps, shade := row, 0, shades[row][column]
			if v.turned {
				line = int(across * rows)
			}
			if down > v.litTop && down < v.litBottom && across < v.litToRight {
				if lamps = 1; across < 0.35 {
					lamps = 2
				}
			}
			if v.walker && down > 0.3 {
				shade += (30 - shade) * min(1, max(0, 1.5-columns*math.Abs(across-math.Mod(at/4, 1.5))))
			}
			grey := min(white-black, max(0, shade*lines[line][lamps]+v.noise*random.NormFloat64()))
			p.grey[row][column] = float32(grey)
		}
		pictures = append(pictures, p)
	}
	return pictures
}

func (v view) track() optical.Track {
	t := optical.Track{Bound: 1005 * milli, Early: 2 * milli, Steady: duration(v.wander) + milli}
	if v.timed {
		t.Bound, t.Conditions.Reported = 3*milli, true
	}
	return t
}

func observe(random *rand.Rand, views ...view) (observed []Observed) {
	for _, v := range views {
		observed = append(observed, Observed{Name: v.name, Video: &Sense{v.track(), Switchings(v.film(random))}})
	}
	return observed
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 25)) }
