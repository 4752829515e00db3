package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"genlock/internal/storage/deletion"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// expiry is the state of the passes that keep the bucket to its max_age.
type expiry struct {
	next time.Time
	// due holds the hours that the present pass has yet to look at.
	due []hourID
	// othersUS is the pass's cutoff for what other writers have listed. It is a little earlier than the writer's own,
	// because footage that its own writer deletes needs no page to replace another.
	othersUS int64
	trouble  error
	// judged is when the files that are too old to upload were last compared with the marks.
	judged time.Time
}

// expiryInterval is a hundredth of max_age, within bounds.
func (u *Uploader) expiryInterval() time.Duration {
	return min(max(u.settings.MaxAge/100, 2*time.Second), time.Hour)
}

// cutoffUS is the date before which footage expires. The server's clock must agree that it is that old.
func (b *Bucket) cutoffUS() int64 {
	if _, known := b.serverNow(); b.settings.MaxAge == 0 || !known {
		return index.Always.FromUS
	}
	return b.now().Add(-b.settings.MaxAge).UnixMicro()
}

// cutoffFor returns the cutoff for a writer's pages.
func (u *Uploader) cutoffFor(writer string) int64 {
	if writer == u.id || writer == index.Draft {
		return u.cutoffUS()
	}
	return u.expiry.othersUS
}

// skipExpired keeps files from being uploaded only to expire.
func (u *Uploader) skipExpired(ctx context.Context) error {
	again := u.expiry.judged.Before(u.synced)
	u.expiry.judged = time.Now()
	protected := u.protection()
	wanted := func(camera string, fromUS, toUS int64) bool {
		return protected(camera, &segment.Record{StartUS: fromUS, EndUS: toUS})
	}
	return u.local.Index(ctx, func(x *index.Index) error { return x.Excuse(u.cutoffUS(), again, wanted) })
}

// protection returns whether marks keep a camera's segment, going by the marks as they are now.
func (u *Uploader) protection() func(camera string, r *segment.Record) bool {
	p, names := u.local.Gate.Protection(), map[string][]string{}
	return func(camera string, r *segment.Record) bool {
		if names[camera] == nil {
			names[camera] = u.local.Marks.NamesOf(camera)
		}
		return p.Holds(names[camera], r)
	}
}

// expire works at a pass for one turn, and reports whether the pass goes on. It depends on no write, so it frees room
// in a bucket that is full.
func (u *Uploader) expire(ctx context.Context) (more bool) {
	e := &u.expiry
	if u.settings.MaxAge == 0 || len(e.due) == 0 && time.Now().Before(e.next) {
		return false
	}
	var err error
	if len(e.due) == 0 {
		err = u.beginPass(ctx)
	}
	// Nothing is deleted unless the marks of all machines are known.
	if err == nil && len(e.due) > 0 {
		if err = u.SyncMarks(ctx); errors.Is(err, errUnsent) {
			err = nil
		}
	}
	for deadline := time.Now().Add(turn); err == nil && len(e.due) > 0 && time.Now().Before(deadline); {
		some := e.due[:min(len(e.due), 2*atOnce)]
		e.due = e.due[len(some):]
		err = u.expireHours(ctx, some)
	}
	if err == nil && len(e.due) == 0 {
		err = u.expireCatalogue(ctx)
	}
	if e.trouble = nil; err != nil {
		e.due, e.next = nil, time.Now().Add(min(u.expiryInterval(), time.Minute))
		e.trouble = fmt.Errorf("cannot keep to [s3] max_age: %w", err)
	}
	return len(e.due) > 0
}

func (u *Uploader) beginPass(ctx context.Context) error {
	e, interval := &u.expiry, u.expiryInterval()
	// The chance part keeps the nodes of a cluster from all doing the same work at once.
	e.next, e.othersUS = time.Now().Add(interval), u.cutoffUS()-(2*interval+rand.N(interval)).Microseconds()
	old, err := ask(ctx, u.Bucket, func(x *index.Index) ([]index.Heading, error) { return x.PagesBefore(u.cutoffUS()) })
	e.due = hoursOf(slices.DeleteFunc(old, func(h index.Heading) bool { return h.OldestUS >= u.cutoffFor(h.Writer) }))
	return err
}

