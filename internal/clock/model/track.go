package model

import (
	"cmp"
	"math"
	"time"

	"genlock/internal/clock/hindsight"
)

// StepSize is the least error that is corrected by a step, and the least jump in RTP time that is reported.
const StepSize = time.Duration(hindsight.LargestSlip * float64(time.Second))

// TrackConfig describes a track to the model.
type TrackConfig struct {
	// Name identifies the track within its camera, across connections. Tracks of one Stream share a connection.
	Name, Stream string
	// ClockRate is the nominal rate of its RTP timestamps, in Hz.
	ClockRate int
	// SampleRate is the nominal rate of its audio samples, or 0 for video.
	SampleRate int
	// Latency is the encoder delay to assume while no report is usable.
	Latency time.Duration
	// Offset is how late the times would be, whatever the reports say.
	Offset time.Duration
	// Calibration is the rate measured in earlier runs, if any, and Learned the encoder delay.
	Calibration Rate
	Learned     LearnedDelay
	// Device marks a local source. It has no reports, its Latency is known, and it
	// has no network to delay it.
	Device bool
	// Draft is for a track whose times are settled later. Its frames wait only for a moment at the start. Their stamps
	// follow the rate alone, and Log.Correction says how far they are from the best time.
	Draft bool
}

// Kind is "video" or "audio".
func (c TrackConfig) Kind() string {
	if c.SampleRate > 0 {
		return "audio"
	}
	return "video"
}

// Frame is what is known of a video frame or audio packet as it arrives.
type Frame struct {
	RTP uint32
	// Arrival is when its first packet reached the host.
	Arrival UST
	// Samples is the length of an audio packet.
	Samples int
	// Lost is the number of packets known to be missing just before it.
	Lost int
}

// Mark is an observed frame that waits for its time.
type Mark struct {
	log     *Log
	msc     MSC
	samples MSC
	arrival UST
}

// MSC is the frame's media counter.
func (m Mark) MSC() MSC { return m.msc }

// Track is the model of one video or audio track. Observe each frame in the
// order it arrives; Stamp the marks in the same order, each once it is Ready.
type Track struct {
	camera *Camera
	config TrackConfig

	unwrapper Unwrapper
	cadence   cadence
	lastRTP   uint32
	// splice is added to video stamps, to leave out the jumps among them.
	splice MSC
	// lastJump is how far they jumped at the last frame.
	lastJump MSC
	// frontier is the highest MSC seen: for audio, the end of the last packet.
	frontier MSC
	// reference is the frontier before the last; B-frames fall between the two.
	reference MSC
	// reorders means that this connection has had a B-frame.
	reorders bool
	// interval is the typical number of ticks between frames.
	interval float64

	// log is that of the present connection, and earlier that of the one before.
	log, earlier *Log
	reports      reportQueue
	// rate and learned are kept from one connection to the next. rate is against the bare oscillator.
	rate     Rate
	learned  LearnedDelay
	settings string
	output   output
	missing  time.Duration
}

func (t *Track) isAudio() bool { return t.config.SampleRate > 0 }

// counterRate is the nominal number of MSC in a second.
func (t *Track) counterRate() int {
	if t.isAudio() {
		return t.config.SampleRate
	}
	return t.config.ClockRate
}

func (t *Track) nominal() float64 { return 1e9 / float64(t.counterRate()) }

// connect starts over with unrelated RTP timestamps.
func (t *Track) connect(config TrackConfig) {
	if t.log != nil {
		t.log.closeBucket(true)
		t.refit()
	}
	if config.ClockRate != t.config.ClockRate || config.SampleRate != t.config.SampleRate {
		t.rate, t.learned = Rate{}, config.Learned
	}
	t.config = config
	t.unwrapper, t.splice, t.interval, t.frontier = Unwrapper{}, 0, 0, 0
	t.cadence = cadence{epoch: t.cadence.epoch + 1}
	if t.isAudio() {
		t.cadence.sampleRate = float64(config.SampleRate)
		t.cadence.ticksPerSample = float64(config.ClockRate) / float64(config.SampleRate)
	}
	t.reports = reportQueue{}
	if t.log != nil && t.log.dating != nil {
		t.earlier = t.log
	}
	t.log = newLog(t)
	t.Describe(t.settings)
}

