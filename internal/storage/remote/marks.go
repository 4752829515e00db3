package remote

import (
	"bytes"
	"context"
	"crypto/md5"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"

	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
)

// markVersions are the versions of a mark's file, here and in the bucket, that were last found to be the same.
type markVersions struct {
	changed time.Time
	etag    string
}

// markSync is one merge of the marks.
type markSync struct {
	*Bucket
	here  map[string]time.Time
	there map[string]minio.ObjectInfo
	// outlived holds the marks that protect nothing and are older than the bucket's footage.
	outlived map[string]marks.Mark

	mu   sync.Mutex
	same map[string]markVersions
	// unsent is why a file could not be written to the bucket. That does not keep the others' from being read.
	unsent error
}

// errUnsent means that all the bucket's marks are here, but not the other way round.
var errUnsent = errors.New("cannot write a mark to the bucket")

// SyncMarks copies the files of marks both ways. A removal wins over its mark, and of two versions the later wins.
func (b *Bucket) SyncMarks(ctx context.Context) error {
	b.syncing.Lock()
	defer b.syncing.Unlock()
	s := &markSync{Bucket: b, there: map[string]minio.ObjectInfo{}, outlived: map[string]marks.Mark{},
		same: map[string]markVersions{}}
	err := s.run(ctx)
	if b.marksSeen = s.same; err != nil {
		return fmt.Errorf("cannot merge the marks with the bucket's: %w", err)
	}
	return s.unsent
}

func (s *markSync) run(ctx context.Context) error {
	listed, err := s.list(ctx, marks.Folder+"/", true)
	if err != nil {
		return err
	}
	ids := map[string]bool{}
	for _, info := range listed {
		if id, ok := marks.IDOfFile(info.Key); ok {
			s.there[info.Key], ids[id] = info, true
		}
	}
	set, err := s.local.Marks.Read()
	if err != nil {
		return err
	}
	for _, m := range set.Marks {
		if !m.Protect && m.EndUS < s.cutoffUS() {
			s.outlived[m.ID] = m
		}
	}
	if s.here, err = s.local.Marks.Files(); err != nil {
		return err
	}
	for path := range s.here {
		id, _ := marks.IDOfFile(path)
		ids[id] = true
	}
	return each(ctx, slices.Sorted(maps.Keys(ids)), func(ctx context.Context, _ int, id string) error {
		err := s.merge(ctx, id)
		if errors.Is(err, errUnsent) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.unsent, err = err, nil
		}
		return err
	})
}

func (s *markSync) send(ctx context.Context, file string, data []byte) (etag string, err error) {
	etag, err = s.putBytes(ctx, file, data)
	if _, answered := asRefusal(err); answered {
		err = fmt.Errorf("%w: %w", errUnsent, err)
	}
	return etag, err
}

func (s *markSync) merge(ctx context.Context, id string) error {
	file, removal := marks.FilesOf(id)
	_, isHere := s.here[file]
	_, isThere := s.there[file]
	_, removedHere := s.here[removal]
	_, removedThere := s.there[removal]
	m, outlived := s.outlived[id]
	var err error
	switch {
	case removedHere && !removedThere:
		_, err = s.send(ctx, removal, nil)
	case removedThere && !removedHere:
		err = s.receive(removal, nil)
	case removedHere:
	case outlived:
		if gone, err := s.forget(ctx, m); err != nil || !gone {
			return err
		}
	default:
		return s.mergeFile(ctx, file, isHere, isThere)
	}
	if err == nil && isThere {
		err = s.remove(ctx, file)
	}
	return err
}

func (s *markSync) mergeFile(ctx context.Context, file string, isHere, isThere bool) (err error) {
	now := markVersions{s.here[file], s.there[file].ETag}
	before, seen := s.marksSeen[file]
	if !seen || now != before {
		var ours, theirs []byte
		if isHere {
			if ours, err = s.local.Marks.Export(file); err != nil {
				return nil // retention reports a mark that cannot be read, and keeps what it may protect
			}
		}
		if isHere && isMD5(now.etag, ours) {
			theirs = ours
		} else if isThere {
			if theirs, _, err = s.get(ctx, file, marks.LargestFile); err != nil {
				return unlessAbsent(err)
			}
		}
		// The clocks are compared only if it is not known which side has changed.
		oursIsLater := now.changed.After(s.there[file].LastModified)
		if seen && (now.etag == before.etag) != now.changed.Equal(before.changed) {
			oursIsLater = now.etag == before.etag
		}
		switch {
		case isHere && isThere && bytes.Equal(ours, theirs):
		case !isThere || isHere && oursIsLater:
			now.etag, err = s.send(ctx, file, ours)
		default:
			return s.receive(file, theirs)
		}
	}
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.same[file] = now
	}
	return err
}

func (s *markSync) receive(file string, data []byte) error {
	adopt, err := s.local.Adopter()
	if err == nil {
		err = s.local.Marks.Import(file, data, s.there[file].LastModified, adopt)
	}
	if _, invalid := errors.AsType[*marks.InvalidError](err); invalid {
		return fmt.Errorf("%s %w: %w", s.Name(file), errUnreadable, err)
	}
	return err
}

// forget deletes an outlived mark here, unless there is still footage under it, and reports whether it did.
func (s *markSync) forget(ctx context.Context, m marks.Mark) (gone bool, err error) {
	if !s.ofRecorder {
		return false, nil
	}
	in := index.Range{FromUS: m.StartUS, ToUS: m.UntilUS()}
	covered, err := ask(ctx, s.Bucket, func(x *index.Index) (bool, error) { return x.Whole().HasFootage(m.Cameras, in) })
	if err != nil || covered {
		return false, err
	}
	return true, s.local.Marks.Forget(m.ID)
}

func isMD5(etag string, data []byte) bool { return etag == fmt.Sprintf("%x", md5.Sum(data)) }
