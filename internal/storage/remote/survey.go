package remote

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/minio/minio-go/v7"

	"genlock/internal/storage/index"
)

// hoursAtOnce is the most hours that one amendment is given.
const hoursAtOnce = 4 * atOnce

// survey corrects the pages of some hours by a listing of each.
func (a *amendment) survey(ctx context.Context, ids []hourID) error {
	if len(ids) == 0 {
		return nil
	}
	listings, listed := make([][]minio.ObjectInfo, len(ids)), make(chan error, 1)
	go func() {
		listed <- each(ctx, ids, func(ctx context.Context, i int, id hourID) (err error) {
			listings[i], err = a.list(ctx, id.prefix(), true)
			return err
		})
	}()
	_, err := a.fetch(ctx, ids)
	if err = cmp.Or(<-listed, err); err != nil {
		return err
	}
	return a.compare(ctx, ids, slices.Concat(listings...))
}

// compare corrects the pages of some hours, which have been fetched, by a listing. That may be old or partial: the
// server is asked for each object before its entry is dropped.
func (a *amendment) compare(ctx context.Context, ids []hourID, listing []minio.ObjectInfo) error {
	unlisted := map[string]*minio.ObjectInfo{}
	for i, info := range listing {
		if isSegmentKey(info.Key) {
			unlisted[info.Key] = &listing[i]
		}
	}
	var doubtful []index.Object
	for _, id := range ids {
		for _, o := range a.hours[id].objects() {
			if info := unlisted[o.Path]; info == nil || !holds(info, &o) {
				doubtful = append(doubtful, o)
			}
			delete(unlisted, o.Path)
		}
	}
	there := make([]*minio.ObjectInfo, len(doubtful))
	err := each(ctx, doubtful, func(ctx context.Context, i int, o index.Object) error {
		info, err := a.stat(ctx, o.Path)
		if err == nil {
			there[i] = &info
		}
		return unlessAbsent(err)
	})
	if err != nil {
		return err
	}
	for i, o := range doubtful {
		switch {
		case there[i] != nil && holds(there[i], &o):
			continue
		case there[i] != nil:
			a.tell(o.Path, "changed", "its size or its checksum is not the one that the catalogue lists")
			unlisted[o.Path] = there[i]
		case o.DatedUS() >= a.cutoffUS():
			a.tell(o.Path, "missing", "it is in the catalogue but not in the bucket")
		}
		a.hours[hourOfObject(&o)].drop(o.Path)
	}
	return a.addUnlisted(ctx, unlisted)
}

func holds(info *minio.ObjectInfo, o *index.Object) bool {
	return info.Size == o.Size && isVersion(info, o.ETag)
}

func (a *amendment) addUnlisted(ctx context.Context, unlisted map[string]*minio.ObjectInfo) error {
	keys := slices.Sorted(maps.Keys(unlisted))
	objects, faults := make([]index.Object, len(keys)), make([]error, len(keys))
	err := each(ctx, keys, func(ctx context.Context, i int, key string) error {
		objects[i], faults[i] = a.examine(ctx, unlisted[key])
		if IsGone(faults[i]) { // its writer is at work
			return nil
		}
		return faults[i]
	})
	if fatal(err) {
		return err
	}
	var found []index.Object
	for i, fault := range faults {
		if fault == nil {
			found = append(found, objects[i])
		} else if errors.Is(fault, errUnreadable) {
			a.tell(keys[i], "unreadable", fault.Error())
		}
	}
	added, err := a.add(ctx, found...)
	for _, o := range added {
		a.tell(o.Path, "unlisted", "it is in the bucket but not in its catalogue")
	}
	return err
}

func (a *amendment) tell(key, kind, detail string) {
	switch {
	case a.found != nil:
		a.found(Problem{Path: key, Kind: kind, Detail: detail})
	case kind == "unreadable", kind == "missing":
		a.log.Warn("an object of the bucket is left out", "key", key, "cause", detail)
	}
}

// hourKeys is a listing whose segments are sorted into their hours.
type hourKeys map[hourID][]minio.ObjectInfo

func byHour(listing []minio.ObjectInfo) hourKeys {
	keys := hourKeys{}
	for _, info := range listing {
		if isSegmentKey(info.Key) {
			id := hourOfKey(info.Key)
			keys[id] = append(keys[id], info)
		}
	}
	return keys
}

// with adds the hours that have pages and no keys.
func (k hourKeys) with(pages []index.Heading) hourKeys {
	for _, id := range hoursOf(pages) {
		if k[id] == nil {
			k[id] = []minio.ObjectInfo{}
		}
	}
	return k
}

func (k hourKeys) inOrder() []hourID {
	return slices.SortedFunc(maps.Keys(k), func(a, b hourID) int {
		return cmp.Or(cmp.Compare(a.Hour, b.Hour), cmp.Compare(a.Name, b.Name))
	})
}

// compareAll reads the pages of some hours, and corrects them by their keys.
func (a *amendment) compareAll(ctx context.Context, ids []hourID, keys hourKeys) error {
	var listing []minio.ObjectInfo
	for _, id := range ids {
		listing = append(listing, keys[id]...)
	}
	if _, err := a.fetch(ctx, ids); err != nil {
		return err
	}
	return a.compare(ctx, ids, listing)
}
