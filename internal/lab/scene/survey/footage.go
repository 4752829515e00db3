package survey

import (
	"context"
	"errors"
	"reflect"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/clock/settle"
	"genlock/internal/lab/optical"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

var errOtherBoot = errors.New("it has its camera's time, and is from another boot")

// footage is an open segment, with the record and the times that it has or will be settled to.
type footage struct {
	*segment.File
	record segment.Record
	// result is nil if the times are the stored ones.
	result *settle.Result
	// toShared turns its times into those that the other cameras have.
	toShared time.Duration
}

// open reads a segment. If adjust is set and changes its header, it is dated as a refit would date it.
func (c *camera) open(
	ctx context.Context, p index.Place, adjust func(index.Stream, *settle.Header, segment.Span),
) (*footage, error) {
	file, err := c.Archive.Read(ctx, p, false)
	if err != nil {
		return nil, err
	}
	f := &footage{File: file, record: file.Record}
	if f.record.Source == quality.SourceCamera {
		if f.toShared = ToHost(&f.record); f.record.BootID != host.System().BootID {
			return nil, errors.Join(errOtherBoot, f.Close())
		}
	}
	if changed := c.adjust(file, adjust); f.record.Evidence == nil || f.record.Settled && !changed {
		return f, nil
	}
	var before *segment.File
	justBefore := index.Range{FromUS: f.record.StartUS - time.Second.Microseconds(), ToUS: f.record.StartUS}
	for s, err := range c.Archive.Segments(ctx, c.stream, justBefore) {
		if err == nil && before == nil && s.Run == f.record.Run && s.StartUS < f.record.StartUS {
			before, _ = c.Archive.Read(ctx, s.Place(), false) // it only makes the times surer
		}
	}
	if before != nil {
		defer func() { _ = before.Close() }()
		c.adjust(before, adjust)
	}
	if f.record, f.result, err = file.Preview(before); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// adjust reports whether a file's header has changed.
func (c *camera) adjust(f *segment.File, adjust func(index.Stream, *settle.Header, segment.Span)) bool {
	r := &f.Record
	if adjust == nil || r.Evidence == nil {
		return false
	}
	was := r.Evidence
	if r.Evidence = new(*was); was.Audio != nil {
		r.Evidence.Audio = new(*was.Audio)
	}
	adjust(c.stream, r.Evidence, segment.Span{StartUS: r.StartUS, EndUS: r.EndUS})
	return !reflect.DeepEqual(was, r.Evidence)
}

func (f *footage) frameTime(entry int) model.Wall {
	if f.result != nil {
		return f.result.Frames[entry].Add(f.toShared)
	}
	return f.Time(&f.Video, f.Video.Entries[entry].PTS).Add(f.toShared)
}

// soundShift turns the stored time of sound into its time.
func (f *footage) soundShift() time.Duration {
	if f.result != nil {
		return f.result.SoundShift + f.toShared
	}
	return f.toShared
}

func micros(us int64) time.Duration { return time.Duration(us) * time.Microsecond }

// ToHost is what turns the times of a segment of this boot into those of the host's clock.
func ToHost(r *segment.Record) time.Duration {
	if r.Source == quality.SourceHost {
		return 0
	}
	return host.System().BootOffset() - micros(r.HostOffsetUS)
}

// Describe returns what a record says of a track.
func Describe(r *segment.Record, kind string) optical.Track {
	track := r.Track(kind)
	if track == nil {
		return optical.Track{Bound: micros(r.BoundUS), Early: micros(r.BoundUS)}
	}
	var source settle.Source
	if r.Evidence != nil && kind == "video" {
		source = r.Evidence.Video
	} else if r.Evidence != nil && r.Evidence.Audio != nil {
		source = *r.Evidence.Audio
	}
	standing := hindsight.Standing(track.Calibration)
	t := optical.Track{
		Applied: micros(track.OffsetUS), Bound: micros(track.BoundUS), Early: micros(track.EarlyUS),
		Steady: micros(track.WanderUS), Wander: micros(r.RoundTripUS) / 2, Jitter: micros(track.ResidualUS),
		Device: source.Device, SetByHand: source.Offset != 0, Node: r.Node, Skew: r.Skew(),
		Conditions: hindsight.Measurement{
			Settings: source.Settings, Reports: hindsight.Verdict(track.Reports), Delay: micros(track.DelayUS),
			Reported: track.Basis == string(hindsight.BasisReports) || standing == hindsight.Current && source.Measured.Reported,
		},
	}
	if standing == hindsight.Current {
		t.Measured = source.Measured
	}
	if t.Conditions.Reported {
		t.Wander = max(t.Wander, t.Bound-source.Measured.Widening(standing)-t.Measured.OnlyLate)
	}
	return t
}
