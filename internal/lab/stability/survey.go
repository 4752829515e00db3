package stability

import (
	"cmp"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"genlock/internal/clock/model"
)

const (
	maxPairs   = 8192
	maxSamples = 1024
	maxPieces  = 8
	// blocks is few, so that each outlasts what makes neighbouring delays alike.
	blocks = 8
	// shortestSpan is the least that a rate is given for.
	shortestSpan = 3 * time.Second
)

// Rate is a measured rate, and half the width of its 95% confidence interval.
type Rate struct{ PPM, CI95 float64 }

// Minus is the rate of r against o, if their errors are independent.
func (r Rate) Minus(o Rate) Rate {
	return Rate{(r.PPM - o.PPM) / (1 + o.PPM*1e-6), math.Hypot(r.CI95, o.CI95)}
}

// Plus is the rate of a clock that runs at o against r.
func (r Rate) Plus(o Rate) Rate {
	return Rate{r.PPM + o.PPM + r.PPM*o.PPM*1e-6, math.Hypot(r.CI95, o.CI95)}
}

// With combines r with another measurement of the same rate, unless they disagree.
// Intervals from a few blocks are too rough for fine weights.
func (r Rate) With(o Rate, correlation float64) Rate {
	switch {
	case math.Abs(r.PPM-o.PPM) > 2*(r.CI95+o.CI95), o.CI95 > 3*r.CI95:
		return r
	case r.CI95 > 3*o.CI95:
		return o
	default:
		return Rate{(r.PPM + o.PPM) / 2, math.Sqrt(r.CI95*r.CI95+o.CI95*o.CI95+2*correlation*r.CI95*o.CI95) / 2}
	}
}

// Fit is the result of a survey.
type Fit struct {
	Rate
	Span      time.Duration
	residuals []float64
}

// Correlation is that of the errors of two fits over the same time, which share a
// network. Where their blocks do not match, the worst is assumed.
func (f Fit) Correlation(o Fit) float64 {
	if len(f.residuals) != len(o.residuals) {
		return 1
	}
	if c := stat.Correlation(f.residuals, o.residuals, nil); !math.IsNaN(c) {
		return max(c, 0)
	}
	return 1
}

// Survey gathers the arrivals of one counter, in bounded memory.
type Survey struct {
	// NanosPerTick is the nominal length of a tick.
	NanosPerTick float64
	pieces       []*Piece
	open         bool
}

// Piece is a stretch with no break in the counter.
type Piece struct {
	// Samples are every so many of its pairs, whatever their delay.
	Samples []model.Pair
	// pairs are the least delayed of each stride of pairs.
	pairs                []model.Pair
	count, stride, every int
	slope                float64
}

// Break says that the next pair has nothing to do with those before.
func (s *Survey) Break() { s.open = false }

// Add takes a pair. One that does not advance the counter is left out.
func (s *Survey) Add(p model.Pair) {
	if !s.open {
		if len(s.pieces) == maxPieces {
			s.pieces = slices.Delete(s.bySpan(), maxPieces-1, maxPieces)
		}
		s.pieces, s.open = append(s.pieces, &Piece{stride: 1, every: 1}), true
	}
	s.pieces[len(s.pieces)-1].add(p)
}

func (p *Piece) add(next model.Pair) {
	if p.count > 0 && next.MSC <= p.pairs[len(p.pairs)-1].MSC {
		return
	}
	if len(p.Samples) == maxSamples && p.count%p.every == 0 {
		p.Samples, p.every = halve(p.Samples, func(a, _ model.Pair) model.Pair { return a }), 2*p.every
	}
	if p.count%p.every == 0 {
		p.Samples = append(p.Samples, next)
	}
	lower := func(a, b model.Pair) model.Pair { return model.LessDelayed(a, b, p.slope) }
	if len(p.pairs) == maxPairs && p.count%p.stride == 0 {
		line, _ := model.LowerEnvelope(p.pairs)
		p.slope, p.stride = line.NanosPerTick, 2*p.stride
		p.pairs = halve(p.pairs, lower)
	}
	if last := len(p.pairs) - 1; p.count%p.stride == 0 {
		p.pairs = append(p.pairs, next)
	} else {
		p.pairs[last] = lower(p.pairs[last], next)
	}
	p.count++
}

func halve(pairs []model.Pair, pick func(a, b model.Pair) model.Pair) []model.Pair {
	for i := range len(pairs) / 2 {
		pairs[i] = pick(pairs[2*i], pairs[2*i+1])
	}
	return pairs[:len(pairs)/2]
}

// Span is how long the piece was observed for.
func (p *Piece) Span() time.Duration { return p.pairs[len(p.pairs)-1].UST.Sub(p.pairs[0].UST) }

// Envelope is the line under the piece.
func (p *Piece) Envelope() (model.Line, bool) { return model.LowerEnvelope(p.pairs) }

func (s *Survey) bySpan() []*Piece {
	return slices.SortedFunc(slices.Values(s.pieces), func(a, b *Piece) int { return cmp.Compare(b.Span(), a.Span()) })
}

// Longest returns the longest piece, or nil.
func (s *Survey) Longest() *Piece {
	if len(s.pieces) == 0 {
		return nil
	}
	return s.bySpan()[0]
}

// minima returns the least delayed pair of each of n equal blocks that has any.
func (p *Piece) minima(n int, slope float64) (minima []model.Pair, block []int) {
	first, width := p.pairs[0].MSC, float64(p.pairs[len(p.pairs)-1].MSC-p.pairs[0].MSC+1)/float64(n)
	for _, pair := range p.pairs {
		if i, last := int(float64(pair.MSC-first)/width), len(minima)-1; last < 0 || i != block[last] {
			minima, block = append(minima, pair), append(block, i)
		} else {
			minima[last] = model.LessDelayed(minima[last], pair, slope)
		}
	}
	return minima, block
}

