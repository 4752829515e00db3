package calibrate

import (
	"cmp"
	"errors"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/scene/survey"
	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/segment"
)

// These are the places of the two tracks in a pair.
const (
	video = iota
	audio
)

// mark ties the time that a sample was given for decoding to the time that is stored for it. The first never changes.
// The second does, when the recorder settles or re-dates the segment.
type mark struct {
	fed    time.Duration
	stored model.Wall
}

// joinedTrack is one track on an unbroken timeline of its own, across segments and gaps.
type joinedTrack struct {
	kind string
	put  func(replay.Packet)
	// marks are in order of fed time.
	marks []*mark
	end   time.Duration
	// track is what the newest record says of it.
	track *optical.Track
}

// stored returns the stored time of a moment on the joined track.
func (r *joinedTrack) stored(fed time.Duration) model.Wall {
	i, found := slices.BinarySearchFunc(r.marks, fed, func(m *mark, fed time.Duration) int {
		return cmp.Compare(m.fed, fed)
	})
	if !found {
		i = max(i-1, 0)
	}
	return r.marks[i].stored.Add(fed - r.marks[i].fed)
}

// piece is a segment. Re-dating changes its name, so it is known by its run and its first frame.
type piece struct {
	run      string
	checksum uint32
	// path is where it was last found. size is set once it has been read whole, as a finished file.
	path string
	size int64
	// transit is how long after their times, with no offset taken off, its quickest frames arrived, if that is known.
	transit *optical.Point
	// marks has a mark for each sample of the two tracks that has been read, or nil for one that was passed over.
	marks [2][]*mark
}

// tail reads the main stream of a camera as it is written.
type tail struct {
	folder string
	// from is the start of the run, by the host's clock.
	from   model.Wall
	tracks [2]joinedTrack
	pieces []*piece
	// earlier are the paths of segments that are passed over.
	earlier []string
	buf     []byte
}

// read passes on what is new, and brings the stored times of the rest up to date.
func (t *tail) read() error {
	files, err := t.list()
	claimed := map[*piece]bool{}
	for _, file := range files {
		i := slices.IndexFunc(t.pieces, func(p *piece) bool { return p.path == file.path && p.size == file.size })
		if i >= 0 {
			claimed[t.pieces[i]] = true
			continue
		}
		if slices.Contains(t.earlier, file.path) {
			continue
		}
		failure := t.readFile(file.path, claimed)
		// A file may be renamed at any moment, and a new one holds nothing at first.
		if !errors.Is(failure, fs.ErrNotExist) && !errors.Is(failure, segment.ErrEmpty) &&
			!errors.Is(failure, segment.ErrNotSegment) {
			err = errors.Join(err, failure)
		}
	}
	return err
}

type listed struct {
	path string
	size int64
}

// list returns the segments that have been written to since the run began, in order. It goes by when the files
// changed, since their names follow the recorder's clock, which may be a camera's.
func (t *tail) list() ([]listed, error) {
	// No segment is longer than an hour and a little.
	const longest = 2 * time.Hour
	days, err := changedSince(t.folder, t.from.Time().Add(-longest))
	var files []listed
	for _, day := range days {
		if !day.IsDir() || day.Name() == segment.Sub {
			continue
		}
		entries, failure := changedSince(filepath.Join(t.folder, day.Name()), t.from.Time())
		err = errors.Join(err, failure)
		for _, e := range entries {
			if _, ok := segment.ParseName(e.Name()); ok {
				name := strings.TrimSuffix(e.Name(), segment.Unfinished)
				files = append(files, listed{filepath.Join(t.folder, day.Name(), name), e.Size()})
			}
		}
	}
	return files, err
}

func changedSince(folder string, since time.Time) (changed []fs.FileInfo, err error) {
	entries, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, e := range entries {
		if info, err := e.Info(); err == nil && info.ModTime().After(since) {
			changed = append(changed, info)
		}
	}
	return changed, err
}