// Describe names the settings of the stream, such as its codec and size. An encoder delay that was learned with other
// settings is dropped.
func (t *Track) Describe(settings string) {
	t.settings, t.log.evidence.Settings = settings, settings
	t.log.evidence.KnownDelay = hindsight.Delay{}
	if t.learned.Settings == settings {
		t.log.evidence.KnownDelay = t.learned.Delay
	}
}

// SetMeasurement gives the present connection an offset that was measured from outside.
func (t *Track) SetMeasurement(m hindsight.Measurement) {
	if m != t.log.evidence.Measured {
		t.log.evidence.Measured, t.log.news = m, true
	}
}

// Observe adds a frame's arrival to the evidence.
func (t *Track) Observe(f Frame) Mark {
	log, ticks, arrival := t.log, t.unwrapper.Next(f.RTP), t.camera.oscillator.Raw(f.Arrival)
	mark := Mark{log: log, arrival: f.Arrival}
	first, before := log.frames == 0, log.newest
	// Reports that came since the last frame count from the stamps as they then stood.
	if !first {
		t.placeReports(before, f.RTP)
	}
	if t.isAudio() {
		mark.samples = MSC(max(f.Samples, 1))
		mark.msc = t.countSamples(ticks, mark.samples, f.Lost, arrival)
	} else {
		mark.msc = t.spliceJumps(ticks, arrival)
		t.reorders = !first && (t.reorders || mark.msc < t.frontier)
		log.evidence.AddStamp(int64(mark.msc))
	}
	t.lastRTP, log.lastTicks = f.RTP, ticks
	if first {
		t.begin(mark)
	}
	log.frames++

	// An audio packet cannot leave before its last sample is captured. A B-frame waited in the encoder, so its
	// arrival says nothing new.
	if end := mark.msc + mark.samples; first || end > t.frontier {
		t.advance(end, first)
		log.arrive(hindsight.Point{Position: int64(end), Arrival: arrival})
	}
	if log.due(arrival) {
		t.refit()
	}
	return mark
}

// begin gives a connection's evidence what was known before it.
func (t *Track) begin(first Mark) {
	e := &t.log.evidence
	t.log.born, e.Packet, e.KnownRate = first.arrival, nanos(float64(first.samples)*t.nominal()), t.rate
	if stored := t.config.Calibration; !t.rate.Known() && stored.Known() {
		e.KnownRate = Rate{PPM: stored.PPM + t.camera.oscillator.UsualPPM(), Sigma: stored.Sigma}
	}
}

func (t *Track) advance(to MSC, first bool) {
	step := float64(to - t.frontier)
	t.reference, t.frontier = t.frontier, to
	switch {
	case first:
		// B-frames from up to a second before may follow.
		t.reference = to - MSC(t.config.ClockRate)
	case t.interval == 0:
		t.interval = step
	default:
		t.interval += (min(step, 2*t.interval) - t.interval) / 8
	}
}

// spliceJumps returns a video frame's counter. Where one frame proves that the stamps have jumped, the counter goes
// on by one frame. That is a guess, which later arrivals bear out or correct.
func (t *Track) spliceJumps(ticks MSC, arrival hindsight.Instant) MSC {
	msc, last := ticks+t.splice, t.lastJump
	t.lastJump = 0
	if t.log.frames == 0 {
		return msc
	}
	if !t.jumped(msc, arrival) {
		t.noteJump(t.log.newest.Arrival, nanos(float64(last)*t.nominal()))
		// A coarse or late clock can give a frame the stamp of the one before, and each needs a position of its own.
		if msc <= t.frontier && (t.frontier-msc <= t.shortestReorder() || !t.reorders && ticks >= t.log.lastTicks) {
			return t.frontier + 1
		}
		return msc
	}
	// After one wild stamp, the old ones go on.
	if last != 0 && !t.jumped(max(msc+last, t.frontier), arrival) && t.frontier-(msc+last) < MSC(4*t.interval) {
		t.splice += last
		return max(msc+last, t.frontier+1)
	}
	// Stamps that leap ahead again and again have another pace.
	if last > 0 && msc > t.frontier {
		t.interval = float64(msc - t.frontier)
		return msc
	}
	step := MSC(math.Round(cmp.Or(t.log.dating.Beat(), t.interval)))
	waited := float64(arrival-t.log.newest.Arrival) / t.nominal() * t.log.dating.Rate.Pace()
	if step == 0 {
		step = max(1, MSC(waited))
	} else if t.log.dating.Skips() && math.Abs(waited/float64(step)-2) < 0.3 {
		step *= 2
	}
	t.lastJump = msc - t.frontier - step
	t.splice -= t.lastJump
	t.log.addBreak(hindsight.Break{Position: int64(t.frontier + step), Jump: int64(t.lastJump)})
	return t.frontier + step
}

