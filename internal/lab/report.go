package lab

import (
	"maps"
	"math"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/lab/methods"
	"genlock/internal/lab/stability"
	"genlock/internal/lab/trace"
)

const (
	// maxPaired is how many cameras are compared with all the others.
	maxPaired = 16
	// The rate against time has so many steps, unless they would be shorter than this.
	courseSteps, shortestCourseStep = 100, 30 * time.Second
)

// Report is the result of a measurement. What was not measured is nil.
type Report struct {
	Version   int             `json:"version"`
	Reference trace.Reference `json:"reference"`
	StartUS   int64           `json:"start_us"`
	EndUS     int64           `json:"end_us"`
	Cameras   []*Camera       `json:"cameras"`
	Between   []Between       `json:"between"`
	Notes     []string        `json:"notes,omitempty"`
	// Note is the user's.
	Note string `json:"note,omitempty"`
	// Failures are the limits that were broken or are undecided.
	Failures []string `json:"failures,omitempty"`
	// Baseline is the earlier run that this one was compared with, if any.
	Baseline *Baseline `json:"baseline,omitempty"`
	// Limits are those that were checked.
	Limits Limits `json:"-"`
}

// Drift is a rate. Positive is fast.
type Drift struct {
	PPM           float64 `json:"ppm"`
	CI95          float64 `json:"ppm_ci95"`
	SecondsPerDay float64 `json:"seconds_per_day"`
	// HostPPM is the part of the interval that is the reference clock's own, which no longer run takes away.
	HostPPM float64 `json:"host_ppm,omitempty"`
}

func drift(r stability.Rate) *Drift {
	return &Drift{PPM: r.PPM, CI95: r.CI95, SecondsPerDay: r.PPM * 0.0864}
}

// AgainstHost is the interval of the rate against the reference clock as it ran, whether or not that was true.
func (d *Drift) AgainstHost() float64 { return math.Sqrt(max(0, d.CI95*d.CI95-d.HostPPM*d.HostPPM)) }

func (d *Drift) rate() stability.Rate { return stability.Rate{PPM: d.PPM, CI95: d.CI95} }

func (d *Drift) minus(o *Drift) *Drift { return drift(d.rate().Minus(o.rate())) }

// Camera is the result for one camera.
type Camera struct {
	Name    string   `json:"name"`
	Verdict []string `json:"verdict"`
	// Traits say what kind of camera it is, and what follows from that.
	Traits []string `json:"traits,omitempty"`
	// Config holds the lines, if any, to put in its [[camera]] table.
	Config    []string        `json:"config,omitempty"`
	Tracks    []*Track        `json:"tracks"`
	Lips      *Lips           `json:"audio_video,omitempty"`
	WallClock *WallClock      `json:"wall_clock,omitempty"`
	RoundTrip *RoundTrip      `json:"round_trip,omitempty"`
	Events    []quality.Event `json:"events,omitempty"`
	Notes     []string        `json:"notes,omitempty"`

	// Model, Firmware and Server are as the camera tells them.
	Model    string `json:"model,omitempty"`
	Firmware string `json:"firmware,omitempty"`
	Server   string `json:"server,omitempty"`
	// Uptime is the share of the run for which it sent frames.
	Uptime     float64 `json:"uptime"`
	Reconnects int     `json:"reconnects"`
	// Results has one for each limit, and Changes says how it differs from the baseline.
	Results []Result `json:"limits,omitempty"`
	Changes []string `json:"changes,omitempty"`
	// Before is the same camera in the baseline.
	Before *Camera `json:"-"`

	// config holds what its config sets.
	config map[string]string
	// captured means that the camera was read from a packet capture.
	captured bool
}

