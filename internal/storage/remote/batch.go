package remote

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"

	"genlock/internal/storage/index"
)

const (
	batchSize = 64
	// maxBatchesShown bounds the requests of one sync, in a bucket that many nodes are writing to.
	maxBatchesShown = 4
	// batchShownFor is how long what was found of a batch is relied on. Its writer may only have been slow.
	batchShownFor = 5 * time.Minute
	// staleAfter is the age at which nothing more is expected of a batch.
	staleAfter = time.Hour
)

// batch lists the segments that a writer is about to upload. It is deleted once they are in the catalogue, so after a
// crash it spares readers a listing of every camera.
type batch struct {
	Paths []string `json:"paths"`
}

// sighting is a batch as the last sync found it.
type sighting struct {
	minio.ObjectInfo
	shown time.Time
}

func (b *Bucket) isStale(batch *minio.ObjectInfo) bool {
	return b.now().Sub(batch.LastModified) > staleAfter
}

// getBatch returns the keys that a writer may be uploading to. One that cannot be read has none.
func (b *Bucket) getBatch(ctx context.Context, writer string) (keys []string, err error) {
	var listed batch
	if _, err := b.getJSON(ctx, batchKey(writer), &listed); fatal(unlessAbsent(err)) {
		return nil, err
	}
	for _, path := range listed.Paths[:min(len(listed.Paths), batchSize)] {
		if isSegmentKey(path) {
			keys = append(keys, path, spareKey(path, writer))
		}
	}
	return keys, nil
}

// leftovers returns the objects of a writer's batch that have reached the bucket.
func (b *Bucket) leftovers(ctx context.Context, writer string) (found []index.Object, err error) {
	keys, err := b.getBatch(ctx, writer)
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	err = each(ctx, keys, func(ctx context.Context, _ int, key string) error {
		info, err := b.stat(ctx, key)
		if err != nil || info.UserMetadata[writerField] != writer {
			return unlessAbsent(err)
		}
		o, err := b.examine(ctx, &info)
		if err == nil {
			mu.Lock()
			defer mu.Unlock()
			found = append(found, o)
		}
		if IsGone(err) || errors.Is(err, errUnreadable) { // its writer is at work, or sends it again
			return nil
		}
		return err
	})
	return found, err
}

// showBatches makes drafts of what writers have uploaded and not catalogued. Most batches are gone within seconds, so
// only the first sync looks into one that it sees for the first time.
func (b *Bucket) showBatches(ctx context.Context, listed map[string]minio.ObjectInfo) error {
	earlier, budget := b.batches, maxBatchesShown
	b.batches = map[string]sighting{}
	newestFirst := func(v, w string) int { return listed[w].LastModified.Compare(listed[v].LastModified) }
	for _, writer := range slices.SortedFunc(maps.Keys(listed), newestFirst) {
		s := sighting{ObjectInfo: listed[writer]}
		stuck := earlier[writer].ETag == s.ETag
		if stuck {
			s.shown = earlier[writer].shown
		}
		due := s.shown.IsZero() || time.Since(s.shown) > batchShownFor && !b.isStale(&s.ObjectInfo)
		if (stuck || earlier == nil) && due && budget > 0 {
			if err := b.showBatch(ctx, writer); err != nil {
				return err
			}
			s.shown, budget = time.Now(), budget-1
		}
		b.batches[writer] = s
	}
	return nil
}

func (b *Bucket) showBatch(ctx context.Context, writer string) error {
	found, err := b.leftovers(ctx, writer)
	a := b.amend()
	if err == nil {
		_, err = a.add(ctx, found...)
	}
	if err == nil { // the crash may have left entries without their objects, too
		err = a.survey(ctx, slices.Collect(maps.Keys(a.hours)))
	}
	if err != nil {
		return err
	}
	return a.store(ctx, index.Draft)
}
