package remote

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"genlock/internal/storage/deletion"
	"genlock/internal/storage/index"
)

// writer changes the catalogue objects that bear its name. Only one goroutine of one process may use a name.
//
// It reads each object before it changes it, and tells the index last. So it depends on nothing that a crash or the
// loss of the index could take, and whatever fails can be done again.
type writer struct {
	*Bucket
	id string
}

// edit is a change to a page.
type edit struct {
	add []index.Object
	// drop gives the ETag of each path that goes.
	drop map[string]string
}

type edits map[index.PageID]*edit

func (e edits) of(id index.PageID) *edit {
	if e[id] == nil {
		e[id] = &edit{drop: map[string]string{}}
	}
	return e[id]
}

func (e edits) add(writer string, o index.Object) {
	page := e.of(pageOf(writer, &o))
	page.add = append(page.add, o)
}

func (e edits) bySummary() map[index.SummaryID][]index.PageID {
	groups := map[index.SummaryID][]index.PageID{}
	for id := range e {
		groups[id.Summary()] = append(groups[id.Summary()], id)
	}
	return groups
}

func (e *edit) apply(p *index.Page) {
	p.Objects = slices.DeleteFunc(p.Objects, func(o index.Object) bool { return e.drop[o.Path] == o.ETag })
	for _, o := range e.add {
		p.Objects = append(slices.DeleteFunc(p.Objects, func(old index.Object) bool { return old.Path == o.Path }), o)
	}
	slices.SortStableFunc(p.Objects, func(a, b index.Object) int {
		return cmp.Compare(a.Record.StartUS, b.Record.StartUS)
	})
}