// Track is the result for one track.
type Track struct {
	Kind  string `json:"kind"`
	Codec string `json:"codec"`
	*Drift
	NominalHz  int     `json:"nominal_rate_hz"`
	MeasuredHz float64 `json:"measured_rate_hz,omitempty"`
	// Span is the time that the rate rests on.
	Span   float64 `json:"span_s"`
	Frames int64   `json:"frames"`

	IntervalMS          float64  `json:"interval_mean_ms,omitempty"`
	IntervalDeviationMS *float64 `json:"interval_deviation_ms,omitempty"`
	// Jitter is arrival after the envelope, and Delay arrival after capture.
	Jitter *Percentiles `json:"jitter_ms,omitempty"`
	Delay  *Percentiles `json:"delay_ms,omitempty"`

	PacketsLost int64 `json:"packets_lost"`
	// Loss is the share of packets that were lost, or of frames that are missing while it was there, if that is more.
	Loss           float64  `json:"loss"`
	Gaps           int64    `json:"gaps"`
	Missing        float64  `json:"missing_s"`
	EncoderDelayMS *float64 `json:"encoder_delay_ms"`
	Reports        Reports  `json:"reports"`

	// Stamps is a hindsight.StampKind, and Bound that of the last frame. They are left out if no frame came.
	Stamps string         `json:"stamps,omitempty"`
	Bound  *quality.Bound `json:"bound,omitempty"`
	// Skipped counts the frames that the camera passes over regularly. They are not among the gaps.
	Skipped int64 `json:"frames_skipped,omitempty"`
	// Bundle is the mean number of packets that come at once, if they usually do. Jitter is then that of the last.
	Bundle float64 `json:"packets_per_bundle,omitempty"`

	// HoldUp is the most that frames were held up before they caught up, and HoldUpLength the longest that went on.
	HoldUp       float64 `json:"hold_up_s,omitempty"`
	HoldUpLength float64 `json:"hold_up_length_s,omitempty"`
	// ScatterMS is how far the stamps stray from a steady frame rate.
	ScatterMS float64 `json:"stamp_scatter_ms,omitempty"`

	Stability []stability.Deviation `json:"stability"`
	Methods   []Method              `json:"methods,omitempty"`
	// Course is the rate against time.
	Course []RateAt `json:"rate_over_time,omitempty"`
	// Series is for plots.
	Series []Point `json:"-"`

	fit stability.Fit
}

// RateAt is the rate around a time, which counts from the start of the run.
type RateAt struct {
	At  float64 `json:"at_s"`
	PPM float64 `json:"ppm"`
}

// Point is a frame of the longest unbroken stretch. All is in seconds, and the
// delays are against the nominal rate.
type Point struct{ At, Delay, Envelope float64 }

// Percentiles are in milliseconds.
type Percentiles struct {
	P50 float64 `json:"p50"`
	P90 float64 `json:"p90"`
	P99 float64 `json:"p99"`
	Max float64 `json:"max"`
}

// Reports describes a track's sender reports.
type Reports struct {
	Count    int64   `json:"count"`
	Interval float64 `json:"interval_s,omitempty"`
	Verdict  string  `json:"verdict"`
	Honest   bool    `json:"honest"`
	// Tied means that they keep this track in step with the other, though they do not show its delay.
	Tied bool `json:"tied,omitempty"`
	// CoarsenessMS is how much more they scatter than the network explains.
	CoarsenessMS float64 `json:"coarseness_ms,omitempty"`
}

// Method is how far another way of stamping is from genlock's, or in a
// simulation from the truth.
type Method struct {
	Name     string  `json:"name"`
	MedianMS float64 `json:"median_ms"`
	WorstMS  float64 `json:"worst_ms"`
	RangeMS  float64 `json:"range_ms"`
}

// Lips compares the audio clock with the video clock.
type Lips struct {
	Ratio float64 `json:"ratio"`
	*Drift
	// The times until sound and picture are that far apart, uncorrected. They are
	// nil if the two rates cannot be told apart.
	To15 *float64 `json:"seconds_to_15_ms"`
	To45 *float64 `json:"seconds_to_45_ms"`
}

// WallClock is the clock in a camera's reports. Its offset is the last one seen.
type WallClock struct {
	Offset float64 `json:"offset_s"`
	*Drift
	Steps int `json:"steps"`
}

// RoundTrip is the fastest recent round trip.
type RoundTrip struct {
	MS     float64 `json:"ms"`
	Source string  `json:"source"`
}

// Between is the drift of one camera's video against another's.
type Between struct {
	Camera  string `json:"camera"`
	Against string `json:"against"`
	*Drift
}

