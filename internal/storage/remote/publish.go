package remote

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"genlock/internal/storage/index"
)

// changed reports whether a writer has cause to store the hour. So it has if there is a draft, or if its own
// page is spent, or was stored without its summary.
func (h *hour) changed(writer string) bool {
	return len(h.added) > 0 || len(h.wrong) > 0 || writer != index.Draft &&
		slices.ContainsFunc(h.headings, func(p index.Heading) bool {
			isNewer := func(read *index.Page) bool { return read.Writer == writer && read.Revision > p.Revision }
			return p.Writer == index.Draft || p.Writer == writer && (p.Spent || slices.ContainsFunc(h.pages, isNewer))
		})
}

// page returns the page by which a writer puts the hour right.
func (h *hour) page(id index.PageID) *index.Page {
	next := &index.Page{PageID: id, Revision: time.Now().UnixMicro(), Objects: slices.Clone(h.added),
		Replaces: index.Revisions{}}
	replaced := index.Revisions{}
	for _, p := range h.pages {
		if p.Writer == id.Writer || p.Writer == index.Draft || h.wrong[p.Writer] {
			next.Objects = append(next.Objects, p.Objects...)
			replaced[p.Writer] = max(replaced[p.Writer], p.Revision)
			for writer, revision := range p.Replaces {
				replaced[writer] = max(replaced[writer], revision)
			}
		}
	}
	next.Revision = max(next.Revision, replaced[id.Writer]+1)
	for _, p := range h.headings {
		// Whatever this machine's clock says, the new page must be later than the one that another has replaced.
		next.Revision = max(next.Revision, p.Replaces[id.Writer]+1)
		if p.Writer != id.Writer && p.Writer != index.Draft && replaced[p.Writer] >= p.Revision {
			next.Replaces[p.Writer] = replaced[p.Writer]
		}
	}
	slices.SortStableFunc(next.Objects, func(a, b index.Object) int {
		return cmp.Compare(a.Record.StartUS, b.Record.StartUS)
	})
	return next
}

// store puts what has been read into the index, and publishes a writer's corrections. What cannot be published, as in
// a bucket that is full, becomes a draft, like every correction of a reader.
func (a *amendment) store(ctx context.Context, writer string) (trouble error) {
	if writer != index.Draft && a.found == nil {
		if err := a.readLostDays(ctx, writer); err != nil {
			return err
		}
	}
	var right, drafts []*index.Page
	days := map[index.SummaryID][]*index.Page{}
	for id, h := range a.hours {
		for _, p := range h.pages {
			if !h.wrong[p.Writer] {
				right = append(right, p)
			}
		}
		if page := id.page(writer); h.changed(writer) {
			days[page.Summary()] = append(days[page.Summary()], h.page(page))
		}
	}
	for id, pages := range days {
		if writer != index.Draft && !fatal(trouble) {
			err := a.publish(ctx, id, pages)
			if err == nil {
				continue
			}
			trouble = err
		}
		for _, p := range pages {
			if id := hourOfPage(p.PageID); a.hours[id].changed(index.Draft) {
				drafts = append(drafts, a.hours[id].page(id.page(index.Draft)))
			}
		}
	}
	err := a.local.Index(ctx, func(x *index.Index) error { return x.PutPages(right, drafts) })
	return cmp.Or(err, trouble)
}

// readLostDays takes in all drafts of any day whose summary the writer is about to write over, since it cannot be read.
// Until then readers find the day by its keys, and afterwards they would not.
func (a *amendment) readLostDays(ctx context.Context, writer string) error {
	days := map[index.SummaryID]bool{}
	for id := range a.hours {
		days[id.page(writer).Summary()] = true
	}
	for id := range days {
		drafts, err := ask(ctx, a.Bucket, func(x *index.Index) ([]index.Heading, error) { return x.DraftsOfUnreadable(id) })
		if err == nil {
			err = a.read(ctx, hoursOf(drafts)...)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

var errBehind = errors.New("the bucket's catalogue has changed, and is read again")

// publish stores a writer's pages of a day, then their summary, and then tells the index. So whatever fails can be
// done again.
func (b *Bucket) publish(ctx context.Context, id index.SummaryID, pages []*index.Page) error {
	known, err := ask(ctx, b, func(x *index.Index) (string, error) { return x.SummaryETag(id) })
	if err != nil {
		return err
	}
	s, err := b.getSummary(ctx, id)
	switch {
	case fatal(err) || errors.Is(err, errNewer):
		return err
	case known == unread:
		return b.unreadable(summaryKey(id), "it is written anew once its segments have been found by their keys")
	case s.ETag != known:
		return errBehind
	}
	s.Version, s.Revision = version, s.Revision+1
	changed := map[index.PageID]bool{}
	for _, p := range pages {
		changed[p.PageID], s.Revision = true, max(s.Revision, p.Revision)
	}
	s.Headings = slices.DeleteFunc(s.Headings, func(h index.Heading) bool { return changed[h.PageID] })
	for _, p := range pages {
		if p.Revision = s.Revision; len(p.Objects) > 0 || len(p.Replaces) > 0 {
			s.Headings = append(s.Headings, p.Heading())
		}
	}
	err = each(ctx, pages, func(ctx context.Context, _ int, p *index.Page) error {
		if len(p.Objects) == 0 {
			return b.remove(ctx, pageKey(p.PageID))
		}
		_, err := b.putJSON(ctx, pageKey(p.PageID), p)
		return err
	})
	if err != nil {
		return err
	}
	if s.ETag = ""; len(s.Headings) == 0 {
		err = b.remove(ctx, summaryKey(id))
	} else {
		s.ETag, err = b.putJSON(ctx, summaryKey(id), s)
	}
	if err != nil {
		return err
	}
	return b.local.Index(ctx, func(x *index.Index) error { return x.PutSummary(s, known, pages...) })
}
