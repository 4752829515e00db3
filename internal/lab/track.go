package lab

import (
	"cmp"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/methods"
	"genlock/internal/lab/stability"
	"genlock/internal/lab/trace"
)

const (
	maxHeld = 1 << 16
	// reorderDepth is more frames than any encoder shows out of turn.
	reorderDepth = 8
	lookInterval = 30 * time.Second
)

// held is a frame that waits for its time, or a report that waits behind one.
type held struct {
	mark     model.Mark
	frame    trace.Observation
	report   *model.SenderReport
	reportAt model.UST
}

// track stamps frames as the recorder would, and keeps statistics of them.
type track struct {
	kind, codec string
	// rate is the nominal rate of the counter: samples for audio, else RTP ticks.
	rate    int
	counted bool
	model   *model.Track
	held    []held

	survey                 stability.Survey
	methods                methods.Comparison
	steps                  steps
	bundles                bundles
	jitter, delay          stability.Spread
	reportInterval         stability.Spread
	lastReport             model.UST
	reports, lost, packets int64
	presence               presence
	lastArrival            model.UST
	// holdUp and holdUpLength are the worst that the model has seen, which itself remembers only some minutes.
	holdUp, holdUpLength time.Duration
	looked               model.UST
	// tie is RTP time against the camera's own clock, from the reports.
	tie     stability.Survey
	tieLast model.Pair
	tieRTP  model.Unwrapper
	// recent are the latest frames, in the order they are shown.
	recent []shown
}

// shown is a frame's place by the camera's counter and by genlock.
type shown struct {
	msc       model.MSC
	time      model.Steady
	afterLoss bool
}

func (t *track) connect(model *model.Track, o trace.Observation) {
	t.model, t.codec, t.rate, t.counted, t.lastReport = model, o.Codec, o.ClockRate, o.SampleRate > 0, 0
	if t.counted {
		t.rate = o.SampleRate
	}
	if nominal := 1e9 / float64(t.rate); nominal != t.survey.NanosPerTick {
		t.survey = stability.Survey{NanosPerTick: nominal}
	}
	t.presence.fresh = true
	t.methods.Connect(o.ClockRate)
	t.tie = stability.Survey{NanosPerTick: 1e9 / float64(o.ClockRate)}
}

func (t *track) frame(o trace.Observation) {
	t.lost, t.packets, t.lastArrival = t.lost+int64(o.Lost), t.packets+int64(o.Packets), o.At
	t.held = append(t.held,
		held{mark: t.model.Observe(model.Frame{RTP: o.RTP, Arrival: o.At, Samples: o.Samples, Lost: o.Lost}), frame: o})
	t.release(o.At, len(t.held) > maxHeld)
	if o.At.Sub(t.looked) > lookInterval {
		e := t.model.Estimate()
		t.holdUp, t.holdUpLength, t.looked = max(t.holdUp, e.HoldUp), max(t.holdUpLength, e.HoldUpLength), o.At
	}
}

func (t *track) report(r model.SenderReport, date model.UST) {
	t.reports++
	if t.lastReport != 0 {
		t.reportInterval.Add(r.Arrival.Sub(t.lastReport))
	}
	t.lastReport = r.Arrival
	t.model.Report(r)
	p := model.Pair{MSC: t.tieRTP.Next(r.RTP), UST: model.UST(r.NTP.CameraTime())}
	if (model.Line{Pair: t.tieLast, NanosPerTick: t.tie.NanosPerTick}).Residual(p).Abs() > p.UST.Sub(t.tieLast.UST)/500 {
		t.tie.Break()
	}
	t.tie.Add(p)
	t.tieLast = p
	t.held = append(t.held, held{report: &r, reportAt: date})
	t.release(r.Arrival, len(t.held) > maxHeld)
}

func (t *track) release(now model.UST, all bool) {
	done := 0
	for _, h := range t.held {
		if h.report == nil && !all && !t.model.Ready(h.mark, now) {
			break
		}
		done++
		if h.report != nil {
			t.methods.Report(*h.report, h.reportAt)
		} else {
			t.measure(h.mark, h.frame)
		}
	}
	t.held = slices.Delete(t.held, 0, done)
}

func (t *track) measure(mark model.Mark, f trace.Observation) {
	stamp := t.model.Stamp(mark)
	if stamp.Replayed {
		return
	}
	if stamp.NewFit {
		t.survey.Break()
		t.recent = t.recent[:0]
	}
	stamped, against := model.UST(stamp.Time), f.Captured
	if against == 0 {
		against = stamped
	}
	t.methods.Add(methods.Frame{RTP: f.RTP, Arrival: f.At, Stamped: stamped, Against: against})
	t.delay.Add(f.At.Sub(stamped))
	t.presence.add(stamped)

	i, _ := slices.BinarySearchFunc(t.recent, mark.MSC(), func(s shown, msc model.MSC) int {
		return cmp.Compare(s.msc, msc)
	})
	if i == len(t.recent) { // a B-frame's arrival says nothing of the network
		late := t.model.Residual()
		t.jitter.Add(max(0, late))
		if t.kind == "audio" {
			t.bundles.add(f.At, stamp.Time, max(0, late))
		}
		// A frame that stood in a long queue says nothing of the clock. A packet of sound leaves after its last sample.
		if late < model.StepSize {
			t.survey.Add(model.Pair{MSC: mark.MSC() + model.MSC(f.Samples), UST: f.At})
		}
	}
	t.recent = slices.Insert(t.recent, i, shown{mark.MSC(), stamp.Time, f.Lost > 0})
	if len(t.recent) > reorderDepth {
		from, to := t.recent[0], t.recent[1]
		stamped := time.Duration(float64(to.msc-from.msc) * t.survey.NanosPerTick * stamp.Stretch)
		t.steps.add(stamped, time.Duration(to.time-from.time), to.afterLoss)
		t.recent = slices.Delete(t.recent, 0, 1)
	}
}