// Fit fits one slope, by least squares, to the least delayed pair of each of
// about 8 blocks. Those are independent whatever the noise, so Student's t gives
// the interval. Pieces that keep the pace of the longest add their blocks.
func (s *Survey) Fit() (f Fit, ok bool) {
	pieces := s.bySpan()
	if len(pieces) == 0 || pieces[0].Span() < shortestSpan {
		return f, false
	}
	main, ok := pieces[0].Envelope()
	if !ok {
		return f, false
	}
	pieces = slices.DeleteFunc(pieces, func(p *Piece) bool {
		const otherPacePPM = 200
		line, ok := p.Envelope()
		return !ok || p.Span() < s.Longest().Span()/4 || math.Abs(line.NanosPerTick/main.NanosPerTick-1) > otherPacePPM*1e-6
	})
	for _, p := range pieces {
		f.Span += p.Span()
	}
	var x, y []float64
	for _, p := range pieces {
		x, y = p.appendCentred(x, y, max(3, int(blocks*p.Span().Seconds()/f.Span.Seconds())), main.NanosPerTick)
	}
	freedom := float64(len(x) - len(pieces) - 1)
	if freedom < 1 {
		return f, false
	}
	_, tilt := stat.LinearRegression(x, y, nil, true)
	var squares, spread float64
	for i := range x {
		y[i] -= tilt * x[i]
		squares, spread = squares+y[i]*y[i], spread+x[i]*x[i]
	}
	slope := main.NanosPerTick + tilt
	ratio := s.NanosPerTick / slope
	f.Rate, f.residuals = Rate{(ratio - 1) * 1e6,
		studentT(freedom) * math.Sqrt(squares/freedom/spread) / slope * ratio * 1e6}, y
	return f, true
}

func studentT(freedom float64) float64 {
	return distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(0.975)
}

// appendCentred adds the blocks' counters, and their delays against a slope, each
// less its mean. A block that lay wholly in a stall is left out.
func (p *Piece) appendCentred(x, y []float64, n int, slope float64) (_, _ []float64) {
	line, _ := p.Envelope()
	minima, _ := p.minima(n, line.NanosPerTick)
	var delays []time.Duration
	for _, m := range minima {
		delays = append(delays, line.Residual(m))
	}
	slices.Sort(delays)
	limit, first := 20*delays[len(delays)/2]+100*time.Microsecond, len(x)
	for _, m := range minima {
		if line.Residual(m) <= limit {
			x, y = append(x, float64(m.MSC-line.MSC)),
				append(y, float64(model.Line{Pair: line.Pair, NanosPerTick: slope}.Residual(m)))
		}
	}
	floats.AddConst(-stat.Mean(x[first:], nil), x[first:])
	floats.AddConst(-stat.Mean(y[first:], nil), y[first:])
	return x, y
}

// Phase returns the least delay above the envelope in each step of tau0 seconds:
// the clock's time error less its mean rate, as well as the network lets it show.
func (p *Piece) Phase() (phase []float64, tau0 float64) {
	line, ok := p.Envelope()
	n := min(int(p.Span().Seconds()), len(p.pairs)/2)
	if !ok || n < 1 {
		return nil, 0
	}
	minima, block := p.minima(n, line.NanosPerTick)
	for i, m := range minima {
		// Steps with no frame are bridged by a straight line.
		for value := line.Residual(m).Seconds(); len(phase) <= block[i]; {
			previous := value
			if len(phase) > 0 {
				previous = phase[len(phase)-1]
			}
			phase = append(phase, previous+(value-previous)/float64(block[i]+1-len(phase)))
		}
	}
	return phase, p.Span().Seconds() / float64(n)
}

// Mean is the mean of rates that were each measured over an equal time. Its
// interval comes from about 8 blocks of them.
func Mean(ppm []float64) (Rate, bool) {
	var means []float64
	for block := range slices.Chunk(ppm, max(1, len(ppm)/blocks)) {
		means = append(means, stat.Mean(block, nil))
	}
	n := float64(len(means))
	if n < 2 {
		return Rate{}, false
	}
	return Rate{stat.Mean(ppm, nil), studentT(n-1) * stat.StdDev(means, nil) / math.Sqrt(n)}, true
}

// RateAt is the rate over a stretch, whose middle is At.
type RateAt struct {
	At  model.UST
	PPM float64
}

// Course returns the rate against time, from the least delayed pair of each step to that of the next.
func (s *Survey) Course(step time.Duration) (course []RateAt) {
	for _, p := range s.pieces {
		line, ok := p.Envelope()
		if !ok || p.Span() < 2*step {
			continue
		}
		minima, _ := p.minima(int(p.Span()/step), line.NanosPerTick)
		for last, i := minima[0], 1; i < len(minima); i++ {
			// Two that lie close together, at the edge between their steps, would show only the network.
			if next := minima[i]; next.UST.Sub(last.UST) > step/2 {
				took := next.UST.Sub(last.UST)
				ppm := (float64(next.MSC-last.MSC)*s.NanosPerTick/float64(took) - 1) * 1e6
				course, last = append(course, RateAt{last.UST.Add(took / 2), ppm}), next
			}
		}
	}
	slices.SortFunc(course, func(a, b RateAt) int { return cmp.Compare(a.At, b.At) })
	return course
}