// shortestReorder is less than a B-frame is behind the frame that was sent before it.
func (t *Track) shortestReorder() MSC {
	if beat := t.log.dating.Beat(); beat > 0 && t.reorders {
		return MSC(beat / 8)
	}
	const fastestFrames = 120
	return max(MSC(t.log.dating.Beat()/2), min((t.frontier-t.reference)/4, MSC(t.config.ClockRate/fastestFrames)), 8)
}

func (t *Track) jumped(msc MSC, arrival hindsight.Instant) bool {
	dating := t.log.dating
	advance := nanos(float64(msc-t.frontier) * t.nominal() / dating.Rate.Pace())
	if advance < 0 {
		// B-frames fall between the last two frames that moved the frontier.
		least := StepSize
		if dating.Steady {
			least = min(StepSize, 4*dating.Scatter)
		}
		// Where none has been seen, they would also have left a hole between those two.
		roomy := t.reorders || !dating.Steady || float64(t.frontier-t.reference) > 1.5*t.interval
		return advance < -least && (msc < t.reference || !roomy)
	}
	// Until a floor shows the pace of the stamps, it is that of the frames so far.
	if first := t.log.evidence.Points[0]; !dating.Steady && t.log.newest.Position > first.Position {
		advance = nanos(float64(advance) * min(1, float64(t.log.age())/float64(t.log.span(t.log.newest.Position-first.Position))))
	}
	early := advance - (arrival - t.log.newest.Arrival)
	switch {
	case arrival-dating.Envelope(int64(msc)) > -StepSize:
		return false
	case t.interval == 0:
		// In an opening burst from a time-lapse camera, every frame is early.
		return early > 5*time.Second
	default:
		return early > StepSize && (dating.Steady || float64(msc-t.frontier) > 4*t.interval)
	}
}

// countSamples returns the count of the packet's first sample: the frontier,
// plus any gap that the stamps claim and the arrival allows.
func (t *Track) countSamples(ticks, samples MSC, lost int, arrival hindsight.Instant) MSC {
	skip := t.cadence.skip(ticks, t.frontier, samples, lost)
	if skip != 0 {
		skip = t.checkGap(skip, samples, lost, arrival)
	}
	t.cadence.add(ticks, t.frontier+skip)
	return t.frontier + skip
}

// checkGap returns how many samples are really missing where the stamps skip.
func (t *Track) checkGap(skip, samples MSC, lost int, arrival hindsight.Instant) MSC {
	dating := t.log.dating
	perSample := dating.Between(int64(t.frontier), int64(t.frontier+1)) * 1e9
	size, room := nanos(float64(skip)*perSample), arrival-dating.Envelope(int64(t.frontier+samples))
	tolerance := StepSize
	if dating.Steady && lost == 0 {
		tolerance = min(StepSize, t.log.tolerance()+nanos(4*t.cadence.noise*perSample))
	}
	if skip < 0 || size-room > tolerance {
		t.noteJump(arrival, size)
		t.log.addBreak(hindsight.Break{Position: int64(t.frontier), Jump: int64(skip)})
		t.cadence.rebase()
		return 0
	}
	if t.cadence.jitters() && lost == 0 {
		// This stamp is as noisy as the rest: count whole packets by arrival.
		whole := MSC(math.Round(float64(room)/perSample/float64(samples))) * samples
		if math.Abs(float64(whole-skip)) <= 4*t.cadence.noise && whole >= 0 {
			skip = whole
		}
	}
	t.log.addBreak(hindsight.Break{Position: int64(t.frontier + skip), Gap: int64(skip)})
	t.missing += nanos(float64(skip) * perSample)
	return skip
}

// noteJump reports all but the small jumps that some cameras' stamps make all the time.
func (t *Track) noteJump(at hindsight.Instant, size time.Duration) {
	if size.Abs() > StepSize {
		t.event(EventRTPJump, at, size)
	}
}

func (t *Track) event(kind EventKind, at hindsight.Instant, size time.Duration) {
	u, _ := t.camera.oscillator.UST(at)
	t.camera.record(Event{Kind: kind, Track: t.config.Name, At: u, Size: size})
}
