package archive

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"genlock/internal/storage/index"
	"genlock/internal/timetext"
)

func ask[T any](ctx context.Context, a *Archive, query func(*index.Index) (T, error)) (result T, err error) {
	err = a.with(ctx, func(x *index.Index) (err error) {
		result, err = query(x)
		return err
	})
	return result, err
}

// UnknownError means that the archive has no footage of a camera or a stream.
type UnknownError struct{ text string }

func (e *UnknownError) Error() string { return e.text }

// Find returns the streams of a camera, or of all for "", that have the given
// name, or any for "". It is an *UnknownError if a named camera has none.
func (a *Archive) Find(ctx context.Context, camera, stream string) ([]index.Usage, error) {
	all, err := a.Streams(ctx)
	var found []index.Usage
	var names []string
	for _, u := range all {
		names = append(names, fmt.Sprintf("%q", u.Camera))
		if camera != "" && !strings.EqualFold(norm.NFC.String(u.Camera), norm.NFC.String(camera)) {
			continue
		}
		if stream == "" || u.Name == stream {
			found = append(found, u)
		}
	}
	switch {
	case err != nil || camera == "" || len(found) > 0:
		return found, err
	case len(all) == 0:
		return nil, &UnknownError{fmt.Sprintf("there is no footage of %q: the archive at %s is empty", camera, a.Dir)}
	case slices.Contains(names, fmt.Sprintf("%q", camera)):
		return nil, &UnknownError{fmt.Sprintf("there is no footage of the %s stream of %q", stream, camera)}
	default:
		return nil, &UnknownError{fmt.Sprintf("there is no footage of %q; the archive has %s", camera,
			strings.Join(slices.Compact(names), ", "))}
	}
}

// Named returns one stream of each camera, or of all cameras if none is named.
func (a *Archive) Named(ctx context.Context, cameras []string, stream string) ([]index.Stream, error) {
	if len(cameras) == 0 {
		cameras = []string{""}
	}
	var streams []index.Stream
	for _, camera := range cameras {
		found, err := a.Find(ctx, camera, stream)
		if err != nil {
			return nil, err
		}
		// Folders can differ by case alone, and then the name must be exact.
		exact := slices.ContainsFunc(found, func(u index.Usage) bool { return u.Camera == camera })
		for _, u := range found {
			if !exact || u.Camera == camera {
				streams = append(streams, u.Stream)
			}
		}
	}
	if streams == nil {
		return nil, &UnknownError{"the archive at " + a.Dir + " is empty"}
	}
	return streams, nil
}

// paged yields the segments of a query that can go on after any of them.
func (a *Archive) paged(
	ctx context.Context, query func(x *index.Index, after *index.Segment, size int) ([]index.Segment, error),
) iter.Seq2[index.Segment, error] {
	return func(yield func(index.Segment, error) bool) {
		var after *index.Segment
		for size := 16; ; size = min(8*size, 2048) {
			page, err := ask(ctx, a, func(x *index.Index) ([]index.Segment, error) { return query(x, after, size) })
			if err != nil {
				yield(index.Segment{}, err)
				return
			}
			for _, segment := range page {
				if segment.EndUS > segment.StartUS && !yield(segment, nil) {
					return
				}
			}
			if len(page) < size {
				return
			}
			after = &page[size-1]
		}
	}
}

// Runs returns the runs that touch a range. One that goes beyond it is cut within
// an hour of it.
func (a *Archive) Runs(ctx context.Context, s index.Stream, in index.Range) ([]index.Run, error) {
	pieces, err := a.Pieces(ctx, s, in)
	return index.Join(pieces), err
}

// DescribeEmpty says that some streams have no footage in a range, and where the
// nearest is.
func (a *Archive) DescribeEmpty(
	ctx context.Context, streams []index.Stream, in index.Range, zone *time.Location,
) (string, error) {
	before, after := index.Always.FromUS, index.Always.ToUS
	var names []string
	for _, s := range streams {
		pieces, err := a.Pieces(ctx, s, index.Always)
		if err != nil {
			return "", err
		}
		for _, p := range pieces {
			if p.EndUS <= in.FromUS {
				before = max(before, p.EndUS)
			}
			if p.StartUS >= in.ToUS {
				after = min(after, p.StartUS)
			}
		}
		names = append(names, s.Camera)
	}
	show := func(us int64) string { return time.UnixMicro(us).In(zone).Format(timetext.Layout) }
	text := fmt.Sprintf("%s has no footage from %s", strings.Join(names, " or "), show(in.FromUS))
	if in.ToUS != index.Always.ToUS {
		text += " to " + show(in.ToUS)
	}
	if before != index.Always.FromUS {
		text += "; the nearest before it ends at " + show(before)
	}
	if after != index.Always.ToUS {
		text += "; the nearest after it starts at " + show(after)
	}
	return text, nil
}
