package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"genlock/internal/storage/deletion"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// expiry is the state of the passes that keep the bucket to its max_age.
type expiry struct {
	next time.Time
	// due holds the pages that the present pass has yet to look at.
	due     []index.Heading
	trouble error
	// judged is when the files that are too old to upload were last compared with the marks.
	judged time.Time
	// provenUS is the cutoff when the server last accepted this machine's clock. A clock that leaps ahead must not make
	// files that wait look too old to upload.
	provenUS int64
}

// expiryInterval is a hundredth of max_age, within bounds.
func (u *Uploader) expiryInterval() time.Duration {
	return min(max(u.settings.MaxAge/100, 2*time.Second), time.Hour)
}

// cutoffUS is the date before which footage expires. It can go by this machine's clock, because S3 refuses the
// requests of one that is more than 15 minutes wrong.
func (b *Bucket) cutoffUS() int64 {
	if b.settings.MaxAge == 0 {
		return index.Always.FromUS
	}
	return time.Now().Add(-b.settings.MaxAge).UnixMicro()
}

// excuse keeps files from being uploaded only to expire.
func (u *Uploader) excuse(ctx context.Context) error {
	again := u.expiry.judged.Before(u.synced)
	u.expiry.judged = time.Now()
	protected := u.protection()
	wanted := func(camera string, fromUS, toUS int64) bool {
		return protected(camera, &segment.Record{StartUS: fromUS, EndUS: toUS})
	}
	return u.local.Index(ctx, func(x *index.Index) error { return x.Excuse(u.expiry.provenUS, again, wanted) })
}

// protection reports whether marks keep a camera's segment.
type protection func(camera string, r *segment.Record) bool

// protection goes by the marks as they are now.
func (u *Uploader) protection() protection {
	p, names := u.local.Gate.Protection(), map[string][]string{}
	return func(camera string, r *segment.Record) bool {
		if names[camera] == nil {
			names[camera] = u.local.Marks.NamesOf(camera)
		}
		return p.Holds(names[camera], r)
	}
}

// expire works at a pass for one turn, and reports whether the pass goes on.
func (u *Uploader) expire(ctx context.Context) (more bool) {
	e := &u.expiry
	if u.settings.MaxAge == 0 || len(e.due) == 0 && time.Now().Before(e.next) {
		return false
	}
	var err error
	if len(e.due) == 0 {
		e.next = time.Now().Add(u.expiryInterval())
		e.due, err = ask(ctx, u.Bucket, func(x *index.Index) ([]index.Heading, error) { return x.PagesBefore(u.cutoffUS()) })
		e.due = slices.DeleteFunc(e.due, func(h index.Heading) bool { return inBatch(h.PageID) })
	}
	// Nothing is deleted unless the marks of all machines are known.
	if err == nil && len(e.due) > 0 {
		err = u.SyncMarks(ctx)
	}
	for deadline := time.Now().Add(turn); err == nil && len(e.due) > 0 && time.Now().Before(deadline); {
		some := e.due[:min(len(e.due), 2*atOnce)]
		e.due = e.due[len(some):]
		if err = u.expirePages(ctx, some); err == nil {
			e.provenUS = u.cutoffUS()
		}
	}
	if e.trouble = nil; cmp.Or(err, u.excuse(ctx)) != nil {
		e.due, e.next = nil, time.Now().Add(min(u.expiryInterval(), time.Minute))
	}
	if err != nil {
		e.trouble = fmt.Errorf("cannot keep to [s3] max_age: %w", err)
	}
	return len(e.due) > 0
}

func (u *Uploader) expirePages(ctx context.Context, headings []index.Heading) error {
	pages, err := u.getPages(ctx, headings)
	if fatal(err) {
		return err
	}
	if err != nil {
		u.log.Error("some footage in the bucket cannot expire", "cause", err)
	}
	// Another writer gets time to delete its own footage. The chance part keeps nodes from all stepping in at once.
	graceUS := (2*u.expiryInterval() + rand.N(u.expiryInterval())).Microseconds()
	protected, cutoffUS := u.protection(), u.cutoffUS()
	changes, taken := edits{}, map[index.SummaryID]bool{}
	var doomed []index.Object
	for _, p := range pages {
		mine := p.PageID
		mine.Writer = u.id
		if p.Writer != u.id && !taken[p.Summary()] {
			if neglected, err := u.neglected(ctx, p, cutoffUS-graceUS, protected); err != nil {
				return err
			} else if !neglected {
				continue
			}
			if err := u.takeOver(ctx, p.Summary()); err != nil {
				return err
			}
			taken[p.Summary()] = true
			u.expiry.inherit(p.Summary(), u.id)
		}
		if len(p.Objects) == 0 {
			changes.of(mine)
		}
		doomed = append(doomed, expired(p, cutoffUS, protected)...)
	}
	// The objects go first. An entry without its object is dropped by the next pass, but an object without its entry
	// would stay for ever.
	var mu sync.Mutex
	err = each(ctx, doomed, func(ctx context.Context, _ int, o index.Object) error {
		err := u.local.Gate.Delete(deletion.Order{Reason: deletion.MaxAge, Place: deletion.Bucket, Path: o.Path,
			Bytes: o.Size, Record: &o.Record, Remove: func() error { return u.remove(ctx, o.Path) }})
		if errors.Is(err, deletion.ErrProtected) {
			return nil
		} else if err != nil {
			return err
		}
		mu.Lock()
		changes.of(pageOf(u.id, &o)).drop[o.Path] = o.ETag
		mu.Unlock()
		return u.remove(ctx, outlineKey(o.Path, o.ETag))
	})
	if err != nil {
		return err
	}
	return u.commit(ctx, changes)
}

// neglected reports whether another writer has failed to delete what a page has from before some time.
func (u *Uploader) neglected(ctx context.Context, p *index.Page, beforeUS int64, protected protection) (bool, error) {
	if len(p.Objects) > 0 || p.Range().ToUS > beforeUS {
		return len(expired(p, beforeUS, protected)) > 0, nil
	}
	// Most often its writer has just deleted the page. But after a crash, the heading would stay for ever.
	s, err := u.getSummary(ctx, p.Summary())
	return slices.ContainsFunc(s.Headings, func(h index.Heading) bool { return h.PageID == p.PageID }), u.writeOver(err)
}

// inherit lets the pass follow the pages that have been taken over.
func (e *expiry) inherit(id index.SummaryID, heir string) {
	for i := range e.due {
		if e.due[i].Summary() == id {
			e.due[i].Writer = heir
		}
	}
}

// expired returns the objects of a page that are dated before some time and not protected.
func expired(p *index.Page, beforeUS int64, protected protection) (gone []index.Object) {
	for _, o := range p.Objects {
		if o.DatedUS() < beforeUS && !protected(p.Camera, &o.Record) {
			gone = append(gone, o)
		}
	}
	return gone
}
