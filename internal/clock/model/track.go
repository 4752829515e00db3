package model

import (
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
	// stood is how long after the frame before it this one came, if both have the same stamp.
	stood time.Duration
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
	// lastJump is how far they have just jumped. undone means that this took them back to where they were before.
	lastJump MSC
	undone   bool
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
		if !first && ticks == log.lastTicks {
			mark.stood = arrival - before.Arrival
		}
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
		// B-frames from before it may follow.
		t.reference = to - MSC(longestReorder*t.config.ClockRate)
	case t.interval == 0:
		t.interval = step
	default:
		t.interval += (min(step, 2*t.interval) - t.interval) / 8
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
