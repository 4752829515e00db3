package remote

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"

	"genlock/internal/storage/index"
)

// Problem is something that is wrong in the bucket, or in an archive's folder.
type Problem struct {
	Path string `json:"path"`
	// Kind is missing, changed, damaged or unreadable. In a bucket it may also be unlisted or catalogue, and in a folder
	// unfinished, misnamed, undecodable or index.
	Kind   string `json:"kind"`
	Detail string `json:"detail"`
	// Repair says what was done about it, if anything was.
	Repair string `json:"repair,omitempty"`
}

// Audit says what to check, and takes the results.
type Audit struct {
	// Camera limits it to one camera.
	Camera string
	Repair bool
	// Download, if set, has every object read whole. It is told first how much that is, and may call it off.
	Download func(objects, bytes int64) error
	// Seen is told of each object, and whether the folder has it too.
	Seen     func(bytes int64, inFolder bool)
	Found    func(Problem)
	Progress func(done, total int64)
}

type auditor struct {
	Audit
	*Writer
	objects, bytes int64
}

// Audit compares the size and the stored checksum of every object with the catalogue. A repair mends the catalogue.
// The only segment that it deletes is a damaged one of which the folder has a sound copy.
func (w *Writer) Audit(ctx context.Context, o Audit) error {
	a := &auditor{Audit: o, Writer: w}
	if a.Progress == nil {
		a.Progress = func(int64, int64) {}
	}
	cameras, err := a.cameras(ctx)
	if err != nil {
		return err
	}
	useless, err := a.uselessHeads(ctx)
	for i := 0; err == nil && i < len(cameras); i++ {
		err = a.checkCamera(ctx, cameras[i])
		a.Progress(int64(i+1), int64(len(cameras)))
	}
	if err != nil {
		return err
	}
	for _, head := range useless {
		// Its writer may have written it anew meanwhile.
		if now, err := a.stat(ctx, head.Path); err != nil || now.ETag != head.etag {
			continue
		}
		remove := func() error { return a.remove(ctx, head.Path) }
		if a.Camera != "" { // the other cameras' segments have not been listed anew
			remove = nil
		}
		a.report(head.Problem, "deleted; its segments are listed anew", remove)
	}
	if a.Download == nil {
		return nil
	}
	if err := a.Download(a.objects, a.bytes); err != nil {
		return err
	}
	return a.downloadAll(ctx, cameras)
}

// report tells of a finding about a key, after its repair if there is one and it is wanted.
func (a *auditor) report(f Problem, done string, repair func() error) {
	if a.Repair && repair != nil {
		if err := repair(); err != nil {
			f.Detail += "; the repair failed: " + err.Error()
		} else {
			f.Repair = done
		}
	}
	f.Path = a.Name(f.Path)
	a.Found(f)
}

// cameras returns those that have objects or are in the catalogue.
func (a *auditor) cameras(ctx context.Context) ([]string, error) {
	if err := a.Sync(ctx); err != nil {
		return nil, err
	}
	names, err := a.folders(ctx, "")
	if err != nil {
		return nil, err
	}
	streams, err := ask(ctx, a.Bucket, func(x *index.Index) ([]index.Usage, error) { return x.Whole().Streams() })
	for _, u := range streams {
		names = append(names, u.Camera)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool {
		return a.Camera != "" && !strings.EqualFold(name, a.Camera)
	}), err
}

type uselessHead struct {
	Problem
	etag string
}

// uselessHeads returns the summaries that cannot be read, and the batches that were never finished.
func (a *auditor) uselessHeads(ctx context.Context) (found []uselessHead, err error) {
	note := func(key, etag, detail string) {
		found = append(found, uselessHead{Problem{Path: key, Kind: "catalogue", Detail: detail}, etag})
	}
	heads, err := a.listHeads(ctx)
	for id := range heads.summaries {
		if s, err := a.getSummary(ctx, id); fatal(err) || errors.Is(err, errNewer) {
			return nil, err
		} else if err != nil {
			note(summaryKey(id), s.ETag, err.Error())
		}
	}
	for _, info := range heads.batches {
		if a.isStale(&info) {
			note(info.Key, info.ETag, "its uploads were never finished")
		}
	}
	return found, err
}

// busy returns the keys that writers are uploading to.
func (a *auditor) busy(ctx context.Context) (map[string]bool, error) {
	heads, err := a.listHeads(ctx)
	busy := map[string]bool{}
	for writer, info := range heads.batches {
		keys, err := a.getBatch(ctx, writer)
		if err != nil {
			return nil, err
		}
		for _, key := range keys {
			busy[key] = !a.isStale(&info) || busy[key]
		}
	}
	return busy, err
}

func (a *auditor) checkCamera(ctx context.Context, camera string) error {
	// In this order, an object that is being uploaded is in a batch or else in the catalogue.
	listing, err := a.list(ctx, camera+"/", true)
	if err != nil {
		return err
	}
	busy, err := a.busy(ctx)
	if err == nil {
		err = a.Sync(ctx)
	}
	if err != nil {
		return err
	}
	keys := byHour(slices.DeleteFunc(listing, func(info minio.ObjectInfo) bool { return busy[info.Key] }))
	pages, err := ask(ctx, a.Bucket, func(x *index.Index) ([]index.Heading, error) { return x.PagesOf(camera) })
	if err != nil {
		return err
	}
	for ids := range slices.Chunk(keys.with(pages).inOrder(), hoursAtOnce) {
		if err := a.checkHours(ctx, ids, keys, busy); err != nil {
			return err
		}
	}
	return nil
}

func (a *auditor) checkHours(ctx context.Context, ids []hourID, keys hourKeys, busy map[string]bool) (err error) {
	var findings []Problem
	amended, told := a.amend(), map[string]bool{}
	amended.found = func(f Problem) {
		if !busy[f.Path] && (!told[f.Path] || f.Kind == "unreadable") {
			findings, told[f.Path] = append(findings, f), true
		}
	}
	if err := amended.compareAll(ctx, ids, keys); err != nil {
		return err
	}
	for _, id := range ids {
		for _, o := range amended.hours[id].objects() {
			_, absent := os.Stat(filepath.Join(a.local.Dir, o.Path))
			a.objects, a.bytes = a.objects+1, a.bytes+o.Size
			a.Seen(o.Size, absent == nil)
		}
	}
	if a.Repair {
		err = amended.store(ctx, a.id)
	} else if failed := amended.store(ctx, index.Draft); failed != nil {
		return failed
	}
	for _, f := range findings {
		repair := func() error { return err }
		if f.Kind == "unreadable" {
			repair = nil
		}
		a.report(f, "the catalogue is corrected", repair)
	}
	return ctx.Err()
}
