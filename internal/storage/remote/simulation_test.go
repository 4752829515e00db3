package remote_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

var histories = flag.Uint64("histories", 2, "how many random histories of a bucket to try")

// site is some recorders of one camera, with one bucket.
type site struct {
	*testing.T
	*rand.Rand
	server *testkit.S3Server
	dirs   []string
	takes  int
	// cutoff is how long after noon footage expires.
	cutoff time.Duration
	// kept holds the segments that have been in the bucket.
	kept map[segment.ID]bool
}

// run lets some recorders work at the same time. Each may be cut off after a few requests.
func (s *site) run(mayCrash bool, dirs ...string) {
	var nodes []*node
	for _, dir := range dirs {
		r := newRelay(s, s.server)
		if r.config.MaxAge = sinceNoon(s.cutoff); mayCrash && s.IntN(2) == 0 {
			r.cutOff(s.Int64N(12), func() {})
		}
		nodes = append(nodes, start(s, dir, r.config))
	}
	for _, n := range nodes {
		n.stop()
	}
}

func (s *site) step() string {
	dir := s.dirs[s.IntN(len(s.dirs))]
	switch s.IntN(7) {
	case 0:
		s.cutoff += 40 * time.Minute
		s.run(true, s.dirs...)
		return "expiry"
	case 1:
		s.run(false, dir)
		must(s, os.RemoveAll(dir))
		return "a new machine"
	case 2:
		s.run(false, dir)
		a, r := open(s, dir, settings(s.server)), archive.Selection{In: index.Always}
		if runs, _ := open(s, dir, nil).Runs(s.Context(), door, index.Always); len(runs) > 0 {
			r.Runs = []string{runs[0].ID}
			moves, err := archive.NewRedater(a).PlanShift(s.Context(), r, 70*time.Minute+7*time.Second)
			if err == nil { // it may have expired, or would overlap another
				must(s, archive.NewRedater(a).Retime(s.Context(), moves))
			}
		}
		s.run(true, dir)
		s.run(false, dir)
		return "a shift"
	case 3:
		if keys := s.server.Keys(".gz"); len(keys) > 0 {
			if key := keys[s.IntN(len(keys))]; !strings.Contains(key, "batch") {
				s.server.Put(key, []byte("nonsense"))
			}
		}
		return "damage"
	}
	for _, dir := range s.dirs {
		s.takes++
		after := s.cutoff + time.Duration(s.IntN(4))*time.Hour + 20*time.Minute + time.Duration(s.takes)*10*time.Second
		must(s, os.MkdirAll(dir, 0o700))
		testkit.Record(s, dir, take("door", after, 4*time.Second))
	}
	s.run(true, s.dirs...)
	return "uploads"
}

// check demands that a new machine finds every object once, and that only expiry has taken any.
func (s *site) check(story []string) {
	stored, shown, cutoffUS := map[segment.ID]bool{}, map[segment.ID]bool{}, noon.Add(s.cutoff+time.Minute).UnixMicro()
	copied := open(s, s.server.Copy(""), nil)
	for _, found := range segments(s, copied, door) {
		stored[found.ID()] = true
		s.kept[found.ID()] = true
	}
	a := newMachine(s, settings(s.server))
	for _, found := range segments(s, a, door) {
		f, err := a.Read(s.Context(), found.Place(), false)
		if must(s, err); shown[found.ID()] || f.Close() != nil {
			s.Fatalf("after %q, %s is shown twice", story, found.Path)
		}
		shown[found.ID()] = true
	}
	for id := range s.kept {
		if !stored[id] && id.OriginUS > cutoffUS {
			s.Fatalf("after %q, %v is gone", story, id)
		}
	}
	if !maps.Equal(shown, stored) {
		s.Fatalf("after %q, %d segments are shown of %q", story, len(shown), s.server.Keys(""))
	}
}

func TestRandomHistoriesOfRecordersThatShareABucket(t *testing.T) {
	t.Parallel()
	for seed := range *histories {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			s := &site{T: t, Rand: rand.New(rand.NewPCG(seed, 0)), server: testkit.S3(t), cutoff: 8 * time.Hour,
				dirs: []string{filepath.Join(t.TempDir(), "a"), filepath.Join(t.TempDir(), "b")}, kept: map[segment.ID]bool{}}
			var story []string
			for range 12 {
				story = append(story, s.step())
				s.check(story)
			}
			_, err := archive.Verify(t.Context(), newMachine(t, settings(s.server)), repairing)
			must(t, err)
			wantProblems(t, newMachine(t, settings(s.server)), checking)
			s.check(slices.Concat(story, []string{"a repair"}))
		})
	}
}