func ms(d time.Duration) float64 { return float64(d) / 1e6 }

func percentiles(s *stability.Spread) *Percentiles {
	if s.Count == 0 {
		return nil
	}
	return &Percentiles{ms(s.Quantile(0.5)), ms(s.Quantile(0.9)), ms(s.Quantile(0.99)), ms(s.Max)}
}

// Report returns the results so far.
func (l *Lab) Report() *Report {
	l.mu.Lock()
	defer l.mu.Unlock()
	wall := func(u model.UST) int64 { return model.Wall(u).Add(l.wallOffset).Micros() }
	r := &Report{Reference: l.reference, StartUS: wall(l.first), EndUS: wall(l.last), Notes: l.notes}
	for _, c := range l.cameras {
		out := &Camera{Name: c.name, Tracks: []*Track{}, Events: c.events, Notes: c.notes}
		out.captured = l.reference.Clock == "capture"
		for _, t := range c.tracks {
			out.Tracks = append(out.Tracks, t.result(l.first, l.last))
		}
		out.Model, out.Firmware = c.about[trace.AboutModel], c.about[trace.AboutFirmware]
		out.Server = c.about[trace.AboutServer]
		if out.config = maps.Clone(c.about); len(c.tracks) > 0 {
			t := c.tracks[0]
			out.Uptime, out.Reconnects = t.presence.uptime(l.first, t.lastArrival, l.last), max(0, t.presence.connections-1)
		}
		if trip, source := c.model.RoundTrip(); source != model.RoundTripNone {
			out.RoundTrip = &RoundTrip{ms(trip), string(source)}
		}
		if c.offset != nil {
			out.WallClock = &WallClock{Offset: c.offset.Seconds()}
			if fit, ok := c.dial.Fit(); ok {
				out.WallClock.Drift = drift(fit.Rate)
			}
		}
		c.tie(out)
		r.Cameras = append(r.Cameras, out)
	}
	return r.complete(l.HostPPM)
}

// tie lets each track gain from the other's arrivals. Honest reports give both
// rates against the camera's own clock, with no network in between.
func (c *camera) tie(out *Camera) {
	var ties []stability.Rate
	for i, t := range c.tracks {
		fit, ok := t.tie.Fit()
		if !ok || out.Tracks[i].Drift == nil || out.Tracks[i].Reports.Verdict != string(hindsight.ReportsUsable) {
			break
		}
		ties = append(ties, fit.Rate)
	}
	if len(ties) == 2 {
		video, audio, lips := out.Tracks[0].rate(), out.Tracks[1].rate(), ties[1].Minus(ties[0])
		shared := out.Tracks[0].fit.Correlation(out.Tracks[1].fit)
		out.Tracks[0].Drift, out.Tracks[1].Drift = drift(video.With(audio.Minus(lips), shared)),
			drift(audio.With(video.Plus(lips), shared))
		out.Lips = &Lips{Drift: drift(audio.Minus(video).With(lips, 0))}
	}
	if w := out.WallClock; len(ties) > 0 && w != nil && w.Drift != nil {
		w.Drift = drift(w.rate().With(out.Tracks[0].rate().Minus(ties[0]), 0))
	}
}

