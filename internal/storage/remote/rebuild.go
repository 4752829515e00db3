package remote

import (
	"context"
	"path"
	"strings"
	"time"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// folders returns the names of the folders in one, but for hidden ones.
func (c *client) folders(ctx context.Context, parent string) (names []string, err error) {
	listed, err := c.list(ctx, parent, false)
	for _, info := range listed {
		if name, ok := strings.CutSuffix(strings.TrimPrefix(info.Key, parent), "/"); ok && name != "" && name[0] != '.' {
			names = append(names, name)
		}
	}
	return names, err
}

// rebuild finds the footage that the catalogue has lost, and makes drafts of it: that of some days, and of every
// folder of a day of which there is no page. Unless it is thorough, it passes over the cameras that have any page.
func (b *Bucket) rebuild(ctx context.Context, lostDays map[int64]bool, thorough bool) error {
	cameras, err := b.folders(ctx, "")
	if err != nil {
		return err
	}
	for _, camera := range cameras {
		main := index.Stream{Camera: camera, Name: segment.Main}
		known, err := b.catalogued(ctx, main, index.Always)
		if err == nil && (thorough || !known) {
			err = b.rebuildStream(ctx, main, lostDays)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *Bucket) catalogued(ctx context.Context, s index.Stream, in index.Range) (bool, error) {
	return ask(ctx, b, func(x *index.Index) (bool, error) { return x.Catalogued(s, in) })
}

func (b *Bucket) rebuildStream(ctx context.Context, s index.Stream, lostDays map[int64]bool) error {
	dir := segment.StreamDir(s.Camera, s.Name)
	names, err := b.folders(ctx, dir+"/")
	for i := len(names) - 1; err == nil && i >= 0; i-- {
		day, notDay := time.Parse(time.DateOnly, names[i])
		if notDay != nil {
			if s.Name == segment.Main && names[i] == segment.Sub {
				err = b.rebuildStream(ctx, index.Stream{Camera: s.Camera, Name: segment.Sub}, lostDays)
			}
			continue
		}
		var known bool
		known, err = b.catalogued(ctx, s, index.Range{FromUS: day.UnixMicro(), ToUS: day.AddDate(0, 0, 1).UnixMicro()})
		if err == nil && (!known || lostDays[day.Unix()/daySeconds]) {
			err = b.rebuildFolder(ctx, path.Join(dir, names[i])+"/")
		}
	}
	return err
}

func (b *Bucket) rebuildFolder(ctx context.Context, folder string) error {
	listing, err := b.list(ctx, folder, true)
	if err != nil {
		return err
	}
	slow := time.AfterFunc(time.Second, func() {
		b.log.Warn("the bucket's catalogue lacks footage, which is being found by its keys", "folder", b.name(folder))
	})
	defer slow.Stop()
	a, keys := b.amend(), byHour(listing)
	if err := a.compareAll(ctx, keys.inOrder(), keys); err != nil {
		return err
	}
	return a.store(ctx, index.Draft)
}
