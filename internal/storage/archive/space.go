package archive

import (
	"context"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/storage/index"
	"genlock/internal/volume"
)

// Space is the room on an archive's disk, in bytes.
type Space struct {
	Free  int64 `json:"free_bytes"`
	Total int64 `json:"total_bytes"`
}

// Space returns the room that a user other than root has.
func (a *Archive) Space() (Space, error) {
	var stat unix.Statfs_t
	err := volume.Retry(func() error { return unix.Statfs(a.Dir, &stat) })
	block := uint64(stat.Bsize)
	return Space{Free: int64(stat.Bavail * block), Total: int64(stat.Blocks * block)}, err
}

// SpaceForecast says how long the free space will last.
type SpaceForecast struct {
	Space
	Used        int64   `json:"archive_bytes"`
	BytesPerDay float64 `json:"bytes_per_day"`
	// Protected is the part of Used that marks keep from retention.
	Protected int64 `json:"protected_bytes"`
	// DaysLeft is absent if nothing is being recorded.
	DaysLeft *float64 `json:"days_left,omitempty"`
}

// SpaceForecast goes by each stream's last day of footage, if that ended within a day.
func (a *Archive) SpaceForecast(ctx context.Context) (o SpaceForecast, err error) {
	const dayUS = int64(24 * time.Hour / time.Microsecond)
	if o.Space, err = a.Space(); err != nil {
		return o, err
	}
	streams, err := a.nearStreams(ctx)
	if err != nil {
		return o, err
	}
	protected, err := a.Marks().ProtectedBytes(ctx)
	if err != nil {
		return o, err
	}
	o.Protected = protected[""]
	for _, u := range streams {
		o.Used += u.Bytes
		pieces, err := ask(ctx, a, func(x *index.Index) ([]index.Run, error) {
			return x.Near().Pieces(u.Stream, index.Range{FromUS: u.EndUS - dayUS, ToUS: u.EndUS})
		})
		if err != nil {
			return o, err
		}
		for _, p := range pieces {
			if u.EndUS > time.Now().UnixMicro()-dayUS && p.EndUS > p.StartUS {
				o.BytesPerDay += float64(p.Bytes) * float64(dayUS) / float64(u.EndUS-pieces[0].StartUS)
			}
		}
	}
	if o.BytesPerDay > 0 {
		o.DaysLeft = new(float64(o.Free) / o.BytesPerDay)
	}
	return o, nil
}
