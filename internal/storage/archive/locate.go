package archive

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// Read opens a segment at the place that Segments gave for it, or wherever it has gone since. With verify, it checks
// all the media too.
func (a *Archive) Read(ctx context.Context, p index.Place, verify bool) (*segment.File, error) {
	if p.Node != "" && a.others != nil {
		return a.others.Read(ctx, p, verify)
	}
	f, err := a.readAt(ctx, p, verify)
	// It may move again between being found and being opened.
	for tries := 0; errors.Is(err, fs.ErrNotExist) && p.ID != (segment.ID{}) && tries < 3; tries++ {
		places, failed := a.placesOf(ctx, p.ID)
		if len(places) == 0 {
			return nil, errors.Join(err, failed)
		}
		for i := 0; err != nil && i < len(places); i++ {
			f, err = a.readAt(ctx, places[i], verify)
		}
	}
	return f, err
}

func (a *Archive) placesOf(ctx context.Context, id segment.ID) ([]index.Place, error) {
	if err := a.Refresh(ctx); err != nil {
		return nil, err
	}
	places, err := ask(ctx, a, func(x *index.Index) ([]index.Place, error) { return x.Places(id) })
	return slices.DeleteFunc(places, func(p index.Place) bool { return p.ETag != "" && a.bucket == nil }), err
}

func (a *Archive) readAt(ctx context.Context, p index.Place, verify bool) (*segment.File, error) {
	if p.ETag != "" && a.bucket != nil {
		return a.bucket.Open(ctx, p.Path, p.ETag, verify)
	}
	f, err := segment.Follow(filepath.Join(a.Dir, p.Path), verify)
	if err == nil && p.ID != (segment.ID{}) && f.Record.ID() != p.ID {
		_ = f.Close()
		return nil, &fs.PathError{Op: "open", Path: p.Path, Err: fs.ErrNotExist} // another segment has its name
	}
	return f, err
}

// OpenSegment opens the segment that has a path in the index, or had it before it was re-dated. Any other path gives
// fs.ErrNotExist, so nothing else can be reached.
func (a *Archive) OpenSegment(ctx context.Context, path string) (*segment.File, error) {
	camera, _, _ := strings.Cut(path, string(filepath.Separator))
	start, named := segment.ParseName(filepath.Base(path))
	if !named {
		return nil, fs.ErrNotExist
	}
	near := index.Range{FromUS: start.Add(-segment.FarthestMove).Micros(), ToUS: start.Add(segment.FarthestMove).Micros()}
	var candidates []index.Place
	for _, name := range []string{segment.Main, segment.Sub} {
		for s, err := range a.Segments(ctx, index.Stream{Camera: camera, Name: name}, near) {
			if err != nil {
				return nil, err
			}
			if s.Path != path && segment.OwnPath(s.Path, &segment.Record{Stream: name, StartUS: start.Micros()}) != path {
				continue
			}
			if s.Path == path {
				candidates = slices.Insert(candidates, 0, s.Place())
			} else {
				candidates = append(candidates, s.Place())
			}
		}
	}
	failure := fs.ErrNotExist
	for _, indexed := range candidates {
		// Opening it as a segment refuses a link that was put in its place.
		file, err := a.Read(ctx, indexed, false)
		if err != nil {
			if indexed.ETag != "" {
				failure = err // the bucket is away, which is not to say that the segment is gone
			}
			continue
		}
		if indexed.Path == path || slices.Contains(file.Record.FormerStartsUS, start.Micros()) {
			return file, nil
		}
		_ = file.Close()
	}
	return nil, failure
}
