package retime

import (
	"math"
	"slices"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/gst/gstc"
	"genlock/internal/gst/stretch"
	"genlock/internal/media/drops"
)

const (
	// maxHeld bounds memory if a camera sends far more than it should.
	maxHeld = 128 << 20
	// gapMargin keeps a declared gap behind any frame that may still come.
	gapMargin = 5 * time.Second
	// stretchStep is the least change of rate that a resampler is told of. It follows smaller ones by the timestamps.
	stretchStep = 50e-6
)

// item is a frame that waits for its time, or an event that waits behind one.
type item struct {
	buffer gstc.Buffer
	size   int
	mark   model.Mark
	// again marks a further packet of the frame before.
	again bool
	event *gstc.Event
}

// outlet is what has been sent so far.
type outlet struct {
	audio, packets bool
	stamp          model.Stamp
	wall           model.Wall
	until          time.Duration
	stretch        float64
	// broken means a frame was dropped, so that those that depend on it must be.
	broken bool
	order  decodeOrder
}

// observe gives the clock a frame, and holds the buffers that carry it.
func (r *retimer) observe(f model.Frame, buffers ...gstc.Buffer) {
	const overhead = 512
	mark := r.track.Load().Observe(f)
	for i, b := range buffers {
		size := b.Size() + overhead
		r.held, r.heldBytes = append(r.held, item{buffer: b, size: size, mark: mark, again: i > 0}), r.heldBytes+size
	}
	if !r.out.audio {
		r.out.order.foresee(mark.MSC())
	}
}

func (r *retimer) discard() {
	r.flushInput()
	r.input = nil
	for _, it := range r.held {
		if it.event != nil {
			it.event.Unref()
		} else {
			it.buffer.Unref()
		}
	}
	r.state = state{out: outlet{audio: r.out.audio, broken: true}}
}

// drain sends what is ready, or with all set, everything.
func (r *retimer) drain(now model.UST, all bool) gstc.Flow {
	if all {
		now = host.Now()
	}
	flow, sent := gstc.FlowOK, 0
	for _, it := range r.held {
		if it.event != nil {
			r.outbox.send(it)
			sent++
			continue
		}
		if !it.again {
			var ready bool
			r.out.stamp, r.out.wall, ready = r.track.Load().Release(it.mark, now, all || r.heldBytes > maxHeld)
			if !ready {
				break
			}
		}
		sent, r.heldBytes = sent+1, r.heldBytes-it.size
		flow = r.push(it)
		if flow != gstc.FlowOK && !all {
			break
		}
	}
	r.held = slices.Delete(r.held, 0, sent)
	return flow
}

func (r *retimer) push(it item) gstc.Flow {
	out, b, stamp := &r.out, it.buffer, r.out.stamp
	// A frame captured before the pipeline started has no running time.
	pts := model.UST(stamp.Time).Sub(r.element.Origin())
	if stamp.Replayed || pts < 0 || out.broken && b.Has(gstc.DeltaUnit) {
		switch {
		case stamp.Replayed:
			r.log.Drop(drops.Repeated, 1)
		case pts < 0:
			r.log.Drop(drops.BeforeStart, 1)
		default:
			r.log.Drop(drops.BeforeKeyFrame, 1)
		}
		b.Unref()
		out.broken = true
		return gstc.FlowOK
	}
	// A decoder overlaps each packet with the one before. Unless it hears of a gap, it plays that one again after it.
	soundResumes := out.audio && pts-out.until > stamp.Duration/2
	switch {
	case out.audio:
		b.SetTimes(pts, pts, stamp.Duration)
		if math.Abs(stamp.Stretch-out.stretch) > stretchStep {
			out.stretch = stamp.Stretch
			r.outbox.event(stretch.Event(stamp.Stretch))
		}
	case out.packets:
		b.SetTimes(pts, gstc.None, gstc.None)
	default:
		b.SetTimes(pts, out.order.next(pts), gstc.None)
	}
	b.SetCapture(out.wall)
	b.Set(gstc.Discont, out.broken || soundResumes || b.Has(gstc.Discont) || stamp.Stepped && !it.again)
	out.broken, out.until = false, max(out.until, pts+stamp.Duration)
	return r.outbox.send(it)
}

// gap handles the news that nothing has arrived until now.
func (r *retimer) gap(now model.UST) {
	r.drain(now, false)
	quiet := r.clock.Steady(now)
	if track := r.track.Load(); track != nil {
		quiet = track.Quiet(now)
	}
	end := model.UST(quiet).Sub(r.element.Origin()) - gapMargin
	start := max(r.out.until, end-gapMargin)
	if len(r.held) == 0 && end > start {
		r.outbox.event(gstc.NewGap(start, end-start))
		r.out.until = end
	}
}
