package remote

import (
	"cmp"
	"context"
	"slices"

	"genlock/internal/storage/deletion"
	"genlock/internal/storage/index"
)

// Writer changes the bucket, and writes the catalogue objects that bear its name. Only one goroutine of one process
// may use a name.
type Writer struct {
	*Bucket
	id string
	// clean means that no batch of this writer is left in the bucket.
	clean bool
}

// Writer takes a name that no other writer has, of lower-case letters and digits.
func (b *Bucket) Writer(id string) *Writer { return &Writer{Bucket: b, id: id} }

// Resume catalogues what the writer had uploaded when it was last cut off.
func (w *Writer) Resume(ctx context.Context) error {
	if w.clean {
		return nil
	}
	all, err := w.leftovers(ctx, w.id)
	// A key of the batch may still hold the old version of a segment that has been uploaded to another.
	found := slices.DeleteFunc(slices.Clone(all), func(o index.Object) bool {
		return slices.ContainsFunc(all, func(other index.Object) bool {
			return streamOf(&other) == streamOf(&o) && other.Record.ID() == o.Record.ID() && other.UploadedUS > o.UploadedUS
		})
	})
	if err == nil {
		err = each(ctx, found, func(ctx context.Context, _ int, o index.Object) error { return w.ensureOutline(ctx, &o) })
	}
	if err != nil {
		return err
	}
	return w.finishBatch(ctx, found)
}

// deliver announces a batch, has it uploaded, and catalogues what has arrived.
func (w *Writer) deliver(ctx context.Context, paths []string, upload func() ([]index.Object, error)) error {
	if err := w.Resume(ctx); fatal(err) {
		return err
	}
	w.clean = false
	if _, err := w.putJSON(ctx, batchKey(w.id), batch{paths}); err != nil {
		return err
	}
	sent, err := upload()
	if err != nil {
		// The batch stays, since a request that has failed may have arrived all the same.
		_ = w.enter(ctx, sent)
		return err
	}
	return w.finishBatch(ctx, sent)
}

func (w *Writer) finishBatch(ctx context.Context, objects []index.Object) error {
	trouble := w.enter(ctx, objects)
	if fatal(trouble) {
		return trouble
	}
	err := w.remove(ctx, batchKey(w.id))
	w.clean = err == nil
	return cmp.Or(err, trouble)
}

// enter puts objects into the catalogue, and deletes the versions of their segments that they replace.
func (w *Writer) enter(ctx context.Context, objects []index.Object) error {
	a := w.amend()
	for _, o := range objects {
		copies, err := w.copies(ctx, &o)
		if err != nil {
			return err
		}
		for _, c := range copies {
			if err := w.supersede(ctx, a, c, objects); err != nil {
				return err
			}
		}
	}
	if _, err := a.add(ctx, objects...); err != nil {
		return err
	}
	return a.store(ctx, w.id)
}

// supersede deletes a copy of a segment, unless its key is that of an object which is being entered.
func (w *Writer) supersede(ctx context.Context, a *amendment, c index.Copy, entered []index.Object) error {
	if i := slices.IndexFunc(entered, func(o index.Object) bool { return o.Path == c.Path }); i >= 0 {
		if entered[i].ETag == c.ETag {
			return nil
		}
		return w.remove(ctx, outlineKey(c.Path, c.ETag))
	}
	id := hourOfPage(c.Page)
	if err := a.read(ctx, id); err != nil {
		return err
	}
	if err := w.discard(ctx, c.Path, c.ETag); err != nil {
		return err
	}
	if a.hours[id].has(&index.Object{Path: c.Path, ETag: c.ETag}) {
		a.hours[id].drop(c.Path)
	}
	return nil
}

// copies returns the catalogued objects that hold any version of a segment.
func (b *Bucket) copies(ctx context.Context, o *index.Object) ([]index.Copy, error) {
	r, stream := &o.Record, streamOf(o)
	for _, us := range append([]int64{r.OriginUS(), r.StartUS - r.ShiftUS}, r.FormerStartsUS...) {
		unloaded, err := ask(ctx, b, func(x *index.Index) ([]index.Heading, error) {
			return x.Unloaded(stream, index.Range{FromUS: us, ToUS: us + 1}, us, 1)
		})
		if err == nil {
			err = b.load(ctx, unloaded, false)
		}
		if err != nil {
			return nil, err
		}
	}
	return ask(ctx, b, func(x *index.Index) ([]index.Copy, error) { return x.Copies(stream, r.Run, r.OriginUS()) })
}

// discard deletes one version of a segment that is safe elsewhere. It leaves any other that has its key by now.
func (w *Writer) discard(ctx context.Context, path, etag string) error {
	info, err := w.stat(ctx, path)
	switch {
	case unlessAbsent(err) != nil:
		return err
	case err != nil || !isVersion(&info, etag):
		return w.remove(ctx, outlineKey(path, etag))
	}
	return w.local.Gate.Delete(deletion.Order{Reason: deletion.Replaced, Place: deletion.Bucket, Path: path,
		Bytes: info.Size, Remove: func() error { return w.removeSegment(ctx, path, etag) }})
}

// removeSegment deletes the outline first. A segment can be read without one, but nothing would find an outline whose
// segment is gone.
func (w *Writer) removeSegment(ctx context.Context, path, etag string) error {
	if err := w.remove(ctx, outlineKey(path, etag)); err != nil {
		return err
	}
	return w.remove(ctx, path)
}

// withdraw deletes objects whose footage is safe elsewhere, and then their entries.
func (w *Writer) withdraw(ctx context.Context, objects ...index.Object) error {
	err := each(ctx, objects, func(ctx context.Context, _ int, o index.Object) error {
		return w.discard(ctx, o.Path, o.ETag)
	})
	if err != nil {
		return err
	}
	a := w.amend()
	for _, o := range objects {
		id := hourOfObject(&o)
		if err := a.read(ctx, id); err != nil {
			return err
		}
		a.hours[id].drop(o.Path)
	}
	return a.store(ctx, w.id)
}