func (u *Uploader) expireHours(ctx context.Context, ids []hourID) error {
	a, protected := u.amend(), u.protection()
	expired := func(id hourID) (old []index.Object) {
		for _, p := range append(a.hours[id].pages, &index.Page{PageID: id.page(u.id), Objects: a.hours[id].added}) {
			for _, o := range p.Objects {
				if o.DatedUS() < u.cutoffFor(p.Writer) && !protected(id.Camera, &o.Record) {
					old = append(old, o)
				}
			}
		}
		return old
	}
	if err := a.read(ctx, ids...); err != nil {
		return err
	}
	// The listing finds what the pages lack, which would stay for ever, and any key that holds other footage by now.
	ids = slices.DeleteFunc(slices.Clone(ids), func(id hourID) bool { return expired(id) == nil })
	if err := a.survey(ctx, ids); err != nil {
		return err
	}
	var deletions []index.Object
	for _, id := range ids {
		deletions = append(deletions, expired(id)...)
	}
	gone := make([]bool, len(deletions))
	err := each(ctx, deletions, func(ctx context.Context, i int, o index.Object) error {
		err := u.local.Gate.Delete(deletion.Order{Reason: deletion.MaxAge, Place: deletion.Bucket, Path: o.Path,
			Bytes: o.Size, Record: &o.Record, Remove: func() error { return u.removeSegment(ctx, o.Path, o.ETag) }})
		if gone[i] = err == nil; errors.Is(err, deletion.ErrProtected) {
			return nil
		}
		return err
	})
	for i, o := range deletions {
		if gone[i] {
			a.hours[hourOfObject(&o)].drop(o.Path)
		}
	}
	if a.store(ctx, u.id) != nil {
		u.synced = time.Time{} // the next round publishes the drafts, or says why it cannot
	}
	// Files whose objects have just gone would be uploaded again.
	return cmp.Or(err, u.skipExpired(ctx))
}

// expireCatalogue deletes the summaries and batches that were last written longer than max_age ago, and are of no
// more use. A writer that is still there has deleted its own long before.
func (u *Uploader) expireCatalogue(ctx context.Context) error {
	u.syncing.Lock()
	heads := u.heads
	u.syncing.Unlock()
	// A page that only a draft replaces is still of use to others.
	unsettled, err := ask(ctx, u.Bucket, func(x *index.Index) ([]index.Heading, error) { return x.Unsettled(index.Draft) })
	if err != nil || len(unsettled) > 0 {
		return err
	}
	for writer, info := range heads.batches {
		if writer != u.id && info.LastModified.UnixMicro() < u.expiry.othersUS {
			if err := u.remove(ctx, info.Key); err != nil {
				return err
			}
		}
	}
	for id, info := range heads.summaries {
		if id.Writer != u.id && info.LastModified.UnixMicro() < u.expiry.othersUS {
			if err := u.expireSummary(ctx, id, info.ETag); err != nil {
				return err
			}
		}
	}
	return nil
}

func (u *Uploader) expireSummary(ctx context.Context, id index.SummaryID, etag string) error {
	pages, err := ask(ctx, u.Bucket, func(x *index.Index) ([]index.Heading, error) { return x.PagesIn(id) })
	if err != nil || slices.ContainsFunc(pages, func(h index.Heading) bool { return !h.Spent }) {
		return err
	}
	err = each(ctx, pages, func(ctx context.Context, _ int, h index.Heading) error {
		return u.remove(ctx, pageKey(h.PageID))
	})
	if err == nil {
		err = u.remove(ctx, summaryKey(id))
	}
	if err != nil {
		return err
	}
	return u.local.Index(ctx, func(x *index.Index) error { return x.PutSummary(&index.Summary{SummaryID: id}, etag) })
}
