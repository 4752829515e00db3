package remote

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"

	"genlock/internal/storage/deletion"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
)

// SyncInterval is how often a process that keeps running looks for what others have uploaded.
const SyncInterval = 20 * time.Second

// Local is the archive on this machine.
type Local struct {
	Dir string
	// Index calls a function with the index.
	Index func(context.Context, func(*index.Index) error) error
	// Reindex reads a file into the index again.
	Reindex func(ctx context.Context, path string) error
	Marks   *marks.Store
	// Adopter says how marks are to be written, or why they cannot be.
	Adopter func() (marks.Adopt, error)
	Gate    *deletion.Gate
}

// Bucket reads a bucket's catalogue into an index, and opens its segments. It is safe for concurrent use.
type Bucket struct {
	*client
	local    Local
	log      *slog.Logger
	outlines outlineCache
	// forgetsMarks is set for a recorder's, which deletes the marks that have outlived their footage.
	forgetsMarks bool

	// syncing guards batches and marksSeen.
	syncing sync.Mutex
	// batches is nil before the first sync.
	batches   map[string]sighting
	marksSeen map[string]markVersions
}

// New makes no request.
func New(s Settings, local Local, log *slog.Logger) (*Bucket, error) {
	c, err := newClient(s)
	return &Bucket{client: c, local: local, log: log}, err
}

// Close closes the connections that are not in use.
func (b *Bucket) Close() { b.close() }

// Name is how an object is shown to people.
func (b *Bucket) Name(path string) string { return b.name(path) }

func ask[T any](ctx context.Context, b *Bucket, query func(*index.Index) (T, error)) (result T, err error) {
	err = b.local.Index(ctx, func(x *index.Index) (err error) {
		result, err = query(x)
		return err
	})
	return result, err
}

// each calls a function for every item, a few at a time, until one fails. An object that cannot be read is reported
// too, but does not stop the rest.
func each[T any](ctx context.Context, items []T, do func(ctx context.Context, i int, item T) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	unreadable := make([]error, len(items))
	for i, item := range items {
		group.Go(func() error {
			err := context.Cause(ctx)
			if err == nil {
				err = do(ctx, i, item)
			}
			if errors.Is(err, errUnreadable) {
				unreadable[i], err = err, nil
			}
			return err
		})
	}
	return cmp.Or(group.Wait(), cmp.Or(unreadable...))
}

// fatal reports whether an error is more than an object that cannot be read.
func fatal(err error) bool { return err != nil && !errors.Is(err, errUnreadable) }

// listHeads returns the ETag of each summary, and each writer's batch.
func (b *Bucket) listHeads(ctx context.Context) (map[index.SummaryID]string, map[string]minio.ObjectInfo, error) {
	listed, err := b.list(ctx, heads, true)
	b.down.Store(err != nil)
	summaries, batches := map[index.SummaryID]string{}, map[string]minio.ObjectInfo{}
	for _, info := range listed {
		parts := headPattern.FindStringSubmatch(info.Key)
		if parts == nil {
			continue
		}
		if day, err := time.Parse(time.DateOnly, parts[2]); err == nil {
			summaries[index.SummaryID{Writer: parts[1], Day: day.Unix() / daySeconds}] = info.ETag
		} else if parts[2] == batchName {
			batches[parts[1]] = info
		}
	}
	return summaries, batches, err
}

// Sync brings the index's summaries up to date. It reads only what has changed.
func (b *Bucket) Sync(ctx context.Context) error {
	b.syncing.Lock()
	defer b.syncing.Unlock()
	// The index is read first, so that a summary that is made meanwhile is not taken for gone.
	known, err := ask(ctx, b, (*index.Index).Summaries)
	if err != nil {
		return err
	}
	listed, batches, err := b.listHeads(ctx)
	if err != nil {
		return err
	}
	var changed, gone []index.SummaryID
	for id, etag := range listed {
		if known[id] != etag {
			changed = append(changed, id)
		}
	}
	for id, etag := range known {
		if writer, ok := batchWriter(id.Writer); listed[id] == "" && (!ok || batches[writer].ETag != etag) {
			gone = append(gone, id)
		}
	}
	slices.SortFunc(changed, func(a, b index.SummaryID) int { return cmp.Compare(b.Day, a.Day) })
	var storing sync.Mutex
	store := func(s *index.Summary) error {
		storing.Lock()
		defer storing.Unlock()
		return b.local.Index(ctx, func(x *index.Index) error { return x.PutSummary(s, known[s.SummaryID]) })
	}
	trouble := each(ctx, changed, func(ctx context.Context, _ int, id index.SummaryID) error {
		s, err := b.getSummary(ctx, id)
		if err != nil {
			return err
		}
		return store(s)
	})
	if fatal(trouble) {
		return trouble
	}
	for _, id := range gone {
		if err := store(&index.Summary{SummaryID: id}); err != nil {
			return err
		}
	}
	if err = b.showBatches(ctx, batches); fatal(err) {
		return err
	}
	return cmp.Or(b.LoadBesideFiles(ctx), err, trouble)
}

// LoadBesideFiles loads the pages of the hours in which the folder has footage too, so that none counts twice.
func (b *Bucket) LoadBesideFiles(ctx context.Context) error {
	unloaded, err := ask(ctx, b, (*index.Index).UnloadedBesideFiles)
	if err != nil {
		return err
	}
	return b.load(ctx, unloaded)
}

// Load reads pages into the index for someone who waits.
func (b *Bucket) Load(ctx context.Context, pages []index.Heading) error {
	if err := b.away(); err != nil {
		return err
	}
	return b.load(ctx, pages)
}

func (b *Bucket) load(ctx context.Context, headings []index.Heading) (trouble error) {
	for some := range slices.Chunk(headings, 4*atOnce) {
		pages := make([]*index.Page, len(some))
		err := each(ctx, some, func(ctx context.Context, i int, h index.Heading) error {
			return b.promptly(ctx, answerWait, func(ctx context.Context) error {
				p, err := b.getPage(ctx, h.PageID)
				if err == nil {
					pages[i], p.Revision = p, max(p.Revision, h.Revision)
				}
				return err
			})
		})
		if fatal(err) {
			return err
		}
		trouble, pages = cmp.Or(trouble, err), slices.DeleteFunc(pages, func(p *index.Page) bool { return p == nil })
		if err := b.local.Index(ctx, func(x *index.Index) error { return x.PutPages(pages...) }); err != nil {
			return err
		}
	}
	return trouble
}
