package marks

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"genlock/internal/durable"
	"genlock/internal/storage/segment"
)

// namePrefix begins the name of an empty file in a camera's folder. It keeps a name that marks know the folder by.
const namePrefix = ".named-"

// Protection is what the marks keep from deletion: every segment that is or ever was at a time, and under a camera's
// name, where a protecting mark is or ever was. So it holds whatever is moved first, and by whom.
type Protection struct {
	// Doubt says why more is protected than may be needed.
	Doubt error
	// spans are merged. Those under "" are for all cameras.
	spans map[string][]segment.Span
}

// Protection returns what is protected now. It is the same value as long as the marks are the same. Where marks cannot
// be read, it errs on the side of keeping footage.
func (s *Store) Protection() *Protection {
	set, err := s.Read()
	if err != nil {
		return &Protection{spans: map[string][]segment.Span{"": {{StartUS: math.MinInt64, EndUS: math.MaxInt64}}},
			Doubt: fmt.Errorf("no footage is deleted, because any may be protected: %w", err)}
	}
	return set.protection()
}

func protectionOf(set *Set) *Protection {
	p := &Protection{spans: map[string][]segment.Span{}}
	for i := range set.Marks {
		m := &set.Marks[i]
		if !m.Protect {
			continue
		}
		cameras := []string{""}
		if len(m.Cameras) > 0 {
			cameras = slices.Concat(m.Cameras, m.FormerCameras)
		}
		for _, camera := range cameras {
			p.spans[camera] = m.appendPlaces(p.spans[camera])
		}
	}
	for _, u := range set.Unreadable {
		p.spans[""] = append(p.spans[""], segment.Span{StartUS: u.Day.UnixMicro(), EndUS: u.Day.AddDate(0, 0, 1).UnixMicro()})
		p.Doubt = fmt.Errorf("the footage of %s is kept, because a mark cannot be read: %w",
			u.Day.Format(time.DateOnly), u.Err)
	}
	for camera, spans := range p.spans {
		p.spans[camera] = segment.Merge(spans)
	}
	return p
}

// Touches reports whether any of a time is protected under one of a camera's names.
func (p *Protection) Touches(names []string, s segment.Span) bool {
	return segment.Touches(p.spans[""], s) ||
		slices.ContainsFunc(names, func(name string) bool { return segment.Touches(p.spans[name], s) })
}

// Holds reports whether a segment is protected. names are those of its folder.
func (p *Protection) Holds(names []string, r *segment.Record) bool {
	names = append(slices.Clip(names), r.Camera)
	return slices.ContainsFunc(r.Places(), func(s segment.Span) bool { return p.Touches(names, s) })
}

// Spans returns the protected times of a camera that has some names, merged.
func (p *Protection) Spans(names []string) []segment.Span {
	spans := slices.Clone(p.spans[""])
	for _, name := range names {
		spans = append(spans, p.spans[name]...)
	}
	return segment.Merge(spans)
}

// Mentions reports whether a protecting mark names a camera.
func (p *Protection) Mentions(camera string) bool { return len(p.spans[camera]) > 0 }

// NamesOf returns a camera's name, and those that KeepName has left in its folder.
func (s *Store) NamesOf(camera string) []string {
	names := []string{camera}
	entries, _ := os.ReadDir(filepath.Join(s.dir, camera)) // only the bucket may have the camera
	for _, e := range entries {
		if name, ok := strings.CutPrefix(e.Name(), namePrefix); ok && name != camera {
			names = append(names, name)
		}
	}
	return names
}

// KeepName leaves a camera's name in its folder, so that its marks still protect if the folder is renamed by hand.
// Where that fails, as on a full disk, the segments still have the name that they were recorded under.
func (s *Store) KeepName(camera string) {
	path := filepath.Join(s.dir, camera, namePrefix+camera)
	if file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, durable.FileMode); err == nil {
		_ = file.Close()
		_ = durable.SyncDir(filepath.Dir(path))
	}
}
