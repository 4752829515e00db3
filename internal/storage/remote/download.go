package remote

import (
	"context"
	"errors"
	"path/filepath"

	"genlock/internal/storage/index"
)

// downloadAll reads every object of some cameras whole, and checks it against its own checksums.
func (a *auditor) downloadAll(ctx context.Context, cameras []string) error {
	var done int64
	for _, camera := range cameras {
		pages, err := ask(ctx, a.Bucket, func(x *index.Index) ([]index.Heading, error) { return x.PagesOf(camera) })
		if err != nil {
			return err
		}
		for _, id := range hoursOf(pages) {
			amended := a.amend()
			if err := amended.read(ctx, id); err != nil {
				return err
			}
			for _, o := range amended.hours[id].objects() {
				if err := a.download(ctx, &o); err != nil {
					return err
				}
				done++
				a.Progress(done, max(done, a.objects))
			}
		}
	}
	return nil
}

// download returns an error only if the check cannot go on.
func (a *auditor) download(ctx context.Context, o *index.Object) error {
	f, err := a.openBare(ctx, o.Path, o.ETag, o.Size, true)
	switch {
	case IsGone(err):
		return nil // a recorder has deleted or replaced it since it was listed
	case isCold(err):
		a.report(Problem{Path: o.Path, Kind: "unreadable", Detail: err.Error()}, "", nil)
		return nil
	case isFetchError(err):
		return err
	case err == nil && f.Damage == nil && !f.Record.Complete:
		err = errors.New("it ends before its closing record")
	case err == nil:
		err = f.Damage
	}
	if err == nil {
		if a.Repair {
			return a.ensureOutline(ctx, o)
		}
		return nil
	}
	var repair func() error
	if checkSound(filepath.Join(a.local.Dir, o.Path)) == nil {
		repair = func() error { return a.withdraw(ctx, *o) }
	}
	a.report(Problem{Path: o.Path, Kind: "damaged", Detail: err.Error()},
		"deleted, so that the recorder uploads the folder's copy again", repair)
	return nil
}
