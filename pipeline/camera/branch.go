package camera

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/internal/clock/model"
	"genlock/internal/gst/gstc"
	"genlock/internal/wait"
	"genlock/pipeline/internal/graph"
)

const (
	// A branch's queue takes the frames that are held at the start, all at once.
	branchBuffers = 2048
	branchBytes   = 64 << 20
	// branchLatency is how long after capture a sink that keeps time shows a frame.
	branchLatency = 500 * time.Millisecond
)

// parcel is a copy of a buffer, with a reference to the caps that it has.
type parcel struct {
	buffer gstc.Buffer
	caps   gstc.Event
	log    *model.Log
}

// branch is an extra output. It is a pipeline of its own that gets copies through
// a queue, so that nothing it does can hold up the recording.
type branch struct {
	description string
	log         *slog.Logger
	queue       chan parcel
	queued      atomic.Int64
	resting     atomic.Bool
	// corrector has corrected nothing. Each attempt works with a copy.
	corrector corrector

	// mu guards caps and broken. broken is set from a dropped frame until a key frame.
	mu     sync.Mutex
	caps   *gstc.Event
	broken bool
}

func (b *branch) setCaps(e gstc.Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.caps != nil {
		b.caps.Unref()
	}
	b.caps = new(e.Ref())
}

// offer never blocks.
func (b *branch) offer(buffer gstc.Buffer) {
	b.mu.Lock()
	defer b.mu.Unlock()
	full := len(b.queue) == cap(b.queue) || b.queued.Load() > branchBytes
	b.broken = b.caps == nil || full || b.resting.Load() || b.broken && buffer.Has(gstc.DeltaUnit)
	if !b.broken {
		b.queued.Add(int64(buffer.Size()))
		b.queue <- parcel{buffer.Copy(), b.caps.Ref(), b.corrector.place(buffer)}
	}
}

func (b *branch) taken(p parcel) parcel {
	b.queued.Add(-int64(p.buffer.Size()))
	return p
}

func (p parcel) drop() {
	p.buffer.Unref()
	p.caps.Unref()
}

func (b *branch) clear() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.broken = true; ; {
		select {
		case p := <-b.queue:
			b.taken(p).drop()
		default:
			return
		}
	}
}

// rest keeps no frames while it waits, since the next start would throw them away.
func (b *branch) rest(ctx context.Context, d time.Duration) bool {
	b.resting.Store(true)
	defer b.resting.Store(false)
	b.clear()
	return wait.Sleep(ctx, d)
}

// run keeps the branch going until the context ends.
func (b *branch) run(ctx context.Context) {
	sidePipeline{
		feed: b.feed,
		failed: func(err error, news bool) {
			if news {
				b.log.Error("the output failed and will be started again; the recording goes on", "cause", err)
			}
		},
		rest: b.rest,
	}.run(ctx)
	b.clear()
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.caps != nil {
		b.caps.Unref()
		b.caps = nil
	}
}

func (b *branch) feed(ctx context.Context, g *graph.Graph, feeder *activity) error {
	feeder.enter()
	chain, err := g.Chain("output", graph.Step{Description: b.description, In: true})
	if err != nil {
		return err
	}
	pad := graph.Raw(chain[0]).Tap("sink", gstc.PadFuncs{})
	defer pad.Untap()
	corrector := b.corrector
	for caps := (*gstc.Event)(nil); ; {
		feeder.leave()
		var p parcel
		select {
		case p = <-b.queue:
		case <-g.Ended():
			return nil
		case <-ctx.Done():
			if len(b.queue) > 0 {
				continue
			}
			if caps != nil && pad.PushEvent(gstc.NewEOS()) {
				<-g.Ended()
			}
			return nil
		}
		corrector.await(ctx, p.log)
		corrector.correct(p.buffer, p.log)
		feeder.enter()
		b.taken(p)
		if caps == nil {
			// Time starts at the first frame, as files and sinks expect.
			graph.Raw(g.Pipeline.Element).RunOnUST(p.buffer.PTS() + branchLatency)
			if err := g.SetState(gst.StatePlaying); err != nil {
				p.drop()
				return err
			}
			pad.PushEvent(gstc.NewStreamStart("genlock", gstc.NewGroup()))
			pad.PushEvent(p.caps.Ref())
			pad.PushEvent(gstc.NewSegmentFrom(p.buffer.PTS()))
		} else if *caps != p.caps {
			pad.PushEvent(p.caps.Ref())
		}
		// The pad keeps its caps, so their address stays theirs.
		caps = &p.caps
		p.caps.Unref()
		if flow := pad.Push(p.buffer); flow != gstc.FlowOK {
			return fmt.Errorf("it does not take the stream: %v", flow)
		}
	}
}
