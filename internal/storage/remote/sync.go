package remote

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"

	"genlock/internal/storage/index"
)

const (
	// SyncInterval is how often a process that keeps running looks for what others have uploaded.
	SyncInterval = 20 * time.Second
	// unread stands for the ETag of a summary that is lost, until its day has been found by its keys.
	unread = "unread"
)

// heads is what readers watch: the summaries, and each writer's batch.
type heads struct {
	summaries map[index.SummaryID]minio.ObjectInfo
	batches   map[string]minio.ObjectInfo
}

func (b *Bucket) listHeads(ctx context.Context) (heads, error) {
	listed, err := b.list(ctx, headsFolder, true)
	b.down.Store(err != nil)
	h := heads{map[index.SummaryID]minio.ObjectInfo{}, map[string]minio.ObjectInfo{}}
	for _, info := range listed {
		parts := headPattern.FindStringSubmatch(info.Key)
		if parts == nil {
			continue
		}
		if day, err := time.Parse(time.DateOnly, parts[2]); err == nil {
			h.summaries[index.SummaryID{Writer: parts[1], Day: day.Unix() / daySeconds}] = info
		} else if parts[2] == batchName {
			h.batches[parts[1]] = info
		}
	}
	return h, err
}

// Sync brings the index's summaries up to date. It reads only what has changed, and makes drafts of what the catalogue
// is seen to lack.
func (b *Bucket) Sync(ctx context.Context) error {
	b.syncing.Lock()
	defer b.syncing.Unlock()
	// The index is read first, so that a summary that is made meanwhile is not taken for gone.
	known, err := ask(ctx, b, (*index.Index).Summaries)
	if err != nil {
		return err
	}
	listed, err := b.listHeads(ctx)
	if err != nil {
		return err
	}
	b.heads = listed
	lost, err := b.readSummaries(ctx, known)
	if err != nil {
		return err
	}
	done, err := b.rebuild(ctx, lost)
	for i := 0; done && err == nil && i < len(lost); i++ {
		err = b.local.Index(ctx, func(x *index.Index) error { return x.PutSummary(lost[i], unread) })
	}
	if err != nil {
		return err
	}
	if err := b.showBatches(ctx, listed.batches); err != nil {
		return err
	}
	return b.LoadBesideFiles(ctx)
}

// readSummaries stores those that have changed, and drops those that are gone. It returns those that are lost.
func (b *Bucket) readSummaries(ctx context.Context, known map[index.SummaryID]string) ([]*index.Summary, error) {
	var changed []index.SummaryID
	for id, info := range b.heads.summaries {
		if known[id] != info.ETag {
			changed = append(changed, id)
		}
	}
	for id := range known {
		if _, listed := b.heads.summaries[id]; !listed {
			changed = append(changed, id)
		}
	}
	slices.SortFunc(changed, func(a, b index.SummaryID) int { return cmp.Compare(b.Day, a.Day) })
	var storing sync.Mutex
	var lost []*index.Summary
	err := each(ctx, changed, func(ctx context.Context, _ int, id index.SummaryID) error {
		s, err := b.getSummary(ctx, id)
		if fatal(err) {
			return err
		}
		storing.Lock()
		defer storing.Unlock()
		if err != nil && known[id] != unread {
			b.log.Warn("a part of the bucket's catalogue is passed over, and its footage is found by its keys", "cause", err)
		}
		// A day that has begun to expire loses its summaries as a matter of course.
		if err != nil || s.ETag == "" && time.Unix(id.Day*daySeconds, 0).UnixMicro() > b.cutoffUS() {
			lost, s = append(lost, s), &index.Summary{SummaryID: id, ETag: unread}
		}
		return b.local.Index(ctx, func(x *index.Index) error { return x.PutSummary(s, known[id]) })
	})
	return lost, err
}
