package activity

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc64"
	"log/slog"
	"maps"
	"slices"
	"time"

	"genlock/internal/playback/budget"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	// share is how long one request may work on footage that is new to it.
	share           = 250 * time.Millisecond
	maxMeasureBytes = 24 << 20
)

// Finder works out activity when it is asked for, and keeps the results. It has no goroutine, so it costs nothing
// while nobody asks. It is safe for concurrent use.
type Finder struct {
	archive *archive.Archive
	codecs  replay.Codecs
	log     *slog.Logger
	share   time.Duration

	// queue also guards the rest.
	queue    *budget.Queue
	measured *budget.Cache[identity, measures]
	store    *store
}

// NewFinder returns a finder for the main streams of an archive. It uses the codecs for sound alone.
func NewFinder(a *archive.Archive, codecs replay.Codecs, log *slog.Logger) *Finder {
	return &Finder{
		archive: a, codecs: codecs, log: log, share: share, queue: budget.NewQueue(),
		measured: budget.NewCache[identity, measures](maxMeasureBytes), store: newStore(a, log),
	}
}

// Strip is the activity of one camera.
type Strip struct {
	Camera   string
	Activity []Stretch
	// Pending is where it has not been worked out yet, and Unread where segments or their sound could not be read.
	Pending, Unread []segment.Span
}

// Strips returns the activity in a range. It does a bounded amount of work, the newest footage first, and leaves the
// rest pending for the next call.
func (f *Finder) Strips(ctx context.Context, cameras []string, in index.Range) (strips []Strip, err error) {
	err = f.run(ctx, func(j *job) error {
		hours, err := j.hours(ctx, cameras, in)
		if err == nil {
			slices.Reverse(hours)
			strips, err = j.strips(ctx, cameras, hours, in)
		}
		return err
	})
	return strips, err
}

// job is the work for one request.
type job struct {
	*Finder
	// deadline is set once the next request would have less to do.
	deadline time.Time
}

func (f *Finder) run(ctx context.Context, work func(*job) error) error {
	return f.queue.Do(ctx, func() error {
		defer f.store.save(ctx)
		return work(&job{Finder: f})
	})
}

func (j *job) progress() {
	if j.deadline.IsZero() {
		j.deadline = time.Now().Add(j.share)
	}
}

func (j *job) outOfTime() bool { return !j.deadline.IsZero() && !time.Now().Before(j.deadline) }

// hour is an hour of UTC in which a camera has footage.
type hour struct {
	camera  string
	startUS int64
	// filmed runs from its first footage to its last.
	filmed index.Range
	// digest changes whenever its segments do.
	digest uint64
}

// unfinished reports whether footage that bears on the hour is still to come.
func (h hour) unfinished() bool {
	sinceUS := time.Now().UnixMicro() - h.startUS
	return sinceUS >= 0 && sinceUS < hourUS+contextUS
}

var digestTable = crc64.MakeTable(crc64.ECMA)

// hours lists those that have footage in a range, the earliest first. It reads only the index.
func (j *job) hours(ctx context.Context, cameras []string, in index.Range) (all []hour, err error) {
	whole := index.Range{FromUS: floor(in.FromUS, hourUS), ToUS: floor(in.ToUS-1, hourUS) + hourUS}
	for _, camera := range cameras {
		pieces, err := j.archive.Pieces(ctx, index.Stream{Camera: camera, Name: segment.Main}, whole)
		if err != nil {
			return nil, err
		}
		hours := map[int64]hour{}
		for _, p := range pieces {
			text := fmt.Appendln(nil, p.ID, p.StartUS, p.EndUS, p.Segments, p.Bytes)
			for start := floor(max(p.StartUS, whole.FromUS), hourUS); start < min(p.EndUS, whole.ToUS); start += hourUS {
				h, seen := hours[start]
				if !seen {
					h = hour{camera: camera, startUS: start, filmed: index.Range{FromUS: max(p.StartUS, start), ToUS: start}}
				}
				h.filmed.ToUS = max(h.filmed.ToUS, min(p.EndUS, start+hourUS))
				h.digest = crc64.Update(h.digest, digestTable, text)
				hours[start] = h
			}
		}
		all = slices.AppendSeq(all, maps.Values(hours))
	}
	all = slices.DeleteFunc(all, func(h hour) bool { return h.filmed.ToUS <= in.FromUS || h.filmed.FromUS >= in.ToUS })
	slices.SortStableFunc(all, func(a, b hour) int { return cmp.Compare(a.startUS, b.startUS) })
	return all, nil
}

// strips works through some hours in the order given.
func (j *job) strips(ctx context.Context, cameras []string, hours []hour, in index.Range) ([]Strip, error) {
	strips := make([]Strip, len(cameras))
	for _, h := range hours {
		strip := &strips[slices.Index(cameras, h.camera)]
		part := index.Range{FromUS: max(in.FromUS, h.filmed.FromUS), ToUS: min(in.ToUS, h.filmed.ToUS)}
		if part.FromUS >= part.ToUS {
			continue
		}
		found, err := j.within(ctx, h, part)
		if errors.Is(err, errOutOfTime) {
			strip.Pending = append(strip.Pending, segment.Span{StartUS: part.FromUS, EndUS: part.ToUS})
		} else if err != nil {
			return nil, err
		}
		strip.Activity = append(strip.Activity, found.Activity...)
		strip.Unread = append(strip.Unread, found.Unread...)
	}
	for i, s := range strips {
		strips[i] = Strip{cameras[i], join(touching(s.Activity, in)), cover(s.Pending), cover(s.Unread)}
	}
	return strips, nil
}

// within returns what was found in a part of an hour, or in the whole of it. A whole hour's result is stored.
func (j *job) within(ctx context.Context, h hour, part index.Range) (survey, error) {
	if found, stored := j.store.get(h); stored {
		return found, nil
	}
	if j.outOfTime() {
		return survey{}, errOutOfTime
	}
	found, err := j.survey(ctx, h.camera, part)
	if err == nil && part == h.filmed && !h.unfinished() {
		j.store.put(h, found)
		j.progress()
	}
	return found, err
}
