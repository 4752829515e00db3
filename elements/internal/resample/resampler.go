package resample

import (
	"math"
	"sync/atomic"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/gst/gstc"
	"genlock/internal/gst/stretch"
	"genlock/internal/media"
)

const (
	// A timestamp error is worked off over settleTime, and by no more than
	// maxCorrection, which outruns the retimer's slew and cannot be heard.
	settleTime    = 500 * time.Millisecond
	maxCorrection = 2 * model.MaxSlewPPM * 1e-6
	// longestFill is the longest gap that is filled in one go. After a longer
	// one the count starts again.
	longestFill = time.Minute
)

// resampler sends sound whose timestamps follow from its sample count alone, and
// steers that count to agree with the timestamps that come in.
type resampler struct {
	sink, src gstc.Pad
	settings  settings
	active    settings

	float          bool
	rate, channels int
	stretch        float64

	// filter is nil until the first buffer, whose time is origin.
	filter  *gstc.Resampler
	origin  time.Duration
	written int64
	discont bool
	// captureOffset is wall time less PTS, if the input says.
	captureOffset time.Duration
	hasCapture    bool

	in, out []byte
	counts  struct{ in, out, filled, cut atomic.Int64 }
}

func newResampler(element gstc.Element) *resampler {
	r := &resampler{}
	r.sink = element.AddPad(element.NewPad("sink", gstc.PadFuncs{Chain: r.chain, Event: r.event}).Proxy())
	r.src = element.AddPad(element.NewPad("src", gstc.PadFuncs{}).Proxy())
	return r
}

func (r *resampler) stats() gstc.Structure {
	c := &r.counts
	return gstc.Structure{Name: "genlock-resample-stats", Fields: gstc.Fields{
		"in": c.in.Load(), "out": c.out.Load(), "filled": c.filled.Load(), "cut": c.cut.Load(),
	}}
}

func (r *resampler) Start() error {
	r.active, r.stretch, r.rate = r.settings, 1, 0
	return nil
}

func (r *resampler) Stop() { r.reset() }

func (r *resampler) reset() {
	if r.filter != nil {
		r.filter.Free()
		r.filter = nil
	}
}

func (r *resampler) frameSize() int {
	if r.float {
		return 4 * r.channels
	}
	return 2 * r.channels
}

func (r *resampler) event(e gstc.Event) bool {
	switch e.Type() {
	case gstc.EventCaps:
		s := e.Structure()
		float, rate, channels := gstc.Get[string](s, "format") == "F32LE", gstc.Get[int](s, "rate"),
			gstc.Get[int](s, "channels")
		if float != r.float || rate != r.rate || channels != r.channels {
			r.finish()
			r.float, r.rate, r.channels = float, rate, channels
		}
	case gstc.EventSegment, gstc.EventEOS:
		r.finish()
	case gstc.EventFlushStop:
		r.reset()
	case gstc.EventGap:
		if r.filter != nil {
			r.fill(r.lateness(e.GapEnd()))
			e.Unref()
			return true
		}
	case gstc.EventSticky:
		if s := e.Structure(); s.Name == stretch.Name {
			const widest = 16
			r.stretch = max(1.0/widest, min(widest, stretch.Parse(s)))
			e.Unref()
			return true
		}
	default:
	}
	return r.sink.Forward(e)
}

// finish sends the sound that is still in the filter.
func (r *resampler) finish() {
	if r.filter != nil {
		r.send(make([]byte, r.filter.Latency()*r.frameSize()), r.stretch)
		r.reset()
	}
}

// lateness is how long after the end of the output so far pts lies.
func (r *resampler) lateness(pts time.Duration) time.Duration {
	owed := time.Duration(r.filter.Backlog() / float64(r.rate) * 1e9)
	return pts - r.origin - media.Span(r.written, r.rate) - owed
}

// inputFrames is the number of input frames that last d.
func (r *resampler) inputFrames(d time.Duration) int {
	return int(math.Round(d.Seconds() * float64(r.rate) / r.stretch))
}

func (r *resampler) chain(b gstc.Buffer) gstc.Flow {
	pts := b.PTS()
	if wall, ok := b.Capture(); ok && pts != gstc.None {
		r.captureOffset, r.hasCapture = time.Duration(wall)-pts, true
	}
	r.in = b.AppendTo(r.in[:0])
	b.Unref()
	if r.rate == 0 {
		return gstc.FlowNotNegotiated
	}
	data, frames := r.in, len(r.in)/r.frameSize()
	r.counts.in.Add(int64(frames))

	var late time.Duration
	if r.filter != nil && pts != gstc.None {
		late = r.lateness(pts)
		if late.Abs() > longestFill {
			r.finish()
		}
	}
	switch {
	case r.filter == nil:
		r.filter = gstc.NewResampler(r.float, r.channels, r.stretch)
		r.origin, r.written, r.discont, late = max(pts, 0), 0, true, 0
	case late > r.active.tolerance:
		if flow := r.fill(late); flow != gstc.FlowOK {
			return flow
		}
		late = 0
	case late < -r.active.tolerance:
		cut := min(frames, r.inputFrames(-late))
		r.counts.cut.Add(int64(cut))
		data, late = data[cut*r.frameSize():], 0
	}
	settle := max(settleTime, 2*media.Span(int64(frames), r.rate))
	return r.send(data, r.stretch*(1+max(-maxCorrection, min(maxCorrection, float64(late)/float64(settle)))))
}

func (r *resampler) fill(gap time.Duration) gstc.Flow {
	frames := r.inputFrames(min(gap, longestFill))
	const piece = 4096
	silence := make([]byte, max(0, min(frames, piece))*r.frameSize())
	for ; frames > 0; frames -= piece {
		n := min(frames, piece)
		r.counts.filled.Add(int64(n))
		if flow := r.send(silence[:n*r.frameSize()], r.stretch); flow != gstc.FlowOK {
			return flow
		}
	}
	return gstc.FlowOK
}

func (r *resampler) send(data []byte, stretch float64) gstc.Flow {
	r.out = r.filter.Resample(r.out[:0], data, stretch)
	first, frames := r.written-int64(r.active.priming), int64(len(r.out)/r.frameSize())
	r.written += frames
	r.counts.out.Add(frames)
	start, end := r.origin+media.Span(first, r.rate), r.origin+media.Span(first+frames, r.rate)
	if frames == 0 || start < 0 {
		return gstc.FlowOK
	}
	b := gstc.NewBuffer(r.out)
	b.SetTimes(start, gstc.None, end-start)
	b.Set(gstc.Discont, r.discont)
	r.discont = false
	if r.hasCapture {
		b.SetCapture(model.Wall(start + r.captureOffset))
	}
	return r.src.Push(b)
}
