package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/segment"
)

const (
	// minStepUS is the smallest change of the host's clock that is taken for a step.
	minStepUS = 10_000
	// nudgeUS is the most by which a run is pushed to keep clear of its neighbour.
	nudgeUS = 5_000
	// hostPPM is how far an undisciplined host is taken to drift.
	hostPPM = 100
)

// Selection picks runs. Empty fields pick all.
type Selection struct {
	Camera string
	Runs   []string
	In     index.Range
	// Own says which of the runs that only the bucket has are this recorder's. Any other must be named in Runs.
	Own func(camera, run string) bool
}

// reaches reports whether a segment is in the folder, or may be changed in the bucket.
func (s Selection) reaches(found *index.Segment) bool {
	return !found.InBucket || slices.Contains(s.Runs, found.Run) || s.Own != nil && s.Own(found.Camera, found.Run)
}

// dated is a whole run, with what its last segment says of the clock.
type dated struct {
	index.Run
	record segment.Record
}

// sinceBootUS is when the run began on the clock that never steps.
func (d *dated) sinceBootUS() int64 { return d.StartUS - d.record.HostOffsetUS }

func (a Redater) datedRuns(ctx context.Context, selection Selection) ([]*dated, error) {
	streams, err := a.archive.Streams(ctx)
	if err != nil {
		return nil, err
	}
	var all []*dated
	for _, u := range streams {
		runs, err := a.archive.Runs(ctx, u.Stream, index.Always)
		if err != nil {
			return nil, err
		}
		byID := map[string]*dated{}
		for _, r := range runs {
			d := byID[r.ID]
			if d == nil {
				d = &dated{Run: r}
				byID[r.ID], all = d, append(all, d)
			}
			d.EndUS, d.Open = r.EndUS, false
			for s, err := range a.archive.Segments(ctx, u.Stream, index.Range{FromUS: r.EndUS - 1, ToUS: r.EndUS}) {
				if err != nil {
					return nil, err
				}
				if s.Run == r.ID && selection.reaches(&s) {
					err = a.date(ctx, d, s)
				}
				if err != nil {
					return nil, err
				}
			}
		}
	}
	return slices.DeleteFunc(all, func(d *dated) bool { return d.record.Run == "" }), a.bucketAway()
}

// date gives a run the record of its last segment, unless that has gone.
func (a Redater) date(ctx context.Context, d *dated, last index.Segment) (err error) {
	if last.InBucket {
		if d.record, err = a.farRecord(ctx, last); errors.Is(err, fs.ErrNotExist) {
			return nil
		}
	} else if file, unread := a.archive.read(last.Path, last.Open); unread == nil {
		d.record, d.Open = file.Record, last.Open
	}
	return err
}

func (s Selection) has(d *dated) bool {
	return (s.Camera == "" || s.Camera == d.Camera) && (s.Runs == nil || slices.Contains(s.Runs, d.ID)) &&
		d.EndUS > s.In.FromUS && d.StartUS < s.In.ToUS
}

// PlanShift returns the moves that shift the selected runs.
func (a Redater) PlanShift(ctx context.Context, s Selection, shift time.Duration) ([]Move, error) {
	moves, err := a.plan(ctx, s, func([]*dated, *dated) (int64, int64) { return shift.Microseconds(), 0 })
	for i := range moves {
		moves[i].ByHand = true
	}
	return moves, err
}

// PlanAutomatic returns the moves for the selected runs that were recorded before
// a step of an unsynchronised host's clock. The last reading of that clock in the
// same boot is taken to be right.
func (a Redater) PlanAutomatic(ctx context.Context, s Selection, host host.State) ([]Move, error) {
	return a.plan(ctx, s, func(all []*dated, d *dated) (shiftUS, widenUS int64) {
		r := &d.record
		if r.Source != quality.SourceHost || r.HostSynced && !r.Relative || r.BootID == "" || r.ShiftUS != 0 {
			return 0, 0
		}
		var last *dated
		for _, o := range all {
			if o.record.BootID == r.BootID && o.record.Source == quality.SourceHost && !o.record.Relative &&
				o.record.ShiftUS == 0 &&
				o.sinceBootUS() > d.sinceBootUS() && (last == nil || o.sinceBootUS() > last.sinceBootUS()) {
				last = o
			}
		}
		var offsetUS, readUS int64
		switch {
		case last != nil:
			offsetUS, readUS = last.record.HostOffsetUS, last.sinceBootUS()
			for _, o := range all {
				if o.record.BootID == r.BootID && o.record.ShiftUS == 0 && abs(o.record.HostOffsetUS-offsetUS) < minStepUS {
					readUS = min(readUS, o.sinceBootUS())
				}
			}
		case r.Relative && host.BootID == r.BootID && host.Wall.Plausible():
			offsetUS = host.BootOffset().Microseconds()
			readUS = host.Wall.Micros() - offsetUS
		default:
			return 0, 0
		}
		shiftUS = offsetUS - r.HostOffsetUS
		if abs(shiftUS) < minStepUS {
			return 0, 0
		}
		return shiftUS, max(0, readUS-d.sinceBootUS()) * hostPPM / 1e6
	})
}