func (t *tail) readFile(path string, claimed map[*piece]bool) error {
	f, err := segment.Open(path, false)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	t.buf, err = f.Sample(f.Video.Entries[0], t.buf)
	if err != nil {
		return err
	}
	// A still picture can give several segments the same first frame. They are then told apart by their order.
	checksum := crc32.ChecksumIEEE(t.buf)
	i := slices.IndexFunc(t.pieces, func(p *piece) bool {
		return p.run == f.Record.Run && p.checksum == checksum && !claimed[p]
	})
	// A segment from before the run has changed only because the recorder has re-dated it.
	if i < 0 && f.Record.Complete && model.WallOfMicros(f.Record.EndUS).Add(survey.ToHost(&f.Record)) < t.from {
		t.earlier = append(t.earlier, path)
		return nil
	}
	if i < 0 {
		i, t.pieces = len(t.pieces), append(t.pieces, &piece{run: f.Record.Run, checksum: checksum})
	}
	p := t.pieces[i]
	claimed[p], p.path = true, path
	return t.readSegment(f, p)
}

func (t *tail) readSegment(f *segment.File, p *piece) error {
	for kind, track := range []*segment.Track{video: &f.Video, audio: &f.Audio} {
		// A crash can leave a segment shorter than it was seen to be.
		p.marks[kind] = p.marks[kind][:min(len(p.marks[kind]), len(track.Entries))]
		err := t.feed(f, track, &t.tracks[kind], &p.marks[kind])
		t.date(&f.Record, p, kind, func(i int) model.Wall { return f.Time(track, track.Entries[i].PTS) })
		if err != nil {
			return err
		}
	}
	if f.Record.Complete {
		p.size = f.Size()
	}
	return nil
}

// feed passes on the samples of a track that have no mark yet.
func (t *tail) feed(f *segment.File, track *segment.Track, r *joinedTrack, marks *[]*mark) (err error) {
	earliest := t.from.Add(-optical.LongestDelay - survey.ToHost(&f.Record))
	for _, e := range track.Entries[len(*marks):] {
		if f.Time(track, e.PTS) < earliest || len(r.marks) == 0 && !e.Key && track == &f.Video {
			*marks = append(*marks, nil)
			continue
		}
		t.buf, err = f.Sample(e, t.buf)
		if err != nil {
			return err
		}
		m := &mark{fed: r.end + media.Span(e.PTS-e.DTS, track.Timescale)}
		length := media.Span(int64(e.Duration), track.Timescale)
		*marks, r.end = append(*marks, m), r.end+length
		// Frames are stored in decoding order, so one may be shown before the last few.
		at := len(r.marks)
		for at > 0 && r.marks[at-1].fed > m.fed {
			at--
		}
		r.marks = slices.Insert(r.marks, at, m)
		r.put(replay.Packet{Data: t.buf, PTS: m.fed, Duration: length, Key: e.Key, Format: track.Format})
	}
	return nil
}

// date gives the samples of a track that have been read the times that a segment stores for them, less any offset.
func (t *tail) date(record *segment.Record, p *piece, kind int, stored func(sample int) model.Wall) {
	r := &t.tracks[kind]
	described := survey.Describe(record, r.kind)
	shift := survey.ToHost(record) + described.Applied
	last := model.Wall(0)
	for i, m := range p.marks[kind] {
		if m != nil {
			m.stored = stored(i).Add(shift)
			last = m.stored
		}
	}
	if last == 0 {
		return
	}
	if kind == video {
		p.transit = nil
		if track := record.Track("video"); track != nil {
			p.transit = &optical.Point{At: last, Value: micros(track.DelayUS + record.RoundTripUS/2)}
		}
	}
	r.track = &described
}

func micros(us int64) time.Duration { return time.Duration(us) * time.Microsecond }

// transits returns how long after their stored times frames arrived, for each segment.
func (t *tail) transits() (points []optical.Point) {
	for _, p := range t.pieces {
		if p.transit != nil {
			points = append(points, *p.transit)
		}
	}
	return points
}
