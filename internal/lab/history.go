package lab

import (
	"context"
	"math"
	"path/filepath"
	"time"

	"gonum.org/v1/gonum/stat"

	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/lab/stability"
	"genlock/internal/lab/trace"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// maxSteps bounds the rates that are kept of a track's history.
const maxSteps = 4096

// past is one track's history: its rate in equal steps of recorded time.
type past struct {
	Track
	step, filled, sum float64
	ppm               []float64
}

func (p *past) add(content *segment.Content, t *quality.Track) {
	p.Kind, p.Codec, p.NominalHz = t.Kind, content.Codec, content.SampleRate
	p.Frames, p.Gaps, p.Reports.Verdict = p.Frames+content.Frames, p.Gaps+content.Gaps, t.Reports
	p.Stamps = t.Stamps
	length := float64(content.WallUS) / 1e6
	if t.Kind == "video" {
		p.NominalHz = segment.VideoTimescale
		p.Missing += length * float64(content.Missing) / float64(max(1, content.Frames+content.Missing))
	} else {
		p.Missing += float64(content.Missing) / float64(max(1, content.SampleRate))
	}
	p.EncoderDelayMS = nil
	if t.Basis == string(hindsight.BasisReports) {
		p.EncoderDelayMS = new(float64(t.DelayUS) / 1e3)
	}
	p.Span += length
	if p.step == 0 {
		p.step = max(1, math.Round(length))
	}
	for length > 0 {
		part := min(length, p.step-p.filled)
		length, p.filled, p.sum = length-part, p.filled+part, p.sum+part*t.PPM
		if p.filled < p.step-1e-9 {
			break
		}
		p.ppm, p.filled, p.sum = append(p.ppm, p.sum/p.step), 0, 0
		if len(p.ppm) == maxSteps {
			for i := range maxSteps / 2 {
				p.ppm[i] = (p.ppm[2*i] + p.ppm[2*i+1]) / 2
			}
			p.ppm, p.step = p.ppm[:maxSteps/2], 2*p.step
		}
	}
}

func (p *past) result() *Track {
	t := p.Track
	t.Stability = []stability.Deviation{}
	if rate, ok := stability.Mean(p.ppm); ok {
		phase := []float64{0}
		for i, ppm := range p.ppm {
			phase = append(phase, phase[i]-ppm*1e-6*p.step)
			at := float64(i+1) * p.step
			t.Series = append(t.Series, Point{At: at, Delay: phase[i+1], Envelope: -rate.PPM * 1e-6 * at})
		}
		t.Drift, t.Stability = drift(rate), stability.Deviations(phase, p.step)
	}
	t.Loss = t.Missing / max(t.Span, 1)
	for i, part := 0, len(p.ppm)/courseSteps+1; i+part <= len(p.ppm); i += part {
		t.Course = append(t.Course, RateAt{(float64(i) + float64(part)/2) * p.step, stat.Mean(p.ppm[i:i+part], nil)})
	}
	if t.Kind == "video" && t.Frames > 0 {
		t.IntervalMS = 1e3 * (t.Span - t.Missing) / float64(t.Frames)
	}
	return &t
}

// History reports on what the recorder measured, from the segments' records.
func History(
	ctx context.Context, a *archive.Archive, streams []index.Stream, in index.Range, hostPPM *float64,
) (*Report, error) {
	r := &Report{Reference: trace.Reference{Clock: "archive", Synced: new(true)}, StartUS: in.ToUS, EndUS: in.FromUS,
		Notes: []string{
			"The archive keeps one smoothed rate per segment and no arrivals, so jitter, loss and the other methods are " +
				"left out, " +
				"and deviations below about 10 minutes are too low.",
		}}
	for _, stream := range streams {
		c, err := r.addHistory(ctx, a, stream, in)
		if err != nil {
			return nil, err
		}
		r.Cameras = append(r.Cameras, c)
	}
	if r.EndUS < r.StartUS {
		r.StartUS, r.EndUS = 0, 0
	}
	for _, c := range r.Cameras {
		if len(c.Tracks) > 0 && r.EndUS > r.StartUS {
			c.Uptime = min(1, c.Tracks[0].Span*1e6/float64(r.EndUS-r.StartUS))
		}
	}
	return r.complete(hostPPM), nil
}

func (r *Report) addHistory(
	ctx context.Context, a *archive.Archive, stream index.Stream, in index.Range,
) (*Camera, error) {
	c := &Camera{Name: stream.Camera, Tracks: []*Track{}}
	var video, audio past
	var run string
	dial := stability.Survey{NanosPerTick: 1000}
	for s, err := range a.Segments(ctx, stream, in) {
		if err != nil {
			return nil, err
		}
		record, _, err := segment.ReadRecord(filepath.Join(a.Dir, s.Path))
		// A recovered segment has only the estimates from its first moment.
		if err != nil || record.Recovered {
			continue
		}
		if run != "" && s.Run != run {
			c.Reconnects++
		}
		run = s.Run
		r.StartUS, r.EndUS, *r.Reference.Synced = min(r.StartUS, s.StartUS), max(r.EndUS, s.EndUS), *r.Reference.Synced &&
			s.HostSynced
		if t := record.Track("video"); t != nil {
			video.add(&record.Video, t)
		}
		if t := record.Track("audio"); t != nil && record.Audio != nil {
			audio.add(record.Audio, t)
		}
		c.Events = append(c.Events, record.Events[:min(len(record.Events), maxEvents-len(c.Events))]...)
		c.RoundTrip = &RoundTrip{float64(record.RoundTripUS) / 1e3, record.RoundTripSource}
		if offset := record.CameraOffsetUS; offset != nil {
			if c.WallClock != nil && math.Abs(c.WallClock.Offset-float64(*offset)/1e6) > 0.1+float64(s.EndUS-s.StartUS)/1e9 {
				dial.Break()
			}
			c.WallClock = &WallClock{Offset: float64(*offset) / 1e6}
			dial.Add(model.Pair{MSC: model.MSC(s.EndUS + *offset), UST: model.UST(s.EndUS * 1000)})
		}
	}
	if fit, ok := dial.Fit(); ok {
		c.WallClock.Drift = drift(fit.Rate)
	}
	for _, p := range []*past{&video, &audio} {
		if p.Kind != "" {
			c.Tracks = append(c.Tracks, p.result())
		}
	}
	return c, ctx.Err()
}

// Calibrate gives a recorder that uses the archive at dir the measured rates to
// start from, and returns for how many tracks.
func (r *Report) Calibrate(dir string) (count int, err error) {
	for _, c := range r.Cameras {
		var all []calibration.Measurement
		for _, t := range c.Tracks {
			if t.Drift == nil {
				continue
			}
			m := calibration.Measurement{Track: segment.Main + "/" + t.Kind,
				Rate: model.Rate{PPM: t.PPM, Sigma: max(t.AgainstHost()/2, 1e-3)}, Span: time.Duration(t.Span * 1e9)}
			if m.Usable() {
				all = append(all, m)
			}
		}
		if _, err := calibration.Add(dir, c.Name, model.WallOfMicros(r.EndUS), all, nil); err != nil {
			return count, err
		}
		count += len(all)
	}
	return count, nil
}
