package remote

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	maxCachedBytes = 16 << 20
	// minRate is the slowest download that a reader waits for, in bytes a second.
	minRate = 32 << 10
)

// outlineCache spares a player a request for each clip. It starts afresh when it is full.
type outlineCache struct {
	mu    sync.Mutex
	held  map[string][]byte
	bytes int
}

func (c *outlineCache) get(key string) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.held[key]
}

func (c *outlineCache) put(key string, outline []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bytes += len(outline); c.held == nil || c.bytes > maxCachedBytes {
		c.held, c.bytes = map[string][]byte{}, len(outline)
	}
	c.held[key] = outline
}

// Open opens the version of a segment that has an ETag. It can be read until the context ends.
func (b *Bucket) Open(ctx context.Context, path, etag string, verify bool) (*segment.File, error) {
	if err := b.away(); err != nil {
		return nil, err
	}
	f, _, err := b.open(ctx, path, etag, verify)
	return f, err
}

// open also reports whether the segment has an outline. Without one it is opened all the same, but slowly.
func (b *Bucket) open(ctx context.Context, path, etag string, verify bool) (f *segment.File, outlined bool, err error) {
	key := outlineKey(path, etag)
	outline := b.outlines.get(key)
	if outline == nil {
		err = b.promptly(ctx, 2*answerWait, func(ctx context.Context) (err error) {
			outline, _, err = b.get(ctx, key, segment.MaxOutlineBytes)
			return err
		})
	}
	if fatal(unlessAbsent(err)) && !isCold(err) {
		return nil, false, &fetchError{err}
	}
	if err == nil {
		f, err = segment.OpenFar(b.Name(path), outline, b.fetcher(ctx, path, etag), verify)
		if isFetchError(err) {
			return nil, true, err
		}
		if err == nil && (f.Damage == nil || !verify) {
			b.outlines.put(key, outline)
			return f, true, nil
		}
	}
	// If the fault is in the outline, the object itself is still sound.
	info, err := b.stat(ctx, path)
	if err != nil {
		return nil, false, &fetchError{err}
	}
	f, err = b.openBare(ctx, path, etag, info.Size, verify)
	return f, false, err
}

// openBare takes every byte from the object itself.
func (b *Bucket) openBare(ctx context.Context, path, etag string, size int64, verify bool) (*segment.File, error) {
	return segment.OpenFar(b.Name(path), segment.BareOutline(size), b.fetcher(ctx, path, etag), verify)
}

func (b *Bucket) fetcher(ctx context.Context, path, etag string) segment.Fetch {
	return func(p []byte, offset int64) error {
		err := b.promptly(ctx, answerWait+time.Duration(len(p)/minRate)*time.Second, func(ctx context.Context) error {
			return b.getRange(ctx, path, etag, p, offset)
		})
		if err != nil {
			return &fetchError{fmt.Errorf("cannot read %s: %w", b.Name(path), err)}
		}
		return nil
	}
}

// fetchError is a failure to get a segment's bytes, and not a fault in them.
type fetchError struct{ error }

func (e *fetchError) Unwrap() error { return e.error }

func isFetchError(err error) bool {
	_, ok := errors.AsType[*fetchError](err)
	return ok
}

// examine makes an object's entry from the record at its end.
func (b *Bucket) examine(ctx context.Context, info *minio.ObjectInfo) (index.Object, error) {
	o := index.Object{Path: info.Key, Size: info.Size, ETag: info.ETag, UploadedUS: info.LastModified.UnixMicro()}
	var err error
	o.Record, err = segment.ReadFarRecord(o.Size, b.fetcher(ctx, o.Path, o.ETag))
	if err == nil && !isStream(streamOf(&o)) {
		err = errors.New("its record names no stream")
	}
	if err != nil && (!isFetchError(err) || refused(err, http.StatusForbidden)) {
		err = fmt.Errorf("%s %w: %w", b.Name(o.Path), errUnreadable, err)
	}
	return o, err
}

// ensureOutline downloads a segment that has no outline, to give it one.
func (b *Bucket) ensureOutline(ctx context.Context, o *index.Object) error {
	f, outlined, err := b.open(ctx, o.Path, o.ETag, false)
	if isFetchError(err) && !isCold(err) {
		return err
	}
	if err == nil && !outlined {
		if outline, err := f.Outline(); err == nil {
			_, err = b.putBytes(ctx, outlineKey(o.Path, o.ETag), outline)
			return err
		}
	}
	return nil // it does not need one, and verify reports any damage
}
