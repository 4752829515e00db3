package model

import (
	"slices"
	"time"

	"genlock/internal/clock/hindsight"
)

const (
	// Of a camera that reports very often, reports closer together than reportInterval are passed over.
	reportInterval = 200e6
	maxWaiting     = 32
)

// SenderReport is the timing part of an RTCP sender report.
type SenderReport struct {
	RTP     uint32
	NTP     NTP
	Arrival UST
	// Bound is how far the sender itself says that the report may be off. Only genlock's restream says so.
	Bound time.Duration
}

// reportQueue holds sender reports until they can be placed among the frames.
type reportQueue struct {
	// waiting are those since the last frame.
	waiting []waitingReport
	last    SenderReport
	count   int
	// movable are those of a track whose stamps jitter. Their place among the samples gets surer with time.
	movable []movableReport
}

type waitingReport struct {
	hindsight.Report
	rtp uint32
}

type movableReport struct {
	arrival hindsight.Instant
	ticks   MSC
	epoch   int
}

// Report adds a sender report to the evidence.
func (t *Track) Report(sr SenderReport) {
	q := &t.reports
	if q.count > 0 && sr.Arrival-q.last.Arrival < reportInterval {
		return
	}
	r := waitingReport{rtp: sr.RTP}
	r.Arrival = t.camera.oscillator.Raw(sr.Arrival)
	if q.count > 0 && sr.RTP == q.last.RTP || sr.RTP == 0 && sr.NTP == 0 {
		r.Flaw = hindsight.Frozen
	}
	if sr.NTP != 0 && (q.count == 0 || sr.NTP != q.last.NTP) {
		r.CameraTime = int64(sr.NTP.CameraTime())
		var stale time.Duration
		if t.log.frames > 0 && sr.RTP == t.lastRTP {
			stale = r.Arrival - t.log.newest.Arrival + t.log.span(int64(t.interval))
		}
		t.camera.readWallClock(t, sr.NTP.CameraTime(), r.Arrival, stale)
	} else if t.camera.wallClock.lead == t && sr.Arrival-q.last.Arrival > 1e9 {
		t.camera.wallClock = wallClock{} // it has stopped
	}
	q.last, q.count = sr, q.count+1
	if len(q.waiting) == maxWaiting {
		q.waiting = slices.Delete(q.waiting, 0, 1)
	}
	q.waiting = append(q.waiting, r)
}

// placeReports gives the waiting reports their positions, when the frame after them has come.
func (t *Track) placeReports(after hindsight.Point, nextRTP uint32) {
	q := &t.reports
	for _, r := range q.waiting {
		// A frame is known to be whole only when the next begins, so the last packet may be either's.
		if r.Flaw == hindsight.NoFlaw && r.Arrival >= after.Arrival &&
			(r.rtp == t.lastRTP || r.rtp == nextRTP && !t.isAudio() && t.log.repeats()) {
			r.Flaw = hindsight.Repeats
		}
		ticks := t.log.lastTicks + MSC(int32(r.rtp-t.lastRTP))
		r.After, r.Position = after, int64(ticks+t.splice)
		// One that came before the first frame has no frame before it, so it gets one that would have been.
		if r.Arrival < after.Arrival && t.log.frames == 1 {
			r.After.Position -= int64((1 + 2*(after.Arrival-r.Arrival).Seconds()) * float64(t.counterRate()))
		}
		if t.isAudio() {
			t.countReport(&r.Report, ticks)
			q.movable = append(q.movable, movableReport{r.Arrival, ticks, t.cadence.epoch})
		}
		t.log.addReport(r.Report)
	}
	q.waiting = q.waiting[:0]
}

func (t *Track) countReport(r *hindsight.Report, ticks MSC) {
	count := t.cadence.countAt(ticks)
	r.Position, r.Blur = int64(count), t.cadence.blurAt(count)
	if t.cadence.packets < cadenceLearning {
		r.Blur = max(r.Blur, largestJitter)
	}
}

// recountReports places the young reports of a track of sound again, with all that its stamps have shown since.
func (t *Track) recountReports() {
	q, reports := &t.reports, t.log.evidence.Reports
	q.movable = slices.DeleteFunc(q.movable, func(m movableReport) bool { return m.epoch != t.cadence.epoch })
	for _, m := range q.movable {
		i := slices.IndexFunc(reports, func(r hindsight.Report) bool { return r.Arrival == m.arrival })
		if i >= 0 {
			t.countReport(&reports[i], m.ticks)
		}
	}
	if t.cadence.packets >= cadenceMemory || !t.cadence.jitters() && t.cadence.packets >= cadenceLearning {
		q.movable = q.movable[:0]
	}
}
