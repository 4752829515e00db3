package remote

import (
	"context"
	"slices"

	"genlock/internal/storage/index"
)

// amendment is the one way to change the catalogue. It reads all writers' pages of some hours, takes corrections, and
// stores one page for each hour that has changed. Another writer's page is never touched: if it is wrong, the new page
// takes in the rest of it, and says that it replaces it.
type amendment struct {
	*Bucket
	hours map[hourID]*hour
	// found, if set, hears of each fault in the stored catalogue. Drafts are then left out.
	found func(Problem)
}

// hour is what the catalogue says of an hour.
type hour struct {
	headings []index.Heading
	// pages are those that are not replaced.
	pages []*index.Page
	// wrong holds the writers whose pages have needed a correction, and lost says that one could not be read.
	wrong map[string]bool
	lost  bool
	added []index.Object
}

func (b *Bucket) amend() *amendment { return &amendment{Bucket: b, hours: map[hourID]*hour{}} }

// read reads the pages of some hours. Where one is lost, it goes by the keys.
func (a *amendment) read(ctx context.Context, ids ...hourID) error {
	fresh, err := a.fetch(ctx, ids)
	if err != nil {
		return err
	}
	return a.survey(ctx, slices.DeleteFunc(fresh, func(id hourID) bool { return !a.hours[id].lost }))
}

// fetch reads the pages of the hours that it has not read yet, and returns those hours.
func (a *amendment) fetch(ctx context.Context, ids []hourID) (fresh []hourID, err error) {
	var standing []index.Heading
	for _, id := range ids {
		if a.hours[id] != nil {
			continue
		}
		all, err := ask(ctx, a.Bucket, func(x *index.Index) ([]index.Heading, error) { return x.PagesAt(id.Stream, id.Hour) })
		if err != nil {
			return nil, err
		}
		all = slices.DeleteFunc(all, func(h index.Heading) bool { return a.found != nil && h.Writer == index.Draft })
		a.hours[id], fresh = &hour{headings: all, wrong: map[string]bool{}}, append(fresh, id)
		for _, h := range all {
			if !h.ReplacedIn(all) {
				standing = append(standing, h)
			}
		}
	}
	pages, lost := make([]*index.Page, len(standing)), make([]error, len(standing))
	err = each(ctx, standing, func(ctx context.Context, i int, h index.Heading) (err error) {
		if pages[i], err = a.fetchPage(ctx, h); !fatal(unlessAbsent(err)) {
			lost[i], err = err, nil
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for i, p := range pages {
		p.Revision, p.Replaces = max(p.Revision, standing[i].Revision), standing[i].Replaces
		h := a.hours[hourOfPage(p.PageID)]
		if h.take(p); lost[i] != nil {
			h.wrong[p.Writer], h.lost = true, true
			// Its writer deletes a page whose footage has expired, and only then the heading.
			if p.Writer != index.Draft && standing[i].OldestUS >= a.cutoffUS() {
				a.tell(pageKey(p.PageID), "catalogue", lost[i].Error())
			}
		}
	}
	return fresh, nil
}

func (a *amendment) fetchPage(ctx context.Context, h index.Heading) (p *index.Page, err error) {
	switch {
	case h.Empty():
		return &index.Page{PageID: h.PageID}, nil
	case h.Writer == index.Draft:
		p, err = ask(ctx, a.Bucket, func(x *index.Index) (*index.Page, error) { return x.GetDraft(h.PageID) })
		if p == nil && err == nil {
			return &index.Page{PageID: h.PageID}, errAbsent
		}
		return p, err
	}
	err = a.promptly(ctx, answerWait, func(ctx context.Context) (err error) {
		p, err = a.getPage(ctx, h.PageID)
		return err
	})
	return p, err
}

// take adds a page, less what an earlier one lists too.
func (h *hour) take(p *index.Page) {
	count := len(p.Objects)
	if len(h.pages) > 0 {
		p.Objects = slices.DeleteFunc(p.Objects, func(o index.Object) bool { return h.has(&o) })
	}
	if h.pages = append(h.pages, p); len(p.Objects) < count {
		h.wrong[p.Writer] = true
	}
}

func (h *hour) objects() []index.Object {
	all := slices.Clone(h.added)
	for _, p := range h.pages {
		all = append(all, p.Objects...)
	}
	return all
}

func (h *hour) has(o *index.Object) bool {
	same := func(other index.Object) bool { return other.Path == o.Path && other.ETag == o.ETag }
	return slices.ContainsFunc(h.added, same) ||
		slices.ContainsFunc(h.pages, func(p *index.Page) bool { return slices.ContainsFunc(p.Objects, same) })
}

// drop takes a key out of the hour.
func (h *hour) drop(path string) {
	same := func(o index.Object) bool { return o.Path == path }
	h.added = slices.DeleteFunc(h.added, same)
	for _, p := range h.pages {
		if slices.ContainsFunc(p.Objects, same) {
			p.Objects, h.wrong[p.Writer] = slices.DeleteFunc(p.Objects, same), true
		}
	}
}

// add enters objects, in place of any others with their keys. It returns those that were not listed.
func (a *amendment) add(ctx context.Context, objects ...index.Object) (added []index.Object, err error) {
	ids := make([]hourID, len(objects))
	for i := range objects {
		ids[i] = hourOfObject(&objects[i])
	}
	if err := a.read(ctx, ids...); err != nil {
		return nil, err
	}
	for i, o := range objects {
		if h := a.hours[ids[i]]; !h.has(&o) {
			h.drop(o.Path)
			h.added, added = append(h.added, o), append(added, o)
		}
	}
	return added, nil
}
