// Package methods stamps frames as other recorders do, for comparison.
package methods

import (
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/stability"
)

// The methods.
const (
	Nominal = iota
	Arrival
	LatestReport
	LeastDelayed
	Genlock
)

// Names are those of the methods.
var Names = [...]string{"nominal rate", "arrival time", "latest report", "least delayed", "genlock"}

const (
	segmentLength = time.Minute
	maxPPM        = 500
	maxWaiting    = 1 << 16
)

// Frame is what the methods may know of a frame, and what they are judged by.
type Frame struct {
	RTP              uint32
	Arrival          model.UST
	Stamped, Against model.UST
}

type waiting struct {
	media   time.Duration
	against model.UST
}

// Comparison gathers the errors of each method on one track.
type Comparison struct {
	Errors [len(Names)]stability.Spread

	clockRate int
	unwrapper model.Unwrapper
	started   bool
	first     model.Pair
	// report pairs the last report's RTP time with its camera time, taken for the host's.
	report    model.SenderReport
	reportAt  model.UST
	hasReport bool

	// The least-delayed method holds a segment, which starts where the last ended.
	segment      []waiting
	offset       model.UST // least arrival less media time, in the segment
	start        model.UST
	startMedia   time.Duration
	hasSegmented bool
}

// Connect starts over with unrelated RTP times.
func (c *Comparison) Connect(clockRate int) {
	c.Flush()
	*c = Comparison{Errors: c.Errors, clockRate: clockRate}
}

// Report takes a sender report, and when the host's clock showed its camera time.
func (c *Comparison) Report(r model.SenderReport, shown model.UST) {
	c.report, c.reportAt, c.hasReport = r, shown, r.NTP != 0
}

func (c *Comparison) span(ticks model.MSC) time.Duration {
	return time.Duration(float64(ticks) * 1e9 / float64(c.clockRate))
}

// Add takes a frame.
func (c *Comparison) Add(f Frame) {
	msc := c.unwrapper.Next(f.RTP)
	if !c.started {
		c.started, c.first = true, model.Pair{MSC: msc, UST: f.Arrival}
	}
	media := c.span(msc - c.first.MSC)
	nominal := c.first.UST.Add(media)
	if c.hasReport { // this method is judged only where it has a report
		c.Errors[LatestReport].Add(c.reportAt.Add(c.span(model.MSC(int32(f.RTP - c.report.RTP)))).Sub(f.Against))
	}
	c.Errors[Nominal].Add(nominal.Sub(f.Against))
	c.Errors[Arrival].Add(f.Arrival.Sub(f.Against))
	c.Errors[Genlock].Add(f.Stamped.Sub(f.Against))

	if media-c.startMedia >= segmentLength || len(c.segment) == maxWaiting {
		c.endSegment(media)
	}
	if offset := f.Arrival.Add(-media); len(c.segment) == 0 || offset < c.offset {
		c.offset = offset
	}
	c.segment = append(c.segment, waiting{media, f.Against})
}

// endSegment stretches a segment towards its least delayed frame, by at most 500 ppm.
func (c *Comparison) endSegment(end time.Duration) {
	if !c.hasSegmented {
		c.start, c.hasSegmented = c.offset, true
	}
	length := max(end-c.startMedia, 1)
	limit := length * maxPPM / 1e6
	stretch := 1 + float64(max(-limit, min(limit, c.offset.Add(c.startMedia).Sub(c.start))))/float64(length)
	at := func(media time.Duration) model.UST {
		return c.start.Add(time.Duration(float64(media-c.startMedia) * stretch))
	}
	for _, w := range c.segment {
		c.Errors[LeastDelayed].Add(at(w.media).Sub(w.against))
	}
	c.start, c.startMedia, c.segment = at(end), end, c.segment[:0]
}

// Flush ends the last segment.
func (c *Comparison) Flush() {
	if n := len(c.segment); n > 0 {
		c.endSegment(c.segment[n-1].media)
	}
}
