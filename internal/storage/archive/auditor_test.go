package archive_test

import (
	"cmp"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
)

// auditor judges a world by its files. It knows neither where marks and segments have been, nor how a plan is made.
type auditor struct {
	files map[segment.ID]file
	// protected holds the segments that have ever been under a protecting mark, by its label.
	protected map[string]map[segment.ID]bool
	// inForce are the limits, and proposed any that have been reloaded since. Those wait from noticed on.
	inForce  retention.Limits
	proposed *retention.Limits
	noticed  time.Time
	// own holds the limits that each camera had when it was last in the config.
	own     map[string]retention.Limit
	renamed map[string]string
	seen    map[string]int
}

type file struct {
	segment.Record
	camera, path string
	bytes        int64
}

func newAuditor() auditor {
	return auditor{protected: map[string]map[segment.ID]bool{}, own: map[string]retention.Limit{},
		renamed: map[string]string{}, seen: map[string]int{}}
}

func (*auditor) scan(w *world) map[segment.ID]file {
	found := map[segment.ID]file{}
	must(w.T, fs.WalkDir(os.DirFS(w.dir), ".", func(path string, _ fs.DirEntry, err error) error {
		if _, named := segment.ParseName(filepath.Base(path)); err != nil || !named {
			return err
		}
		f := file{path: path}
		f.camera, _, _ = strings.Cut(path, "/")
		f.Record, f.bytes, err = segment.ReadRecord(filepath.Join(w.dir, path))
		if twin, twice := found[f.ID()]; twice {
			w.Errorf("%s and %s hold the same frames", twin.path, path)
		}
		found[f.ID()] = f
		return err
	}))
	return found
}

func (a *auditor) isProtected(id segment.ID) bool {
	for _, ids := range a.protected {
		if ids[id] {
			return true
		}
	}
	return false
}

// audit compares the files with those of the last time. Only a tidy may have deleted any.
func (a *auditor) audit(w *world, tidied bool) {
	now := a.scan(w)
	var gone []file
	for id, was := range a.files {
		f, there := now[id]
		switch protected := a.isProtected(id); {
		case !there && (protected || !tidied):
			w.Errorf("%s is gone; protected: %v", was.path, protected)
		case !there:
			gone = append(gone, was)
		case f.Video.Frames != was.Video.Frames:
			w.Errorf("%s had %d frames, and has %d", f.path, was.Video.Frames, f.Video.Frames)
		case protected && f.path != was.path:
			a.seen["moves of protected segments"]++
		case protected && tidied && a.inForce.All.Age == second:
			a.seen["spared segments"]++
		}
	}
	a.seen["deletions"] += len(gone)
	// A reload may delete more than the limits before it only when it has waited.
	waited := a.proposed != nil && !a.noticed.IsZero() && w.now.Sub(a.noticed) >= archive.ReloadWait
	if !waited {
		a.justify(w, a.inForce, gone)
	}
	if a.proposed != nil {
		a.justify(w, *a.proposed, gone)
	}
	a.files = now
	a.noteMarks(w)
	for from, to := range a.renamed {
		if _, err := os.Stat(filepath.Join(w.dir, from)); err != nil {
			a.own[to] = a.own[from]
			delete(a.renamed, from)
		}
	}
}

func (a *auditor) noteMarks(w *world) {
	paths, err := filepath.Glob(filepath.Join(w.dir, marks.Folder, "*", "*.json"))
	must(w.T, err)
	for _, path := range paths {
		var m marks.Mark
		data, err := os.ReadFile(path)
		must(w.T, cmp.Or(err, json.Unmarshal(data, &m)))
		for id, f := range a.files {
			if m.Protect && m.On(f.camera) && m.Touches(f.StartUS, f.EndUS) {
				if a.protected[m.Label] == nil {
					a.protected[m.Label] = map[segment.ID]bool{}
				}
				a.protected[m.Label][id] = true
			}
		}
	}
}

// justify demands that no more is gone than some limits call for, apart from one segment for each.
func (a *auditor) justify(w *world, l retention.Limits, gone []file) {
	if len(gone) == 0 {
		return
	}
	limitOf := func(camera string) retention.Limit {
		if own, configured := l.Cameras[camera]; configured {
			return own
		}
		if own, was := a.inForce.Cameras[camera]; was {
			return own
		}
		return a.own[camera]
	}
	used := map[string]int64{}
	var total, unprotected, largest int64
	for id, f := range a.files {
		used[f.camera], total, largest = used[f.camera]+f.bytes, total+f.bytes, max(largest, f.bytes)
		if !a.isProtected(id) {
			unprotected += f.bytes
		}
	}
	over := func(bytes, limit int64) int64 {
		if limit == 0 || bytes <= limit {
			return 0
		}
		return bytes - limit + largest
	}
	allowed := over(total, l.All.Size)
	if free := diskSize - w.ballast - total; l.MinFree > 0 && free+unprotected >= l.MinFree {
		allowed += over(l.MinFree, free)
	} else if l.MinFree > 0 {
		allowed += over(1<<20+3*largest*int64(len(used)), free)
	}
	young := map[string]int64{}
	for _, f := range gone {
		age := cmp.Or(limitOf(f.camera).Age, l.All.Age)
		if age == 0 || w.now.Sub(time.UnixMicro(f.OriginUS())) < age {
			young[f.camera] += f.bytes
		}
	}
	for camera, bytes := range young {
		allowed -= max(0, bytes-over(used[camera], limitOf(camera).Size))
	}
	if allowed < 0 {
		w.Errorf("%d bytes within the limits %+v are gone; the cameras' own were %v", -allowed, l, a.own)
		for _, f := range gone {
			w.tell("gone: %s, of %d bytes and recorded %v ago", f.path, f.bytes, w.now.Sub(time.UnixMicro(f.OriginUS())))
		}
		w.tell("the cameras had %v bytes, and %d were unprotected", used, unprotected)
		w.FailNow()
	}
}

func (a *auditor) started(l retention.Limits) { a.inForce, a.proposed = l, nil }

func (a *auditor) reloaded(l retention.Limits) {
	if a.proposed == nil || !reflect.DeepEqual(*a.proposed, l) {
		a.proposed, a.noticed = &l, time.Time{}
	}
}

func (a *auditor) tidied(w *world, finished bool) {
	remember := func(l retention.Limits) {
		for camera, own := range l.Cameras {
			if _, err := os.Stat(filepath.Join(w.dir, camera)); err != nil {
				continue
			}
			// After a crash, either limit may be the one that is stored.
			if was := a.own[camera]; !finished && was != own {
				own = retention.Limit{Age: 20 * second, Size: 20e3}
			}
			a.own[camera] = own
		}
	}
	remember(a.inForce)
	switch waits := strings.Contains(w.writer.Problem(), "wait ten minutes"); {
	case a.proposed == nil:
	case !finished || !waits:
		remember(*a.proposed)
		a.started(*a.proposed)
	case a.noticed.IsZero():
		a.noticed = w.now
		a.seen["waits"]++
	}
}