// commit changes the writer's pages, then their summaries, and then the index.
func (w *writer) commit(ctx context.Context, changes edits) error {
	for id, ids := range changes.bySummary() {
		s, err := w.getSummary(ctx, id)
		if err = w.writeOver(err); err != nil {
			return err
		}
		s.Revision = max(s.Revision+1, time.Now().UnixMicro())
		pages := make([]*index.Page, len(ids))
		err = each(ctx, ids, func(ctx context.Context, i int, id index.PageID) (err error) {
			pages[i], err = w.editPage(ctx, id, changes[id], s.Revision)
			return err
		})
		if err != nil {
			return err
		}
		s.Headings = slices.DeleteFunc(s.Headings, func(h index.Heading) bool { return changes[h.PageID] != nil })
		for _, p := range pages {
			if len(p.Objects) > 0 {
				s.Headings = append(s.Headings, p.Heading())
			}
		}
		replaced := s.ETag
		if s.ETag = ""; len(s.Headings) == 0 {
			err = w.remove(ctx, summaryKey(id))
		} else {
			s.ETag, err = w.putJSON(ctx, summaryKey(id), s)
		}
		if err == nil {
			err = w.local.Index(ctx, func(x *index.Index) error { return x.PutSummary(s, replaced, pages...) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// writeOver keeps a damaged catalogue object from stopping all uploads.
func (w *writer) writeOver(err error) error {
	if errors.Is(err, errUnreadable) {
		w.log.Error("a part of the bucket's catalogue is begun anew", "cause", err)
		return nil
	}
	return err
}

func (w *writer) editPage(ctx context.Context, id index.PageID, e *edit, revision int64) (*index.Page, error) {
	p, err := w.getPage(ctx, id)
	if err = w.writeOver(err); err != nil {
		return nil, err
	}
	p.Revision = max(p.Revision+1, revision)
	if e.apply(p); len(p.Objects) == 0 {
		return p, w.remove(ctx, pageKey(id))
	}
	_, err = w.putJSON(ctx, pageKey(id), p)
	return p, err
}

// own returns this writer's page for the same stream and hour, after moving into it what another's lists.
func (w *writer) own(ctx context.Context, id index.PageID) (index.PageID, error) {
	theirs := id.Summary()
	if id.Writer = w.id; theirs.Writer == w.id {
		return id, nil
	}
	return id, w.takeOver(ctx, theirs)
}

// takeOver moves a day of another writer's catalogue into this one's, and deletes it. That is how a day is changed when
// its writer is gone. If it is not gone after all, it finds its newest files missing from the catalogue and adds them.
func (w *writer) takeOver(ctx context.Context, id index.SummaryID) error {
	s, err := w.getSummary(ctx, id)
	if err = w.writeOver(err); err != nil {
		return err
	}
	for some := range slices.Chunk(s.Headings, 16*atOnce) {
		pages, err := w.getPages(ctx, some)
		if err = w.writeOver(err); err != nil {
			return err
		}
		changes := edits{}
		for _, p := range pages {
			for _, o := range p.Objects {
				changes.add(w.id, o)
			}
		}
		if err := w.commit(ctx, changes); err != nil {
			return err
		}
	}
	err = each(ctx, s.Headings, func(ctx context.Context, _ int, h index.Heading) error {
		return w.remove(ctx, pageKey(h.PageID))
	})
	if err == nil {
		err = w.remove(ctx, summaryKey(id))
	}
	if err != nil {
		return err
	}
	return w.local.Index(ctx, func(x *index.Index) error { return x.PutSummary(&index.Summary{SummaryID: id}, s.ETag) })
}

// getPages leaves empty the pages that cannot be read.
func (b *Bucket) getPages(ctx context.Context, headings []index.Heading) ([]*index.Page, error) {
	pages := make([]*index.Page, len(headings))
	return pages, each(ctx, headings, func(ctx context.Context, i int, h index.Heading) (err error) {
		pages[i], err = b.getPage(ctx, h.PageID)
		return err
	})
}

// enter puts objects into the catalogue, and deletes the versions of their segments that they replace.
func (w *writer) enter(ctx context.Context, objects []index.Object) error {
	changes := edits{}
	for _, o := range objects {
		copies, err := w.copies(ctx, &o)
		if err != nil {
			return err
		}
		listed := false
		for _, c := range copies {
			if c.Path == o.Path && c.ETag == o.ETag {
				listed = listed || c.Page.Writer != w.id
				continue
			}
			page, err := w.own(ctx, c.Page)
			if err = cmp.Or(err, w.discard(ctx, c.Path, c.ETag)); err != nil {
				return err
			}
			changes.of(page).drop[c.Path] = c.ETag
		}
		if !listed {
			changes.add(w.id, o)
		}
	}
	return w.commit(ctx, changes)
}

// copies returns the catalogued objects that hold any version of a segment.
func (w *writer) copies(ctx context.Context, o *index.Object) ([]index.Copy, error) {
	r, stream := &o.Record, streamOf(o)
	for _, us := range append([]int64{r.OriginUS(), r.StartUS - r.ShiftUS}, r.FormerStartsUS...) {
		unloaded, err := ask(ctx, w.Bucket, func(x *index.Index) ([]index.Heading, error) {
			return x.Unloaded(stream, index.Range{FromUS: us, ToUS: us + 1}, us, 1)
		})
		if err = cmp.Or(err, w.load(ctx, unloaded)); fatal(err) {
			return nil, err
		}
	}
	copies, err := ask(ctx, w.Bucket, func(x *index.Index) ([]index.Copy, error) {
		return x.Copies(stream, r.Run, r.OriginUS())
	})
	return slices.DeleteFunc(copies, func(c index.Copy) bool { return inBatch(c.Page) }), err
}

func inBatch(id index.PageID) bool {
	_, ok := batchWriter(id.Writer)
	return ok
}

// discard deletes one version of a segment that is safe elsewhere. It leaves any other that has its key by now.
func (w *writer) discard(ctx context.Context, path, etag string) error {
	info, err := w.stat(ctx, path)
	if err == nil && isVersion(&info, etag) {
		err = w.local.Gate.Delete(deletion.Order{Reason: deletion.Replaced, Place: deletion.Bucket, Path: path,
			Bytes: info.Size, Remove: func() error { return w.remove(ctx, path) }})
	}
	if unlessAbsent(err) != nil {
		return err
	}
	return w.remove(ctx, outlineKey(path, etag))
}

// finishBatch catalogues what a writer's batch has left, and deletes the batch.
func (w *writer) finishBatch(ctx context.Context, writer string) error {
	found, err := w.leftovers(ctx, writer, true)
	if err = w.writeOver(err); err == nil {
		err = w.enter(ctx, found)
	}
	if err != nil {
		return err
	}
	return w.remove(ctx, batchKey(writer))
}
