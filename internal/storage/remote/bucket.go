package remote

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"genlock/internal/storage/deletion"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
)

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
	// ofRecorder makes it delete the marks that have outlived their footage, and look harder for lost footage.
	ofRecorder bool

	// limiter paces the uploads.
	limiter *rate.Limiter

	// syncing guards the rest.
	syncing sync.Mutex
	// heads is what the last sync has listed. batches is nil before the first.
	heads     heads
	batches   map[string]sighting
	marksSeen map[string]markVersions
	search    search
}

// New makes no request.
func New(s Settings, local Local, log *slog.Logger) (*Bucket, error) {
	c, err := newClient(s)
	limit := rate.Inf
	if s.MaxRate > 0 {
		limit = rate.Limit(s.MaxRate)
	}
	return &Bucket{client: c, local: local, log: log, limiter: rate.NewLimiter(limit, paceBytes)}, err
}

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

// LoadBesideFiles loads the pages of the hours in which the folder has footage too, so that none counts twice.
func (b *Bucket) LoadBesideFiles(ctx context.Context) error {
	unloaded, err := ask(ctx, b, (*index.Index).UnloadedBesideFiles)
	if err != nil {
		return err
	}
	return b.load(ctx, unloaded, false)
}

// Load reads pages into the index for someone who waits, and corrects them by the keys of their hours.
func (b *Bucket) Load(ctx context.Context, pages []index.Heading) error {
	if err := b.away(); err != nil {
		return err
	}
	return b.load(ctx, pages, true)
}

func (b *Bucket) load(ctx context.Context, pages []index.Heading, survey bool) (err error) {
	for ids := range slices.Chunk(hoursOf(pages), hoursAtOnce) {
		a := b.amend()
		if survey {
			err = a.survey(ctx, ids)
		} else {
			err = a.read(ctx, ids...)
		}
		if err == nil {
			err = a.store(ctx, index.Draft)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
