package archive

import (
	"context"
	"errors"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/clock/host"
	"genlock/internal/storage/deletion"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/volume"
)

// Janitor keeps an archive within its limits. Its Writer runs it.
type Janitor struct {
	archive *Archive
	// space is the archive's, except in tests.
	space func() (Space, error)
	// lost, if set, hears of a segment that went while it waited for the bucket.
	lost func(deletion.Reason)
	// bucketAge is the max_age of that bucket.
	bucketAge time.Duration

	mu     sync.Mutex
	policy policy
	// news is set when the policy has changed.
	news atomic.Bool

	// The rest belongs to tend.
	today retention.AgeClock
	// unstored holds the cameras' own limits that could not be written, as on a full disk.
	unstored map[string]retention.Limit
	// stale is set when something has changed since the last pass, and rested is when the next may begin.
	stale  bool
	rested time.Time
	// trouble is what the last pass could not do, and floor is that of its plan.
	trouble error
	floor   int64
}

// tend makes a pass over the limits if one is due, and returns what is wrong.
func (j *Janitor) tend(ctx context.Context, now host.State, present index.Boot, changed bool) error {
	defer j.archive.gate.Log()
	j.stale = j.stale || changed || j.trouble != nil
	space, err := j.space()
	if short := err == nil && space.Free < j.floor; short || j.news.Swap(false) || j.stale && time.Now().After(j.rested) {
		j.stale = false
		j.trouble = j.pass(ctx, now, present)
	}
	return j.trouble
}

// sweep is one pass over the limits.
type sweep struct {
	*Janitor
	ctx        context.Context
	now        host.State
	protection *marks.Protection
	stock      retention.Stock
	// deleted holds the times of the segments that have gone, by camera.
	deleted map[string][]segment.Span
	err     error
}

func (j *Janitor) pass(ctx context.Context, now host.State, present index.Boot) error {
	s := &sweep{Janitor: j, ctx: ctx, now: now, deleted: map[string][]segment.Span{}}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	start := threadTime()
	if err := s.takeStock(present); err != nil {
		return err
	}
	decided, err := s.decide()
	if err != nil {
		return err
	}
	// Planning for a large archive takes a while, so it gets 1% of a core at most. A busy machine does not delay it.
	j.rested, j.floor = time.Now().Add(min(100*(threadTime()-start), time.Minute)), decided.Floor
	s.carryOut(decided.Deletions)
	if !decided.limited {
		return decided.trouble
	}
	protected, err := j.archive.Marks().ProtectedBytes(ctx)
	return errors.Join(decided.Unmet, decided.trouble, s.protection.Doubt,
		retention.Crowding(decided.limits, s.stock, protected), s.err, err, s.expireNotes())
}

// threadTime is the CPU time that the calling thread has used.
func threadTime() time.Duration {
	var used unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &used) // every kernel has that clock
	return time.Duration(used.Nano())
}

func (s *sweep) takeStock(present index.Boot) error {
	a := s.archive
	streams, err := a.Streams(s.ctx)
	if err != nil {
		return err
	}
	boots, err := ask(s.ctx, a, (*index.Index).Boots)
	if err != nil {
		return err
	}
	space, err := s.space()
	if err != nil {
		return err
	}
	s.protection = a.gate.Protection()
	names, elsewhere := map[string][]string{}, map[string]bool{}
	for _, u := range streams {
		if s.protection.Mentions(u.Camera) {
			a.marks.KeepName(u.Camera)
		}
		names[u.Camera] = a.marks.NamesOf(u.Camera)
		elsewhere[u.Camera] = volume.Device(filepath.Join(a.Dir, u.Camera)) != volume.Device(a.Dir)
	}
	s.stock = retention.Stock{
		Streams: streams, Eras: retention.History(boots, present), Today: s.today.Today(s.now), Free: space.Free,
		Uploads: s.lost != nil, Elsewhere: func(camera string) bool { return elsewhere[camera] },
		NearEvent: s.nearEvent(),
		Protected: func(found *index.Segment) bool {
			own := names[found.Camera]
			if found.RecordedAs != "" {
				own = append(slices.Clip(own), found.RecordedAs)
			}
			return found.EverOn(func(place segment.Span) bool { return s.protection.Touches(own, place) })
		},
		Recorded: func(stream index.Stream, b index.Boot, beforeUS int64) iter.Seq2[index.Segment, error] {
			return a.paged(s.ctx, func(x *index.Index, after *index.Segment, size int) ([]index.Segment, error) {
				return x.Recorded(stream, b, beforeUS, after, size)
			})
		},
	}
	return nil
}