func (t *track) result(start, end model.UST) *Track {
	e := t.model.Estimate()
	out := &Track{
		Kind: t.kind, Codec: t.codec, NominalHz: t.rate, Frames: t.delay.Count,
		IntervalMS: ms(t.steps.interval.Mean()), IntervalDeviationMS: new(ms(t.steps.interval.Deviation())),
		Jitter:      percentiles(&t.jitter),
		PacketsLost: t.lost, Gaps: t.steps.gaps, Missing: t.steps.missing.Seconds(), Stability: []stability.Deviation{},
		Reports: Reports{
			Count: t.reports, Interval: t.reportInterval.Mean().Seconds(), Verdict: string(e.Reports), Tied: e.Tied,
			CoarsenessMS: ms(e.Coarseness),
		},
		HoldUp: max(t.holdUp, e.HoldUp).Seconds(), HoldUpLength: max(t.holdUpLength, e.HoldUpLength).Seconds(),
		ScatterMS: ms(e.Scatter), Skipped: t.steps.skipped, Bundle: t.bundles.size(),
	}
	if out.Frames > 0 {
		// A trace of an earlier release does not count packets, and each frame then stands for one.
		present := t.presence.last.Sub(t.presence.first) - t.presence.absent
		out.Loss = max(float64(t.lost)/float64(t.lost+max(t.packets, out.Frames)),
			min(1, (t.steps.missing-t.presence.absent).Seconds()/max(present.Seconds(), 1)))
		out.Stamps, out.Bound = string(e.Stamps), new(quality.BoundOf(e.Bound))
	}
	if out.Bundle > 0 {
		out.Jitter = percentiles(&t.bundles.jitter)
	}
	if e.Basis == hindsight.BasisReports {
		out.EncoderDelayMS, out.Delay = new(ms(e.Delay)), percentiles(&t.delay)
	}
	for i := range t.methods.Errors {
		if s := &t.methods.Errors[i]; s.Count > 0 {
			out.Methods = append(out.Methods,
				Method{methods.Names[i], ms(s.Quantile(0.5)), ms(max(s.Max, -s.Min)), ms(s.Max - s.Min)})
		}
	}
	fit, ok := t.survey.Fit()
	if !ok {
		return out
	}
	piece := t.survey.Longest()
	out.fit, out.Drift, out.Span, out.Stability = fit, drift(fit.Rate), fit.Span.Seconds(),
		stability.Deviations(piece.Phase())
	for _, p := range t.survey.Course(max(end.Sub(start)/courseSteps, shortestCourseStep)) {
		out.Course = append(out.Course, RateAt{p.At.Sub(start).Seconds(), p.PPM})
	}
	envelope, _ := piece.Envelope()
	first := piece.Samples[0].MSC
	nominal := model.Line{Pair: model.Pair{MSC: first, UST: envelope.At(first)}, NanosPerTick: t.survey.NanosPerTick}
	for _, p := range piece.Samples {
		at := envelope.At(p.MSC)
		out.Series = append(out.Series,
			Point{at.Sub(start).Seconds(), nominal.Residual(p).Seconds(), at.Sub(nominal.At(p.MSC)).Seconds()})
	}
	return out
}

// Track returns the track of a kind if its rate was measured, or nil.
func (c *Camera) Track(kind string) *Track {
	for _, t := range c.Tracks {
		if t.Kind == kind && t.Drift != nil {
			return t
		}
	}
	return nil
}

// complete fills in what follows from the tracks. hostPPM may be nil.
func (r *Report) complete(hostPPM *float64) *Report {
	r.Version, r.Between, r.Cameras = 1, []Between{}, append([]*Camera{}, r.Cameras...)
	for i, c := range r.Cameras {
		for _, t := range c.Tracks {
			t.Reports.Honest = t.Reports.Verdict == string(hindsight.ReportsUsable)
			if t.Drift != nil {
				t.MeasuredHz = float64(t.NominalHz) * (1 + t.PPM*1e-6)
			}
		}
		video, audio := c.Track("video"), c.Track("audio")
		if video != nil && audio != nil && c.Lips == nil {
			c.Lips = &Lips{Drift: audio.minus(video.Drift)}
		}
		if l := c.Lips; l != nil {
			l.Ratio = 1 + l.PPM*1e-6
			if math.Abs(l.PPM) > l.CI95 {
				l.To15, l.To45 = new(15e3/math.Abs(l.PPM)), new(45e3/math.Abs(l.PPM))
			}
		}
		for _, e := range c.Events {
			if c.WallClock != nil && e.Kind == string(model.EventCameraClockStep) {
				c.WallClock.Steps++
			}
		}
		for j, other := range r.Cameras[:i] {
			if base := other.Track("video"); video != nil && base != nil && (j == 0 || len(r.Cameras) <= maxPaired) {
				r.Between = append(r.Between, Between{c.Name, other.Name, video.minus(base.Drift)})
			}
		}
	}
	// Rates between tracks and cameras are free of the host's error, and so come first.
	for _, c := range r.Cameras {
		c.allowForHost(r.Reference, hostPPM)
		c.judge()
	}
	return r
}
