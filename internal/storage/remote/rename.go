package remote

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/minio/minio-go/v7"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// Renaming gives a camera a new name.
type Renaming struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// Rename moves a camera's objects to a new name, as a writer that no one else is using. The server copies each object,
// and the old one goes only when the copy is in the catalogue. So it may be killed and run again.
func (b *Bucket) Rename(ctx context.Context, writerName string, r Renaming) error {
	defer b.local.Gate.Flush()
	w := &writer{b, writerName}
	if err := cmp.Or(w.Sync(ctx), w.finishBatch(ctx, w.id), w.SyncMarks(ctx)); err != nil {
		return err
	}
	for {
		// Taking a page over moves the rest of its day, so the list is made again each time.
		headings, err := ask(ctx, b, func(x *index.Index) ([]index.Heading, error) { return x.PagesOf(r.From) })
		i := slices.IndexFunc(headings, func(h index.Heading) bool { return !inBatch(h.PageID) })
		if err != nil || i < 0 {
			return err
		}
		id, err := w.own(ctx, headings[i].PageID)
		if err == nil {
			err = w.renamePage(ctx, id, r)
		}
		if err != nil {
			return err
		}
	}
}

func (w *writer) renamePage(ctx context.Context, id index.PageID, r Renaming) error {
	p, err := w.getPage(ctx, id)
	if err != nil {
		return err
	}
	var mu sync.Mutex
	added, dropped := edits{}, edits{}
	dropped.of(id)
	err = each(ctx, p.Objects, func(ctx context.Context, _ int, old index.Object) error {
		o := old
		o.Path = r.To + strings.TrimPrefix(old.Path, r.From)
		copies, err := w.copies(ctx, &o)
		if err == nil && len(copies) == 0 {
			err = w.copyObject(ctx, old, &o)
		}
		mu.Lock()
		defer mu.Unlock()
		if dropped.of(id).drop[old.Path] = old.ETag; err == nil && len(copies) == 0 {
			added.add(w.id, o)
		}
		return unlessAbsent(err) // an entry without its object is dropped
	})
	if err = cmp.Or(err, w.commit(ctx, added)); err != nil {
		return err
	}
	err = each(ctx, p.Objects, func(ctx context.Context, _ int, o index.Object) error {
		return w.discard(ctx, o.Path, o.ETag)
	})
	if err != nil {
		return err
	}
	return w.commit(ctx, dropped)
}

// copyObject has the server copy an object and its outline. It sets the copy's ETag, and its path if another segment
// has that.
func (w *writer) copyObject(ctx context.Context, from index.Object, to *index.Object) error {
	for _, key := range []string{to.Path, spareKey(to.Path, w.id)} {
		there, err := w.stat(ctx, key)
		if err == nil && there.UserMetadata[segmentField] != identity(&from.Record) {
			continue
		}
		if unlessAbsent(err) != nil {
			return err
		}
		_, err = w.core.CopyObject(ctx, w.settings.Bucket, w.prefix+from.Path, w.settings.Bucket, w.prefix+key, nil,
			minio.CopySrcOptions{}, minio.PutObjectOptions{})
		if err = w.explain(ctx, err); err != nil {
			return err
		}
		// S3 can report a failed copy in the body of a reply that says 200.
		if there, err = w.stat(ctx, key); err != nil || there.Size != from.Size {
			return errors.Join(errors.New("the server's copy of "+w.name(from.Path)+" is not whole"), unlessAbsent(err))
		}
		to.Path, to.ETag = key, there.ETag
		outline, _, err := w.get(ctx, outlineKey(from.Path, from.ETag), segment.MostOutlineBytes)
		if err == nil {
			_, err = w.putBytes(ctx, outlineKey(key, to.ETag), outline)
		}
		return unlessAbsent(err) // it can be read without one
	}
	return errTaken
}
