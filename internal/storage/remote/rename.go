package remote

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// Renaming gives a camera a new name.
type Renaming struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// Rename moves a camera's objects to a new name. The server copies each object, and the old one goes only when the
// copy is in the catalogue. So it may be killed and run again.
func (w *Writer) Rename(ctx context.Context, r Renaming) error {
	defer w.local.Gate.Flush()
	for _, step := range []func(context.Context) error{w.Sync, w.Resume, w.SyncMarks} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	listing, err := w.list(ctx, r.From+"/", true)
	if err != nil {
		return err
	}
	pages, err := ask(ctx, w.Bucket, func(x *index.Index) ([]index.Heading, error) { return x.PagesOf(r.From) })
	keys := byHour(listing).with(pages)
	// The oldest may be in cold storage, where they cannot be copied.
	for _, id := range slices.Backward(keys.inOrder()) {
		a := w.amend()
		if err == nil {
			err = a.compareAll(ctx, []hourID{id}, keys)
		}
		if err == nil {
			err = w.renameHour(ctx, a, id, r)
		}
	}
	return err
}

func (w *Writer) renameHour(ctx context.Context, a *amendment, id hourID, r Renaming) error {
	old := a.hours[id].objects()
	copied := make([]index.Object, len(old))
	err := each(ctx, old, func(ctx context.Context, i int, o index.Object) error {
		o.Path = r.To + strings.TrimPrefix(o.Path, r.From)
		done, err := w.hasWholeCopy(ctx, &o)
		if err == nil && !done {
			if err = w.copyObject(ctx, old[i], &o); err == nil {
				copied[i] = o
			}
		}
		return unlessAbsent(err) // it has expired meanwhile
	})
	if id.Camera = r.To; err == nil {
		err = a.read(ctx, id) // an earlier try may have left its copies in a draft
	}
	if err == nil {
		_, err = a.add(ctx, slices.DeleteFunc(copied, func(o index.Object) bool { return o.Path == "" })...)
	}
	if err == nil {
		err = a.store(ctx, w.id)
	}
	if err != nil {
		return err
	}
	return w.withdraw(ctx, old...)
}

// hasWholeCopy reports whether the server has a segment under its new name already, with no fewer bytes.
func (w *Writer) hasWholeCopy(ctx context.Context, o *index.Object) (bool, error) {
	copies, err := w.copies(ctx, o)
	for _, c := range copies {
		info, err := w.stat(ctx, c.Path)
		if whole := err == nil && isVersion(&info, c.ETag) && info.Size >= o.Size; whole || unlessAbsent(err) != nil {
			return whole, err
		}
	}
	return false, err
}

// copyObject has the server copy an object and its outline. It sets the copy's ETag, and its path if another segment
// has that.
func (w *Writer) copyObject(ctx context.Context, from index.Object, to *index.Object) error {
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
			return errors.Join(errors.New("the server's copy of "+w.Name(from.Path)+" is not whole"), unlessAbsent(err))
		}
		to.Path, to.ETag = key, there.ETag
		outline, _, err := w.get(ctx, outlineKey(from.Path, from.ETag), segment.MaxOutlineBytes)
		if err == nil {
			_, err = w.putBytes(ctx, outlineKey(key, to.ETag), outline)
		}
		return unlessAbsent(err) // it can be read without one
	}
	return errTaken
}