func (s *sweep) carryOut(deletions []retention.Deletion) {
	change := index.Change{Scanned: map[string]int64{}}
	for _, d := range deletions {
		if s.ctx.Err() != nil {
			break
		}
		switch err := s.delete(d); {
		case errors.Is(err, deletion.ErrProtected):
			// Its mark is newer than the plan, or the index has not known all its past.
			s.stale, s.err = true, errors.Join(s.err, s.archive.reindex(s.ctx, d.Path))
		case err == nil:
			s.deleted[d.Camera] = append(s.deleted[d.Camera], d.Span)
			if !s.stock.Elsewhere(d.Camera) {
				s.stock.Free += d.Bytes
			}
			change.Remove = append(change.Remove, d.Path)
		case errors.Is(err, fs.ErrNotExist):
			// It has been re-dated or replaced. Nothing newer goes in its place, and the next scan finds it.
			change.Remove = append(change.Remove, d.Path)
			change.Scanned[filepath.Dir(d.Path)] = 0
			s.archive.behind.Store(true)
		default:
			s.err = err
		}
	}
	if change.Remove != nil {
		// The files go first, since on a full disk the index could not be written.
		s.err = errors.Join(s.err, s.archive.apply(s.ctx, change))
	}
}

func (s *sweep) delete(d retention.Deletion) error {
	path := filepath.Join(s.archive.Dir, d.Path)
	record, size, err := segment.ReadRecord(path)
	if _, failed := errors.AsType[*fs.PathError](err); failed {
		return err
	}
	switch {
	case err == nil && record.ID() != d.ID, errors.Is(err, segment.ErrNotSegment) && size != d.Bytes:
		return fs.ErrNotExist // another segment has its name, or someone's own file
	case err != nil:
		record = segment.Record{StartUS: d.StartUS, EndUS: d.EndUS} // of a damaged file, only the index knows that
	}
	err = s.archive.gate.Delete(deletion.Order{Reason: d.Reason, Place: deletion.Disk, Path: d.Path, Bytes: size,
		Record: &record, Remove: func() error { return os.Remove(path) }})
	if err != nil {
		return err
	}
	if d.Waiting && s.lost != nil {
		s.lost(d.Reason)
	}
	// Today's folder may be about to get a segment.
	if filepath.Base(filepath.Dir(path)) != s.now.Wall.Time().Format(time.DateOnly) {
		_ = os.Remove(filepath.Dir(path)) // if it is empty
	}
	return nil
}

// expireNotes deletes the marks and events that have lost their footage.
func (s *sweep) expireNotes() error {
	// While runs are moved, their marks and events have yet to follow.
	if len(s.deleted) == 0 || volume.Exists(NewRedater(s.archive).journalPath()) {
		return nil
	}
	return errors.Join(s.expireMarks(), s.expireEvents())
}

// expireMarks deletes the marks whose last footage this pass has deleted. With a bucket, they stay as long as its
// footage.
func (s *sweep) expireMarks() error {
	if s.stock.Uploads {
		return nil
	}
	set, err := s.archive.marks.Read()
	if err != nil {
		return err
	}
	left := map[string][]segment.Span{}
	for _, u := range s.stock.Streams {
		pieces, err := s.archive.Pieces(s.ctx, u.Stream, index.Always)
		if err != nil {
			return err
		}
		for _, p := range pieces {
			left[u.Camera] = append(left[u.Camera], segment.Span{StartUS: p.StartUS, EndUS: p.EndUS})
		}
	}
	lost, kept := touching(s.deleted), touching(left)
	for i := range set.Marks {
		if m := &set.Marks[i]; !m.Protect && m.EndUS < s.now.Wall.Micros() && lost(m) && !kept(m) {
			s.archive.log.Debug("deleted a mark with its footage", "id", m.ID)
			err = errors.Join(err, s.archive.marks.Forget(m.ID))
		}
	}
	return err
}

// touching returns a test of whether a mark lies on some footage, which is given by camera.
func touching(footage map[string][]segment.Span) func(*marks.Mark) bool {
	for camera, spans := range footage {
		footage[camera] = segment.Merge(spans)
	}
	return func(m *marks.Mark) bool {
		for camera, spans := range footage {
			if m.On(camera) && segment.Touches(spans, segment.Span{StartUS: m.StartUS, EndUS: m.UntilUS()}) {
				return true
			}
		}
		return false
	}
}
