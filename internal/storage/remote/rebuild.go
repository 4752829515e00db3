package remote

import (
	"context"
	"maps"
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

// searchInterval is how often a process looks for folders of footage that the catalogue lacks.
const searchInterval = 24 * time.Hour

// search is the state of a search for footage that the catalogue has lost.
type search struct {
	began time.Time
	// days are those whose summaries are lost. folders are those that are yet to be read.
	days    map[int64]bool
	folders []string
}

// rebuild makes drafts of the footage of some lost summaries' days, and of every folder of a day of which there is no
// page. That can take hours, so a recorder stops after its turn, and goes on at the next call.
func (b *Bucket) rebuild(ctx context.Context, lost []*index.Summary) (done bool, err error) {
	s, days := &b.search, map[int64]bool{}
	for _, summary := range lost {
		if !s.days[summary.Day] {
			days[summary.Day] = true
		}
	}
	if len(days) > 0 || time.Since(s.began) > searchInterval {
		folders, err := b.lostFolders(ctx, days)
		if err != nil {
			return false, err
		}
		maps.Copy(days, s.days)
		*s = search{time.Now(), days, append(s.folders, folders...)}
	}
	for deadline := time.Now().Add(turn); len(s.folders) > 0; s.folders = s.folders[1:] {
		if b.ofRecorder && time.Now().After(deadline) {
			return false, nil
		}
		if err := b.rebuildFolder(ctx, s.folders[0]); err != nil {
			return false, err
		}
	}
	s.days = nil
	return true, nil
}

func (b *Bucket) rebuilding() bool {
	b.syncing.Lock()
	defer b.syncing.Unlock()
	return len(b.search.folders) > 0
}

// lostFolders returns the folders of some days, and those of which there is no page. A reader that knows of no lost day
// saves requests: it passes over the cameras that have any page.
func (b *Bucket) lostFolders(ctx context.Context, days map[int64]bool) (folders []string, err error) {
	cameras, err := b.folders(ctx, "")
	for i := 0; err == nil && i < len(cameras); i++ {
		main := index.Stream{Camera: cameras[i], Name: segment.Main}
		var known bool
		if known, err = b.catalogued(ctx, main, index.Always); err == nil && (!known || b.ofRecorder || len(days) > 0) {
			folders, err = b.appendLost(ctx, folders, main, days)
		}
	}
	return folders, err
}

func (b *Bucket) catalogued(ctx context.Context, s index.Stream, in index.Range) (bool, error) {
	return ask(ctx, b, func(x *index.Index) (bool, error) { return x.Catalogued(s, in) })
}

func (b *Bucket) appendLost(ctx context.Context, to []string, s index.Stream, days map[int64]bool) ([]string, error) {
	dir := segment.StreamDir(s.Camera, s.Name)
	names, err := b.folders(ctx, dir+"/")
	for i := len(names) - 1; err == nil && i >= 0; i-- {
		day, notDay := time.Parse(time.DateOnly, names[i])
		if notDay != nil {
			if s.Name == segment.Main && names[i] == segment.Sub {
				to, err = b.appendLost(ctx, to, index.Stream{Camera: s.Camera, Name: segment.Sub}, days)
			}
			continue
		}
		var known bool
		known, err = b.catalogued(ctx, s, index.Range{FromUS: day.UnixMicro(), ToUS: day.AddDate(0, 0, 1).UnixMicro()})
		if err == nil && (!known || days[day.Unix()/daySeconds]) {
			to = append(to, path.Join(dir, names[i])+"/")
		}
	}
	return to, err
}

func (b *Bucket) rebuildFolder(ctx context.Context, folder string) error {
	listing, err := b.list(ctx, folder, true)
	if err != nil {
		return err
	}
	slow := time.AfterFunc(time.Second, func() {
		b.log.Warn("the bucket's catalogue lacks footage, which is being found by its keys", "folder", b.Name(folder))
	})
	defer slow.Stop()
	a, keys := b.amend(), byHour(listing)
	if err := a.compareAll(ctx, keys.inOrder(), keys); err != nil {
		return err
	}
	return a.store(ctx, index.Draft)
}
