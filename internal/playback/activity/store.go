package activity

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/gob"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"genlock/internal/durable"
	"genlock/internal/playback/budget"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/volume"
)

const (
	// method must change with the way that activity is worked out, so that stored results are worked out again.
	method      = 1
	maxDayBytes = 16 << 20
	// maxFileBytes bounds what is unpacked from a damaged file.
	maxFileBytes = 4 << 20
	pruneEvery   = time.Hour
)

// store keeps the results of whole hours, in a file for each camera and day. They hold nothing that the segments do
// not, so a file that is missing, damaged or out of date is no error.
type store struct {
	archive *archive.Archive
	log     *slog.Logger
	days    *budget.Cache[dayKey, *day]
	changed map[dayKey]*day
	// dir is chosen at the first use.
	dir    string
	pruned time.Time
	warned bool
}

type dayKey struct {
	camera  string
	startUS int64
}

type day struct {
	Method int
	Hours  [24]storedHour
}

type storedHour struct {
	Digest uint64
	Survey survey
	// UntilUS, if set, is when it must be worked out again.
	UntilUS int64
}

func newStore(a *archive.Archive, log *slog.Logger) *store {
	return &store{archive: a, log: log, days: budget.NewCache[dayKey, *day](maxDayBytes), changed: map[dayKey]*day{}}
}

// folder is in the archive, unless this user's files would be in the recorder's way there.
func (s *store) folder() string {
	if s.dir == "" {
		s.dir = filepath.Join(archive.StateDir(s.archive.Dir), "activity")
		if archive.CheckOwner(s.archive.Dir) != nil {
			s.dir = filepath.Join(volume.CacheDir(volume.Resolve(s.archive.Dir)), "activity")
		}
	}
	return s.dir
}

func (s *store) path(key dayKey) string {
	return filepath.Join(s.folder(), key.camera, time.UnixMicro(key.startUS).UTC().Format(time.DateOnly))
}

func (s *store) get(h hour) (survey, bool) {
	key, d := s.dayOf(h)
	stored := d.Hours[(h.startUS-key.startUS)/hourUS]
	return stored.Survey, stored.Digest == h.digest && (stored.UntilUS == 0 || time.Now().UnixMicro() < stored.UntilUS)
}

func (s *store) put(h hour, found survey) {
	stored := storedHour{Digest: h.digest, Survey: found}
	if len(found.Unread) > 0 {
		stored.UntilUS = time.Now().Add(retryAfter).UnixMicro()
	}
	key, d := s.dayOf(h)
	d.Hours[(h.startUS-key.startUS)/hourUS] = stored
	s.days.Put(key, d, d.bytes())
	s.changed[key] = d
}

func (s *store) dayOf(h hour) (dayKey, *day) {
	key := dayKey{h.camera, floor(h.startUS, dayUS)}
	d, found := s.days.Get(key)
	if !found {
		var err error
		if d, err = readDay(s.path(key)); err != nil || d.Method != method {
			d = &day{Method: method}
		}
		s.days.Put(key, d, d.bytes())
	}
	return key, d
}

func (d *day) bytes() (total int) {
	const hourBytes, stretchBytes = 64, 24
	for _, h := range d.Hours {
		total += hourBytes + stretchBytes*(cap(h.Survey.Activity)+cap(h.Survey.Unread))
	}
	return total
}

func readDay(path string) (*day, error) {
	packed, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	unpacker, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	// Reading to the end checks gzip's checksum.
	data, err := io.ReadAll(io.LimitReader(unpacker, maxFileBytes))
	if err != nil {
		return nil, err
	}
	d := &day{}
	return d, gob.NewDecoder(bytes.NewReader(data)).Decode(d)
}

// save writes the days that have changed. It does not sync them, which would hold up the recorder's writes.
func (s *store) save(ctx context.Context) {
	if len(s.changed) == 0 {
		return
	}
	var err error
	for key, d := range s.changed {
		err = errors.Join(err, s.write(key, d))
	}
	clear(s.changed)
	if err == nil && time.Since(s.pruned) > pruneEvery {
		s.pruned = time.Now()
		err = s.prune(context.WithoutCancel(ctx))
	}
	if err != nil && !s.warned {
		s.log.Warn("activity cannot be stored, and will be worked out again after a restart", "cause", err)
	}
	s.warned = err != nil
}

func (s *store) write(key dayKey, d *day) error {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	if err := errors.Join(gob.NewEncoder(packer).Encode(d), packer.Close()); err != nil {
		return err
	}
	path := s.path(key)
	var err error
	if relative, _ := filepath.Rel(s.archive.Dir, filepath.Dir(path)); filepath.IsLocal(relative) {
		err = durable.MkdirIn(s.archive.Dir, relative)
	} else {
		err = os.MkdirAll(filepath.Dir(path), durable.DirMode)
	}
	if err != nil {
		return err
	}
	return os.WriteFile(path, packed.Bytes(), durable.FileMode)
}

// prune deletes the files of days whose footage is gone.
func (s *store) prune(ctx context.Context) error {
	paths, err := fs.Glob(os.DirFS(s.folder()), "*/*")
	if err != nil {
		return err
	}
	for _, path := range paths {
		date, notADate := time.Parse(time.DateOnly, filepath.Base(path))
		if notADate != nil {
			continue
		}
		stream := index.Stream{Camera: filepath.Dir(path), Name: segment.Main}
		pieces, err := s.archive.Pieces(ctx, stream, index.Range{FromUS: date.UnixMicro(), ToUS: date.UnixMicro() + dayUS})
		if err == nil && len(pieces) == 0 {
			err = os.Remove(filepath.Join(s.folder(), path))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