func abs(v int64) int64 { return max(v, -v) }

func (a Redater) plan(
	ctx context.Context, s Selection, shiftOf func([]*dated, *dated) (shiftUS, widenUS int64),
) ([]Move, error) {
	all, err := a.datedRuns(ctx, s)
	if err != nil {
		return nil, err
	}
	for _, id := range s.Runs {
		if !slices.ContainsFunc(all, func(d *dated) bool { return d.ID == id }) {
			return nil, fmt.Errorf("there is no run %q; genlock ls lists them", id)
		}
	}
	places := make([]Move, len(all))
	for i, d := range all {
		m := &places[i]
		*m = Move{Stream: d.Stream, Run: d.ID, StartUS: d.StartUS, EndUS: d.EndUS, TotalUS: d.record.ShiftUS}
		if s.has(d) {
			m.ShiftUS, m.WidenUS = shiftOf(all, d)
			// Only the host's drift during the run differs from frame to frame, by half of it either way.
			m.ConstantUS = max(0, m.WidenUS-((d.EndUS-d.StartUS)*hostPPM+2e6-1)/2e6)
		}
		switch {
		case m.ShiftUS == 0:
		case d.Open:
			return nil, fmt.Errorf(
				"run %s of %s is not finished: stop the recorder, or if none is running, run genlock verify --repair",
				d.ID, filepath.Join(d.Camera, d.Name))
		case m.StartUS+m.ShiftUS < 0 || m.EndUS+m.ShiftUS > marks.LastUS:
			return nil, fmt.Errorf("that would put run %s outside the years 1970 to 2102", d.ID)
		}
	}
	if err := keepApart(places); err != nil {
		return nil, err
	}
	moves := slices.DeleteFunc(places, func(m Move) bool { return m.ShiftUS == 0 })
	for i := range moves {
		moves[i].TotalUS += moves[i].ShiftUS
	}
	return moves, nil
}

// keepApart nudges moved runs back until none reaches into the next of its stream,
// and refuses an overlap that is more than rounding.
func keepApart(places []Move) error {
	slices.SortFunc(places, func(a, b Move) int {
		return cmp.Or(cmp.Compare(a.Camera, b.Camera), cmp.Compare(a.Name, b.Name),
			cmp.Compare(a.StartUS+a.ShiftUS, b.StartUS+b.ShiftUS))
	})
	overlap := func(a, b *Move) int64 {
		if a.Stream != b.Stream || a.ShiftUS == 0 && b.ShiftUS == 0 {
			return 0
		}
		return a.EndUS + a.ShiftUS - b.StartUS - b.ShiftUS
	}
	for i := len(places) - 2; i >= 0; i-- {
		a, b := &places[i], &places[i+1]
		switch by := overlap(a, b); {
		case by <= 0 || by > nudgeUS:
		case a.ShiftUS != 0:
			a.ShiftUS, a.WidenUS, a.ConstantUS = a.ShiftUS-by, a.WidenUS+by, a.ConstantUS+by
		default:
			b.ShiftUS, b.WidenUS, b.ConstantUS = b.ShiftUS+by, b.WidenUS+by, b.ConstantUS+by
		}
	}
	for i := range places {
		a := &places[i]
		for j := i + 1; j < len(places) && places[j].Stream == a.Stream &&
			places[j].StartUS+places[j].ShiftUS < a.EndUS+a.ShiftUS; j++ {
			// Runs that move together overlap no more than they did.
			b := &places[j]
			together := abs(a.ShiftUS-b.ShiftUS) <= nudgeUS && a.EndUS-b.StartUS > nudgeUS
			if overlap(a, b) > 0 && !together {
				return fmt.Errorf("runs %s and %s of %s would overlap from %s, so nothing was changed", a.Run, b.Run, a.Camera,
					model.WallOfMicros(b.StartUS+b.ShiftUS).Time().Format(time.RFC3339))
			}
		}
	}
	return nil
}
